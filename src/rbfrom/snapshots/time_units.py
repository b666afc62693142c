"""Read "<unit> since <date>", in the spellings that files use."""

import re

import cftime
import numpy as np

from rbfrom.snapshots import calendars
from rbfrom.snapshots.calendars import DAY

SINCE = re.compile(r"\s*(\w+)\s+since\s+(-?\d.*?)\s*", re.IGNORECASE)
TICKS_PER_UNIT = {**calendars.TICKS_PER, "weeks": 7 * DAY, "nanoseconds": 1e-3}
MONTHS_PER_UNIT = {"months": 1, "years": 12, "yrs": 12, "common_years": 12}

_UNIT_ALIASES = {"d": "days", "h": "hours", "hr": "hours", "min": "minutes", "sec": "seconds"}
_CALENDAR_ALIASES = {
    **dict.fromkeys(("gregorian", "utc", "tai"), "standard"),  # leap seconds are not counted
    **dict.fromkeys(("365", "365_day", "365_days", "no_leap"), "noleap"),
    **dict.fromkeys(("366", "366_day", "366_days"), "all_leap"),
    **dict.fromkeys(("360", "360_days"), "360_day"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = r"(?:[T_\s]\s*(?P<time>.*)|Z)?"
_DATES = [
    re.compile(date + _TIME_OF_DAY, re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>-?\d{1,6})(?:[-/](?P<month>\d\d?)(?:[-/](?P<day>\d\d?))?)?",
        rf"(?P<day>\d\d?)-(?P<month>{'|'.join(_MONTHS)})-(?P<year>\d{{4}})",  # Ferret's
    )
]


def calendar_name(declared: object) -> str:
    name = str(declared or "standard").strip().lower()
    name = _CALENDAR_ALIASES.get(name, name)
    if name not in calendars.DAYS_PER_YEAR:
        raise ValueError(f"{name!r} is not a CF calendar")
    return name


def unit_name(word: str) -> str:
    singular = "second" if word == "s" else word.lower().removesuffix("s")
    unit = _UNIT_ALIASES.get(singular, f"{singular}s")
    if unit not in TICKS_PER_UNIT and unit not in MONTHS_PER_UNIT:
        raise ValueError(f"{word!r} is not a unit of time")
    return unit


def origin_ticks(text: str, calendar: str) -> int:
    date = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    if date is None:
        raise ValueError(f"{text!r} is not a date in the order year-month-day")
    spelled = (date["month"] or "1").lower()
    month = 1 + _MONTHS.index(spelled) if spelled in _MONTHS else int(spelled)
    year, day = int(date["year"]), int(date["day"] or 1)
    if month > 12 or day > 31:
        raise ValueError(f"{text!r} is not a date in the order year-month-day")
    if year < 0 and calendar in ("standard", "julian"):  # these go from 1 BC to AD 1
        year += 1
    # Some models write "0000-00-00" for the first day of year zero.
    months = np.array([(year - 1970) * 12 + max(month, 1) - 1])
    midnight = calendars.month_start(months, calendar)[0] + (max(day, 1) - 1) * DAY
    if calendar == "standard" and (year, month) == (1582, 10) and day >= 15:
        midnight -= 10 * DAY  # the days that the Gregorian reform left out
    time = re.sub(r"^\d\d?$", r"\g<0>:00", date["time"] or "")
    time_of_day = cftime.num2date(0, f"days since 1970-01-01 {time}", calendar)
    return int(midnight + calendars.to_ticks(np.array([time_of_day]))[0])
