"""The time zones that a header, a title or the mark behind a time may mean."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from grid_env.readers.history.cells.spelling import words


class _ZoneNames(NamedTuple):
    """Patterns for what people call a zone."""

    zone: str
    winter_hours: int  # east of UTC
    winter: str
    summer: str
    all_year: str = ""


# In Europe, either season's name stands for the zone that keeps both.
_CONTINENTAL = (
    _ZoneNames("Europe/Berlin", 1, "cet|mez|central european", "cest|mesz"),
    _ZoneNames("Europe/Athens", 2, "eet|oez|eastern european", "eest|oesz"),
    _ZoneNames("Europe/Lisbon", 0, "wet|wez", "wesz|(?<=wet/)west|^west$"),
)
_EUROPEAN = (*_CONTINENTAL, _ZoneNames("Europe/London", 0, "gmt(?=/bst)", "bst"))
# Elsewhere, some publishers keep to a season's time all year, and others only use its name all year.
_OVERSEAS = (
    _ZoneNames("Australia/Sydney", 10, "aest|australian eastern standard", "aedt", "aet"),
    _ZoneNames("America/New_York", -5, "est|eastern standard", "edt|eastern daylight", "ept|et$|eastern"),
    _ZoneNames("America/Chicago", -6, "cst|central standard", "cdt|central daylight", "cpt|ct$|central"),
    _ZoneNames("America/Denver", -7, "mst|mountain standard", "mdt|mountain daylight", "mpt|mountain"),
    _ZoneNames("America/Los_Angeles", -8, "pst|pacific standard", "pdt|pacific daylight", "ppt|pacific"),
)
_OTHERS = {
    "cst": ["Asia/Shanghai"],
    "pt$": ["America/Los_Angeles", "Europe/Lisbon"],
    "dk|danish": ["Europe/Copenhagen"],
    "uk": ["Europe/London"],
    "jst": ["Asia/Tokyo"],
    "nem time": ["Australia/Brisbane"],
}
_OFFSET = r"(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
_FULL_NAME = re.compile(r"\b(?:africa|america|asia|atlantic|australia|europe|pacific)/\w+", re.I)


def offset_of(mark: str) -> float:
    """Return the seconds east of UTC of a mark such as Z, +01:00 or UTC+1, and NaN for any other."""
    found = re.fullmatch(rf"(?:utc|gmt|z)? ?(?:{_OFFSET})?(?:\[.*| [a-z]+)?", mark, re.I)
    if not mark or not found:
        return np.nan
    hours = int(found["hours"] or 0)
    if hours > 14:
        return np.nan
    seconds = 3600 * hours + 60 * int(found["minutes"] or 0)
    return -seconds if found["sign"] == "-" else seconds


def zone_in(text: str) -> tzinfo | None:
    """Return the zone that a text names beyond doubt, if it does."""
    possible = zones_in(text)
    return possible[0] if len(possible) == 1 else None


def zones_in(text: str) -> list[tzinfo]:
    """Return every zone that a text may mean."""
    for name in _FULL_NAME.findall(text):
        with suppress(KeyError, OSError):
            return [ZoneInfo(name.title())]
    text = re.sub(r" plus ?", "+", words(text))
    text = re.sub(r" minus ?", "-", text).rstrip(")]")
    for known in _EUROPEAN:
        if _says(text, known.winter) or _says(text, known.summer):
            return [ZoneInfo(known.zone)]
    if found := re.search(rf"\b(?:utc|gmt)(?: ?{_OFFSET})?\b", text):
        offset = offset_of(found[0])
        return [] if np.isnan(offset) else [timezone(timedelta(seconds=offset))]
    return [ZoneInfo(name) for name in _other_zones_in(text)]


def _other_zones_in(text: str) -> list[str]:
    others = []
    for pattern, zones in _OTHERS.items():
        if _says(text, pattern):
            others += zones
    for known in _OVERSEAS:
        says_winter = _says(text, known.winter)
        says_summer = _says(text, known.summer)
        if says_winter != says_summer:
            hours = known.winter_hours + 1 if says_summer else known.winter_hours
            return [f"Etc/GMT{-hours:+d}", known.zone, *others]  # the names under Etc count westward
        if says_winter or _says(text, known.all_year):
            return [known.zone]
    return others


def _says(text: str, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", text))


def is_abbreviated_in(zone: tzinfo, text: str) -> bool:
    """Return whether a text holds the zone's abbreviation for winter or for summer."""
    abbreviations = {str(datetime(2024, month, 1, tzinfo=zone).tzname()).lower() for month in (1, 7)}
    return bool(abbreviations.intersection(re.findall(r"[a-z]+", words(text))))


def is_summer(mark: str) -> bool:
    """Return whether a mark names a summer time, such as CEST."""
    return any(re.fullmatch(known.summer, mark, re.I) for known in (*_EUROPEAN, *_OVERSEAS))


def is_winter(mark: str) -> bool:
    """Return whether a mark names a winter time, such as CET."""
    return bool(winter_time_in(mark)) or any(re.fullmatch(known.winter, mark, re.I) for known in _OVERSEAS)


def winter_time_in(text: str) -> tzinfo | None:
    """Return the fixed offset that a text may mean if it names a European winter time alone, such as CET."""
    text = words(text)
    for known in _CONTINENTAL:
        if _says(text, known.winter) and not _says(text, known.summer):
            return timezone(timedelta(hours=known.winter_hours))
    return None
