"""Turn a time variable, however it is stored, into numbers or dates."""

import re
from dataclasses import dataclass

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from rbfrom.errors import RbfromError
from rbfrom.snapshots import calendars
from rbfrom.snapshots.calendars import DAY, HOUR, SECOND, TICKS_PER

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(-?\d+)(?:-(\d+))?(?:-(\d+))?(.*)", re.IGNORECASE)
_ABSOLUTE = "day as %Y%m%d.%f"  # written by CDO
_ISO_DATE = re.compile(r"\d{4}-\d\d")
_CALENDAR_ALIASES = {
    "gregorian": "standard",
    **dict.fromkeys(("365", "365_day", "365_days", "no_leap"), "noleap"),
    **dict.fromkeys(("366", "366_day", "366_days"), "all_leap"),
    **dict.fromkeys(("360", "360_days"), "360_day"),
}
_UNIT_ALIASES = {"d": "days", "h": "hours", "hr": "hours", "min": "minutes", "sec": "seconds"}
_TICKS_PER = {**TICKS_PER, "weeks": 7 * DAY, "nanoseconds": 1e-3}
_MONTHS_PER = {"months": 1, "years": 12, "yrs": 12, "common_years": 12}


@dataclass(frozen=True)
class Stamps:
    """Time labels.

    Attributes
    ----------
    labels : (n,) numbers, datetime64 or cftime, of the snapshots that have a time
    known : (snapshots,) bool, False where the stamp is NaT or NaN
    unit : the unit of numbers, or ""
    """

    labels: np.ndarray
    known: np.ndarray
    unit: str = ""


def holds_dates(variable: xr.Variable) -> bool:
    """Whether `variable` holds dates, decoded or not."""
    units = str(variable.attrs.get("units", ""))
    if variable.dtype.kind == "M" or _SINCE.match(units) or units == _ABSOLUTE:
        return True
    if variable.dtype.kind not in "OU" or variable.ndim > 2 or variable.size == 0:
        return False
    first = variable.values.flat[0]
    return hasattr(first, "year") or (isinstance(first, str) and bool(_ISO_DATE.match(first)))


def decode_time(name: str, variable: xr.Variable) -> Stamps:
    """The labels of `variable`, flattened."""
    values = np.asarray(variable.values).ravel()
    known = ~pd.isna(values)
    if values.dtype.kind == "f":
        known &= np.abs(values) < 1e30  # netCDF's default fill marks a record never written
    values = values[known]
    units = str(variable.attrs.get("units") or "")
    if values.size == 0:
        raise RbfromError(f"{name} holds no valid time. Give the snapshots their times.")
    if values.dtype.kind == "m":
        ticks = values.astype("timedelta64[us]").astype(np.int64)
        unit = calendars.coarsest_unit(ticks)
        return Stamps(ticks // TICKS_PER[unit], known, unit)
    if values.dtype.kind in "iuf" and not holds_dates(variable):
        digits = _date_digits(values, units)
        if digits is None:
            return Stamps(values, known, units)
        values, units = digits, _ABSOLUTE
    try:
        if values.dtype.kind in "iuf":
            dates = _decode_numbers(values, units, str(variable.attrs.get("calendar", "standard")))
        else:
            dates = _without_jitter(_as_dates(values), variable.encoding)
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise RbfromError(
            f"The times in {name} cannot be read ({error}). Replace them by numbers or dates, "
            f"as in ds.assign_coords({name}=xr.date_range(...))."
        ) from error
    return Stamps(dates, known)


def _date_digits(numbers: np.ndarray, units: str) -> np.ndarray | None:
    """`numbers` as YYYYMMDD, if they spell dates so or as YYYYMM, rather than count time."""
    declared = "yyyymm" in units.lower()
    if (units and not declared) or np.any(numbers % 1):
        return None
    digits = numbers.astype(np.int64)
    if digits.max() < 10**6:
        digits = 100 * digits + 1
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    if not np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)):
        return None
    # A counter does not jump at each new month or year.
    jumps = np.unique(np.diff(np.unique(digits))).size > 1
    return digits if declared or (jumps and year.min() >= 1000 and year.max() < 3000) else None


def _as_dates(values: np.ndarray) -> np.ndarray:
    if calendars.is_dates(values):
        return values
    if isinstance(values[0], pd.Period):
        return pd.PeriodIndex(values).to_timestamp().to_numpy()
    if not hasattr(values[0], "year") and not _ISO_DATE.match(str(values[0])):
        raise ValueError(f"{str(values[0])!r} is neither a number nor a date")
    return pd.to_datetime(values, utc=True).tz_localize(None).to_numpy()


