"""Numbers that spell a date rather than count time: 19970401, 199704, 1997040106, 1997.292."""

import re

import numpy as np

from rbfrom.snapshots import calendars
from rbfrom.snapshots.calendars import SECOND

_CDO_SCALES = {"day as %Y%m%d.%f": 1, "month as %Y%m.%f": 100, "year as %Y.%f": 10_000}
_YEARS = re.compile(r"(decimal|fractional)?[ _]?years?( \(?(A\.?D|C\.?E)\.?\)?)?", re.IGNORECASE)
_HISTORY = (1000, 3000)  # the years that a number without units is taken for


def declares_spelling(units: str) -> bool:
    return units in _CDO_SCALES or "yyyymm" in units.lower()


def spelled_ticks(
    numbers: np.ndarray, units: str, calendar: str, expected: bool = False
) -> np.ndarray | None:
    """The dates that `numbers` spell, or None. If dates are `expected`, less evidence will do."""
    numbers = numbers.astype(np.float64)
    if _YEARS.fullmatch(units):
        return _decimal_years(numbers, calendar, expected)
    if units in _CDO_SCALES:
        scale = _CDO_SCALES[units]
        days = numbers if scale == 1 else np.floor(numbers) * scale + (1 if scale == 100 else 101)
    elif (units and not declares_spelling(units)) or np.any(numbers % 1):
        return None
    elif numbers.max() < 1e6:
        days = 100 * numbers + 1
    elif numbers.max() < 1e8:
        days = numbers
    elif np.all(numbers % 100 < 24):
        days = numbers // 100 + numbers % 100 / 24
    else:
        return None
    year, month, day = days // 10_000, days // 100 % 100, days % 100
    if not np.all((month >= 1) & (month <= 12) & (day >= 1) & (day < 32)):
        return None
    # A counter does not jump at each new day, month or year.
    jumps = np.unique(np.diff(np.unique(numbers))).size > 1
    if not (units or ((jumps or expected) and _in_history(year))):
        return None
    start = calendars.month_start(((year - 1970) * 12 + month - 1).astype(np.int64), calendar)
    return start + np.rint((day - 1) * 86_400).astype(np.int64) * SECOND


def _decimal_years(years: np.ndarray, calendar: str, expected: bool) -> np.ndarray | None:
    """Only those that mark the starts or the middles of months."""
    halves = np.rint(24 * (years - 1970))
    on_months = np.abs(24 * (years - 1970) - halves).max() < 0.03 and np.ptp(halves % 2) == 0
    if not (on_months and (expected or np.any(halves % 12)) and _in_history(years)):
        return None
    return calendars.within_month((halves // 2).astype(np.int64), halves % 2 / 2, calendar)


def _in_history(years: np.ndarray) -> bool:
    return bool(_HISTORY[0] <= years.min() and years.max() < _HISTORY[1])
