"""From wall clocks to UTC, through the days of 23 and 25 hours."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import DAY_SECONDS
from grid_env.readers.history.spelling import words

# Winter names, summer names, and a zone that keeps both.
_SEASONAL = (
    ("cet|mez|central european", "cest|mesz", "Europe/Berlin"),
    ("eet|oez|eastern european", "eest|oesz", "Europe/Athens"),
    ("wet|wez", "wesz|(?<=wet/)west|^west$", "Europe/Lisbon"),
    ("gmt(?=/bst)", "bst", "Europe/London"),
)
# A zone's names for winter, for summer and for the whole year, and its winter hours east of UTC.
# Some publishers keep to a season's time all year, and others only use its name all year.
_BY_SEASON = (
    ("aest|australian eastern standard", "aedt", "aet", "Australia/Sydney", 10),
    ("est|eastern standard", "edt|eastern daylight", "ept|et$|eastern", "America/New_York", -5),
    ("cst|central standard", "cdt|central daylight", "cpt|ct$|central", "America/Chicago", -6),
    ("mst|mountain standard", "mdt|mountain daylight", "mpt|mountain", "America/Denver", -7),
    ("pst|pacific standard", "pdt|pacific daylight", "ppt|pacific", "America/Los_Angeles", -8),
)
_OTHERS = {
    "cst": ["Asia/Shanghai"],
    "pt$": ["America/Los_Angeles", "Europe/Lisbon"],
    "dk|danish": ["Europe/Copenhagen"],
    "uk": ["Europe/London"],
    "jst": ["Asia/Tokyo"],
    "nem time": ["Australia/Brisbane"],
}
_OFFSET = r"([-+])(\d\d?)(?::?([0-5]\d))?"


def offset_of(mark: str) -> float:
    """Seconds east of UTC for a mark such as Z, +01:00 or UTC+1, else NaN."""
    found = re.fullmatch(rf"(?:utc|gmt|z)? ?(?:{_OFFSET})?(?:\[.*| [a-z]+)?", mark, re.I)
    if not mark or not found or int(found[2] or 0) > 14:
        return np.nan
    return (-1 if found[1] == "-" else 1) * (3600 * int(found[2] or 0) + 60 * int(found[3] or 0))


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header, a title or a mark names beyond doubt."""
    found = zones_in(text)
    return found[0] if len(found) == 1 else None


def zones_in(text: str) -> list[tzinfo]:
    """Every zone that a header, a title or a mark may mean."""
    for name in re.findall(r"\b(?:africa|america|asia|atlantic|australia|europe|pacific)/\w+", text, re.I):
        try:
            return [ZoneInfo(name.title())]
        except (KeyError, OSError):
            continue
    text = re.sub(r" minus ?", "-", re.sub(r" plus ?", "+", words(text))).rstrip(")]")

    def says(pattern: str) -> bool:
        return bool(re.search(rf"\b({pattern})\b", text))

    for winter, summer, name in _SEASONAL:
        if says(f"{winter}|{summer}"):
            return [ZoneInfo(name)]
    if found := re.search(rf"\b(?:utc|gmt)(?: ?{_OFFSET})?\b", text):
        offset = offset_of(found[0])
        return [] if np.isnan(offset) else [timezone(timedelta(seconds=offset))]
    possible = [name for pattern, others in _OTHERS.items() if says(pattern) for name in others]
    for winter, summer, always, name, hours in _BY_SEASON:
        if says(winter) != says(summer):
            return [ZoneInfo(each) for each in (f"Etc/GMT{-hours - says(summer):+d}", name, *possible)]
        if says(f"{winter}|{always}"):
            return [ZoneInfo(name)]
    return [ZoneInfo(name) for name in possible]


def goes_by(zone: tzinfo, text: str) -> bool:
    """Whether a text holds one of the zone's own abbreviations."""
    own = {str(datetime(2024, month, 1, tzinfo=zone).tzname()).lower() for month in (1, 7)}
    return bool(own.intersection(re.findall(r"[a-z]+", words(text))))