def _decode_numbers(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    calendar = _CALENDAR_ALIASES.get(calendar.lower(), calendar.lower())
    if calendar not in calendars.DAYS_PER_YEAR:
        raise ValueError(f"{calendar!r} is not a CF calendar")
    numbers = values.astype(np.float64)
    since = _SINCE.match(units)
    if since is None:
        months = (numbers // 10_000 - 1970) * 12 + numbers // 100 % 100 - 1
        ticks = calendars.month_start(months.astype(np.int64), calendar)
        ticks += np.rint((numbers % 100 - 1) * 86_400).astype(np.int64) * SECOND
    else:
        unit, origin = _unit_and_origin(since, calendar)
        if unit in _MONTHS_PER:
            ticks = _add_months(origin, numbers * _MONTHS_PER[unit], calendar)
        else:
            size = _TICKS_PER[unit]
            if np.abs(numbers).max() * size > calendars.LAST_TICK / 2:
                raise ValueError("they span more than 140,000 years")
            whole = np.floor(numbers)
            ticks = origin + (whole.astype(np.int64) * size).astype(np.int64)
            ticks += np.rint((numbers - whole) * size).astype(np.int64)
            if values.dtype.kind == "f":
                ticks = _snap(ticks, float(np.spacing(np.abs(values).max())) * size)
    if calendars.same_calendar(calendar, calendars.NUMPY_CALENDAR):
        dates = calendars.to_datetime64(ticks)
        if dates.dtype == "datetime64[ns]":
            return dates
    return calendars.to_cftime(ticks, calendar)


def _unit_and_origin(since: re.Match[str], calendar: str) -> tuple[str, int]:
    word, year, month, day, rest = since.groups()
    word = "seconds" if word == "s" else word.lower().removesuffix("s")
    unit = _UNIT_ALIASES.get(word, f"{word}s")
    if unit not in _TICKS_PER and unit not in _MONTHS_PER:
        raise ValueError(f"{since[1]!r} is not a unit of time")
    # Some models write "0000-00-00" for the first day of year zero.
    months = np.array([(int(year) - 1970) * 12 + max(int(month or 1), 1) - 1])
    clock_time = cftime.num2date(0, f"days since 1970-01-01{rest}", calendar)
    origin = calendars.month_start(months, calendar)[0] + (max(int(day or 1), 1) - 1) * DAY
    return unit, int(origin + calendars.to_ticks(np.array([clock_time]))[0])


def _add_months(origin: int, months: np.ndarray, calendar: str) -> np.ndarray:
    """Calendar months, as the writers of "months since" mean them, not twelfths of a year."""
    first = calendars.month_of(np.array([origin]), calendar)
    offset = origin - calendars.month_start(first, calendar)
    halves = np.rint(2 * months) / 2
    months = np.where(np.abs(months - halves) < 0.02, halves, months)
    whole = np.floor(months).astype(np.int64)
    ticks = calendars.within_month(first + whole, months - whole, calendar)
    last_day = calendars.month_start(first + whole + 1, calendar) - DAY + offset % DAY
    return np.where(months == whole, np.minimum(ticks + offset, last_day), ticks + offset)


def _without_jitter(dates: np.ndarray, encoding: dict) -> np.ndarray:
    """Undo the rounding of dates that xarray decoded from floating point numbers."""
    since = _SINCE.match(str(encoding.get("units", "")))
    stored = np.dtype(encoding.get("dtype", np.int64))
    if since is None or stored.kind != "f":
        return dates
    calendar, ticks = calendars.calendar_of(dates), calendars.to_ticks(dates)
    origin = _unit_and_origin(since, calendar)[1]
    ticks = _snap(ticks, float(np.abs(ticks - origin).max()) * float(np.finfo(stored).eps))
    if dates.dtype.kind == "M":
        return calendars.to_datetime64(ticks)
    return calendars.to_cftime(ticks, calendar)


def _snap(ticks: np.ndarray, precision: float) -> np.ndarray:
    """Round to the coarsest round unit that moves no tick by more than its `precision`."""
    for grain in (DAY, 3 * HOUR, HOUR, HOUR // 2, HOUR // 6, 60 * SECOND, SECOND):
        rounded = (ticks + grain // 2) // grain * grain
        if np.abs(rounded - ticks).max() <= min(precision + 2, grain / 3):
            return rounded
    return ticks
