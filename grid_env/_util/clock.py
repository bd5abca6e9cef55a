"""Times of day, dates and time zones, and how messages spell them."""

import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from grid_env._util.exceptions import InputError, shown

DAY_SECONDS = 86_400


def clock_time(seconds: float) -> str:
    """Seconds after midnight as HH:MM, with the seconds where there are any."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{second:02d}" if second else "")


def read_clock_time(name: str, value: Any) -> int:
    """A time of day from 00:00 to 24:00, as HH:MM or a `datetime.time`, in seconds after midnight."""
    found = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(:00)?", str(value).strip())
    if not found or (seconds := int(found[1]) * 3600 + int(found[2]) * 60) > DAY_SECONDS:
        raise InputError(
            f"{name}: must be a time of day from 00:00 to 24:00, such as 12:00, got {shown(value)}"
        )
    return seconds


def spell_time(seconds: float, clock: str = "UTC") -> str:
    """Seconds since 1970, as counted on the named clock, for a message."""
    return f"{datetime.fromtimestamp(int(seconds), UTC):%Y-%m-%d %H:%M} {clock}"


def spell_duration(seconds: float) -> str:
    """Seconds in the largest unit that divides them, for a message."""
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds % length == 0:
            return f"{int(seconds // length):,} {unit}"
    return f"{seconds:g} s"


def zone_name(name: str, option: str) -> str:
    """The IANA name of a zone typed in any letter case."""
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.strip().lower():
                return known
    raise InputError(f"{option}: {name!r} is not a time zone such as Europe/Berlin or UTC")
