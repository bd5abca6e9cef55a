"""Times of day, dates and time zones, and how messages spell them."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from grid_env._util.exceptions import InputError, shown

DAY_SECONDS = 86_400


def clock_time(seconds: float) -> str:
    """Return seconds after midnight as HH:MM, or as HH:MM:SS if they are not a whole minute."""
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    if second:
        return f"{hour:02d}:{minute:02d}:{second:02d}"
    return f"{hour:02d}:{minute:02d}"


def read_clock_time(name: str, value: Any) -> int:
    """Return the seconds after midnight of a time from 00:00 to 24:00, given as HH:MM or a `datetime.time`."""
    found = re.fullmatch(r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(:00)?", str(value).strip())
    if found:
        seconds = 3600 * int(found["hour"]) + 60 * int(found["minute"])
        if seconds <= DAY_SECONDS:
            return seconds
    raise InputError(f"{name}: must be a time of day from 00:00 to 24:00, such as 12:00, got {shown(value)}")


def date_of(day: int) -> date:
    """Return the date of a day since 1970."""
    return date(1970, 1, 1) + timedelta(days=int(day))


def spell_time(seconds: float, clock: str = "UTC") -> str:
    """Return seconds since 1970 as a date and a time, followed by the name of the clock that counted them."""
    return f"{datetime.fromtimestamp(int(seconds), UTC):%Y-%m-%d %H:%M} {clock}"


def spell_duration(seconds: float) -> str:
    """Return a duration in the largest of hours, minutes and seconds that divides it."""
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds % length == 0:
            return f"{int(seconds // length):,} {unit}"
    return f"{seconds:g} s"


def zone_name(name: str, option: str) -> str:
    """Return the IANA name of a time zone that was typed in any letter case. A refusal names `option`."""
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.strip().lower():
                return known
    raise InputError(f"{option}: {name!r} is not a time zone such as Europe/Berlin or UTC")
