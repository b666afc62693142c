"""The time axis of a model: its step, its calendar, and how it goes on."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import cftime
import numpy as np
import xarray as xr

from rbfrom.errors import RbfromError
from rbfrom.snapshots import calendars
from rbfrom.snapshots.calendars import DAY, TICKS_PER

JITTER = 0.03  # of a step: what rounding may have done to a stamp
MONTH_JITTER = 2 * DAY
MOST_UNEVEN = 0.1  # the share of intervals that may be no whole number of steps
_DATE_TEXT = re.compile(
    r"\s*(\d{1,6})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.0*)?)?)?)?)?)?\s*"
)


@dataclass(frozen=True)
class Clock:
    """A regular step in numbers, in dates, or in calendar months.

    Attributes
    ----------
    step : in the unit of numeric time, or in days; the mean length, for months and years
    unit : that unit, as text; "1" for numbers without one
    calendar : the CF calendar, or "" for numeric time
    label_type : "float", "int", "datetime64" or "cftime"
    months : calendar months in a step; 0 when the step has a fixed length
    anchor, offset : months are stamped `offset` ticks after this fraction of the month
    attrs : what numeric time was described by
    """

    step: float
    unit: str
    calendar: str = ""
    label_type: str = "float"
    months: int = 0
    anchor: float = 0.0
    offset: int = 0
    attrs: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def dated(self) -> bool:
        return bool(self.calendar)

    @property
    def step_text(self) -> str:
        if not self.dated:
            return f"{self.step:g}" if self.unit == "1" else f"{self.step:g} {self.unit}"
        count, unit = self._whole_step()
        return f"{count} {unit.removesuffix('s') if count == 1 else unit}"

    def advance(self, starts: np.ndarray, steps: int) -> np.ndarray:
        """Labels (m, steps + 1) that continue each of `starts` (m,), the start included."""
        first = self._numbers(np.atleast_1d(starts))[:, None]
        ahead = np.arange(steps + 1)
        if not self.dated:
            return self._labels(first + self.step * ahead)
        if float(first.max(initial=0)) + steps * self.step * DAY > calendars.LAST_TICK:
            raise RbfromError(
                f"{steps:,} steps of {self.step_text} end after the year 290,000, the last that "
                "a date can hold. Take fewer steps, or fit to snapshots with numeric time."
            )
        if not self.months:
            return self._labels(first + self._step_ticks * ahead)
        months = calendars.month_of(first, self.calendar)
        anchor, offset = self.anchor, self.offset
        usual = calendars.within_month(months, anchor, self.calendar) + offset
        if np.abs(first - usual).max(initial=0) > MONTH_JITTER:
            anchor, offset, _ = month_anchor(first.ravel(), self.calendar)
        months = months + self.months * ahead
        ticks = calendars.within_month(months, anchor, self.calendar) + offset
        if anchor == 0 and offset >= 28 * DAY:  # the 30th, say, which February lacks
            last_day = calendars.month_start(months + 1, self.calendar) - DAY + offset % DAY
            ticks = np.minimum(ticks, last_day)
        ticks[:, :1] = first
        return self._labels(ticks)

    def own_labels(self, labels: np.ndarray) -> np.ndarray:
        """`labels` in the type that `advance` returns."""
        return self._labels(self._numbers(labels))

    def elapsed(self, labels: np.ndarray) -> np.ndarray:
        """Time in `unit`s since a fixed origin. A month counts as its middle, however stamped."""
        numbers = self._numbers(labels)
        if self.months:
            return (calendars.month_of(numbers, self.calendar) + 0.5) * self.step / self.months
        return numbers / DAY if self.dated else numbers

    def strides(self, labels: np.ndarray) -> np.ndarray:
        """Steps (n - 1,) from each of the sorted `labels` to the next, whole where nearly so."""
        if self.dated and not self.months:
            strides = np.diff(self._numbers(labels)) / self._step_ticks
        else:
            strides = np.diff(self.elapsed(labels)) / self.step
        whole = np.rint(strides)
        return np.where(np.abs(strides - whole) <= self._tolerance(labels), whole, strides)

    def year_phase(self, labels: np.ndarray) -> np.ndarray:
        """The fraction of the year gone by. A month counts as its middle, however stamped."""
        if not self.dated:
            raise RbfromError("The time of year is unknown: the time coordinate holds no dates.")
        ticks = self._numbers(labels)
        months = calendars.month_of(ticks, self.calendar)
        if self.months:
            return (months % 12 + 0.5) / 12
        january = months // 12 * 12
        start = calendars.month_start(january, self.calendar)
        return (ticks - start) / (calendars.month_start(january + 12, self.calendar) - start)

    def lead_coordinate(self, leads: int) -> tuple[np.ndarray, str]:
        """Leads 1 to `leads` as whole numbers, and their unit. Numeric time counts steps."""
        count, unit = self._whole_step() if self.dated else (1, "1")
        return count * np.arange(1, leads + 1), unit

    def locate(self, wanted: Any, among: np.ndarray) -> np.ndarray:
        """The index in `among` (n,) of each label `wanted`, or -1. Months match by month."""
        labels = np.atleast_1d(np.asarray(wanted))
        sought, known = self._parse(labels), self._numbers(among)
        if known.size == 0:
            return np.full(labels.shape, -1)
        length = self.step * (DAY if self.dated else 1)
        reach = length * max(self._tolerance(labels), self._tolerance(np.asarray(among)))
        if self.months:
            period = 12 if self.months % 12 == 0 else 1
            sought = calendars.month_of(sought, self.calendar) // period
            known, reach = calendars.month_of(known, self.calendar) // period, 0
        elif self.dated and self.step >= 1:  # a day names its snapshot, also one stamped at noon
            sought, known, reach = sought // DAY, known // DAY, 0
        return nearest_within(sought, known, reach)

    def coordinate(self, labels: np.ndarray, dims: str | Sequence[Hashable]) -> xr.Variable:
        """`labels` with CF attributes, and an encoding that stores them exactly."""
        labels = np.asarray(labels)
        encoding: dict[str, Any] = {"_FillValue": None}
        if not self.dated:
            attrs = {"long_name": "time", **self.attrs}
            return xr.Variable(dims, labels, attrs, encoding)
        unit = calendars.coarsest_unit(calendars.to_ticks(labels))
        encoding.update(units=f"{unit} since 1970-01-01", calendar=self.calendar, dtype="int64")
        return xr.Variable(dims, labels, {"standard_name": "time", "long_name": "time"}, encoding)

    @property
    def _step_ticks(self) -> int:
        return round(self.step * DAY)

    def _whole_step(self) -> tuple[int, str]:
        if self.months:
            return (self.months, "months") if self.months % 12 else (self.months // 12, "years")
        unit = calendars.coarsest_unit(np.array(self._step_ticks))
        return self._step_ticks // TICKS_PER[unit], unit

    def _tolerance(self, labels: np.ndarray) -> float:
        return stamp_tolerance(labels, self.step) / self.step

    def _numbers(self, labels: np.ndarray) -> np.ndarray:
        """Ticks for dates, and float64 for numeric time."""
        labels = np.asarray(labels)
        if self.dated:
            return calendars.to_ticks(labels)
        if labels.dtype.kind == "m" and self.unit in TICKS_PER:
            return labels / np.timedelta64(TICKS_PER[self.unit], "us")
        return labels.astype(np.float64)

    def _labels(self, numbers: np.ndarray) -> np.ndarray:
        if self.label_type == "datetime64":
            return calendars.to_datetime64(numbers)
        if self.label_type == "cftime":
            return calendars.to_cftime(numbers, self.calendar)
        whole = self.label_type == "int" and np.array_equal(numbers, np.rint(numbers))
        return numbers.astype(np.int64) if whole else numbers

    def _parse(self, labels: np.ndarray) -> np.ndarray:
        """Like `_numbers`, for labels as a user writes them."""
        try:
            if not self.dated:
                if calendars.is_dates(labels):
                    raise ValueError("these are dates")
                return self._numbers(labels)
            if labels.dtype.kind == "M" and self.label_type == "datetime64":
                return calendars.to_ticks(labels)
            if all(getattr(label, "calendar", None) == self.calendar for label in labels.flat):
                return calendars.to_ticks(labels)
            dates = np.array([self._parse_date(label) for label in labels.flat], object)
            return calendars.to_ticks(dates).reshape(labels.shape)
        except (ValueError, TypeError) as error:
            kind = f"dates of the {self.calendar} calendar, such as '1997-04-01'"
            raise RbfromError(
                f"Times must be given as {kind if self.dated else 'numbers'}, like those of the "
                f"snapshots ({error})."
            ) from error

    def _parse_date(self, label: object) -> cftime.datetime:
        parts = _DATE_TEXT.fullmatch(calendars.label_text(label))
        if parts is None or isinstance(label, int | np.integer):
            raise ValueError(f"got {label}")
        year, month, day, *time = parts.groups()
        hour, minute, second = (int(part or 0) for part in time)
        return cftime.datetime(
            int(year), int(month or 1), int(day or 1), hour, minute, second, calendar=self.calendar
        )


def stamp_tolerance(labels: np.ndarray, step: float) -> float:
    """How far from a whole number of steps two stamps may lie, by rounding alone."""
    rounding = 0.0
    if labels.dtype.kind == "f" and labels.size:
        largest = np.abs(labels).max()
        # Single precision shows in the values, even after they were converted.
        single = largest < 1e38 and np.array_equal(labels, labels.astype(np.float32))
        if single and not np.array_equal(labels, np.rint(labels)):
            rounding = float(np.spacing(np.float32(largest)))
    return min(JITTER * step + rounding, 0.4 * step)


def nearest_within(sought: np.ndarray, known: np.ndarray, reach: float) -> np.ndarray:
    """The index of the nearest of `known` (n,) to each of `sought`, or -1 beyond `reach`."""
    order = np.argsort(known, kind="stable")
    ranked = known[order]
    above = np.searchsorted(ranked, sought).clip(max=ranked.size - 1)
    below = np.searchsorted(ranked, ranked[(above - 1).clip(min=0)])
    nearest = np.where(abs(ranked[below] - sought) < abs(ranked[above] - sought), below, above)
    return np.where(abs(ranked[nearest] - sought) <= reach, order[nearest], -1)


def month_anchor(ticks: np.ndarray, calendar: str) -> tuple[float, int, int]:
    """Where in their months `ticks` lie: the anchor, the offset from it, and its spread."""
    months = calendars.month_of(ticks, calendar)
    fits = []
    for anchor in (0.0, 1.0, 0.5):
        offsets = np.sort(ticks - calendars.within_month(months, anchor, calendar))
        offset = int(offsets[offsets.size // 2])
        # Among exact fits, stamps on the last day follow the end and others the start.
        natural = (anchor == 1 and offset >= -DAY) or (anchor == 0.5 and offset == 0)
        fits.append((int(offsets[-1] - offsets[0]), not natural, anchor, offset))
    spread, _, anchor, offset = min(fits)
    return anchor, offset, spread