def is_summer(mark: str) -> bool:
    return any(re.fullmatch(summer, mark, re.I) for _, summer, *_ in (*_SEASONAL, *_BY_SEASON))


def is_winter(mark: str) -> bool:
    return bool(winter_time_in(mark)) or any(re.fullmatch(winter, mark, re.I) for winter, *_ in _BY_SEASON)


def winter_time_in(text: str) -> tzinfo | None:
    """The fixed offset that a text may mean if it names a winter time alone, such as CET."""
    text = words(text)
    for hours, (winter, summer, _) in zip((1, 2, 0), _SEASONAL, strict=False):
        if re.search(rf"\b({winter})\b", text, re.I) and not re.search(rf"\b({summer})\b", text, re.I):
            return timezone(timedelta(hours=hours))
    return None


def both_readings(wall: NDArray[np.int64], zone: tzinfo) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The earlier and the later UTC time of each reading: equal but in a repeated hour, NaN in a skipped."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    readings = []
    for summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        readings.append(np.where(local.isna(), np.nan, local.as_unit("s").asi8))
    return np.minimum(*readings), np.maximum(*readings)


def to_utc(
    wall: NDArray[np.int64], zone: tzinfo, summer: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """UTC seconds for each row, NaN where there is none, and which rows lie in a skipped hour.

    In the repeated hour a row's own mark decides (`summer` is 1, 0 or NaN), and else the order of the rows.
    """
    early, late = both_readings(wall, zone)
    repeated = early < late
    utc = np.where(repeated, np.where(summer == 1, early, np.where(summer == 0, late, np.nan)), early)
    moves = np.sign(np.diff(wall[~repeated]))
    rising, falling = np.sum(moves > 0), np.sum(moves < 0)
    if min(rising, falling) <= 0.2 * max(rising, falling):  # shuffled rows say nothing
        undecided = np.flatnonzero(repeated & np.isnan(summer))[:: -1 if falling > rising else 1]
        for day in np.unique(wall[undecided] // DAY_SECONDS):
            rows = undecided[wall[undecided] // DAY_SECONDS == day]
            if (second := _second_pass(wall[rows])) is not None:
                utc[rows] = np.where(second, late[rows], early[rows])
    return utc, np.isnan(early)


def ends_to_utc(
    wall: NDArray[np.int64], zone: tzinfo, summer: NDArray[np.float64], filled: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Like `to_utc`, for the ends of intervals.

    The end at which the clocks change is written by the new clock, or by the one on which its interval began,
    as with hours ending 01:00 to 24:00. The reading that places more of the `filled` rows is the file's.
    """
    length = _usual_spacing(wall)
    starts, skipped = to_utc(wall - length, zone, summer)
    readings = to_utc(wall, zone, summer), (starts + length, skipped)
    return max(readings, key=lambda reading: pd.Series(reading[0][filled]).nunique())


def misfits(utc: NDArray[np.float64]) -> int:
    """How badly a reading in UTC suits a regular table: the times that it loses, repeats or leaves out."""
    placed = np.unique(utc[~np.isnan(utc)]).astype(np.int64)
    return len(utc) - len(placed) + int(np.sum(np.diff(placed) != _usual_spacing(placed)))


def _usual_spacing(wall: NDArray[np.int64]) -> int:
    spacings, counts = np.unique(np.diff(np.unique(wall)), return_counts=True)
    return int(spacings[counts.argmax()]) if len(counts) else 0


def _second_pass(wall: NDArray[np.int64]) -> NDArray[np.bool_] | None:
    """Which readings of one repeated hour follow the clock's change, if their order shows it."""
    returns = np.cumsum(np.diff(wall, prepend=wall[0] - 1) <= 0)
    if returns[-1] == 1:
        return returns == 1
    if np.all(np.unique(wall, return_counts=True)[1] % 2 == 0):
        return pd.Series(wall).groupby(wall).cumcount().to_numpy() % 2 == 1
    return None
