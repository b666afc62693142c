"""Dates of any CF calendar as ticks: whole microseconds since 1970-01-01 of that calendar."""

import warnings

import cftime
import numpy as np

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
TICKS_PER = {
    "days": DAY,
    "hours": HOUR,
    "minutes": 60 * SECOND,
    "seconds": SECOND,
    "milliseconds": 1000,
    "microseconds": 1,
}
LAST_TICK = 2**63 - 400 * DAY
NUMPY_CALENDAR = "proleptic_gregorian"
DAYS_PER_YEAR = {
    "standard": 365.2425,
    NUMPY_CALENDAR: 365.2425,
    "julian": 365.25,
    "noleap": 365.0,
    "all_leap": 366.0,
    "360_day": 360.0,
}
_EPOCH = "microseconds since 1970-01-01"
_LAST_NANOSECOND_TICK = (2**63 - 1) // 1000


def is_dates(labels: np.ndarray) -> bool:
    if labels.dtype.kind == "O":
        return any(isinstance(label, cftime.datetime) for label in labels.flat)
    return labels.dtype.kind == "M"


def calendar_of(dates: np.ndarray) -> str:
    return NUMPY_CALENDAR if dates.dtype.kind == "M" else dates.flat[0].calendar


def same_calendar(first: str, second: str) -> bool:
    """The two Gregorian calendars count as one: xarray reads both as datetime64."""
    return first == second or {first, second} == {"standard", NUMPY_CALENDAR}


def to_ticks(dates: np.ndarray) -> np.ndarray:
    if dates.dtype.kind == "M":
        return dates.astype("datetime64[us]").astype(np.int64)
    if dates.size == 0:
        return np.zeros(dates.shape, np.int64)
    # The members of an ensemble share their date objects, and cftime is slow.
    identities = np.fromiter(map(id, dates.flat), np.uintp, dates.size)
    _, first, position = np.unique(identities, return_index=True, return_inverse=True)
    ticks = cftime.date2num(dates.ravel()[first], _EPOCH, calendar_of(dates))
    return np.asarray(ticks, dtype=np.int64)[position].reshape(dates.shape)


def to_datetime64(ticks: np.ndarray) -> np.ndarray:
    """In nanoseconds, as most tools expect, unless the dates lie beyond that range."""
    dates = ticks.astype("datetime64[us]")
    in_range = np.abs(ticks).max(initial=0) < _LAST_NANOSECOND_TICK
    return dates.astype("datetime64[ns]") if in_range else dates


def to_cftime(ticks: np.ndarray, calendar: str) -> np.ndarray:
    if ticks.size == 0:
        return np.empty(ticks.shape, object)
    distinct, position = np.unique(ticks, return_inverse=True)
    return np.asarray(cftime.num2date(distinct, _EPOCH, calendar))[position].reshape(ticks.shape)


def month_start(months: np.ndarray, calendar: str) -> np.ndarray:
    """Ticks at the start of `months`, which count from January 1970."""
    if calendar == NUMPY_CALENDAR:
        return to_ticks(months.astype("datetime64[M]"))
    distinct, position = np.unique(months, return_inverse=True)
    with warnings.catch_warnings():
        # Counting through a year zero is only arithmetic here: no such date is handed out.
        warnings.simplefilter("ignore", cftime.CFWarning)
        days = [
            cftime.datetime(
                1970 + month // 12, 1 + month % 12, 1, calendar=calendar, has_year_zero=True
            ).toordinal()
            for month in [0, *distinct.tolist()]
        ]
    return ((np.array(days[1:], np.int64) - days[0]) * DAY)[position].reshape(months.shape)


def month_of(ticks: np.ndarray, calendar: str) -> np.ndarray:
    """The month, counted from January 1970, in which each tick falls."""
    months = np.floor(ticks / (DAYS_PER_YEAR[calendar] * DAY / 12)).astype(np.int64)
    months = months - (ticks < month_start(months, calendar))
    return months + (ticks >= month_start(months + 1, calendar))


def within_month(months: np.ndarray, fraction: float | np.ndarray, calendar: str) -> np.ndarray:
    """Ticks at a `fraction` of the way through each of `months`."""
    start = month_start(months, calendar)
    length = month_start(months + 1, calendar) - start
    return start + np.rint(fraction * length).astype(np.int64)


def coarsest_unit(ticks: np.ndarray) -> str:
    """The longest unit of which every tick is a whole number."""
    return next(unit for unit, size in TICKS_PER.items() if not np.any(ticks % size))


def label_text(label: object) -> str:
    """A time label as one would write it in a message."""
    if isinstance(label, np.datetime64):
        label = np.datetime_as_string(label, unit="s").replace("T", " ")
    return str(label).removesuffix(" 00:00:00")
