"""From wall clocks to UTC, through the days of 23 and 25 hours."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env.scenario.profile import DAY_SECONDS

# Winter names, summer names, and a zone that keeps both.
_SEASONAL = (
    ("cet|mez", "cest|mesz", "Europe/Berlin"),
    ("eet|oez", "eest|oesz", "Europe/Athens"),
    ("wet|wez", "wesz|(?<=wet/)west|^west$", "Europe/Lisbon"),
    ("gmt(?=/bst)", "bst", "Europe/London"),
)
_OFFSET = r"([-+])(\d\d?)(?::?([0-5]\d))?"


def offset_of(mark: str) -> float:
    """Seconds east of UTC for a mark such as Z, +01:00 or UTC+1, else NaN."""
    found = re.fullmatch(rf"(?:utc|gmt|z)? ?(?:{_OFFSET})?(?:\[.*| [a-z]+)?", mark, re.I)
    if not mark or not found or int(found[2] or 0) > 14:
        return np.nan
    return (-1 if found[1] == "-" else 1) * (3600 * int(found[2] or 0) + 60 * int(found[3] or 0))


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header, a title or a mark names."""
    for name in re.findall(r"\b(?:africa|america|asia|atlantic|australia|europe|pacific)/\w+", text, re.I):
        try:
            return ZoneInfo(name.title())
        except (KeyError, OSError):
            continue
    text = text.lower().replace("_", " ")
    for winter, summer, name in _SEASONAL:
        if re.search(rf"\b({winter}|{summer})\b", text):
            return ZoneInfo(name)
    if found := re.search(rf"\b(?:utc|gmt)(?: ?{_OFFSET})?\b", text):
        offset = offset_of(found[0])
        return None if np.isnan(offset) else timezone(timedelta(seconds=offset))
    return None


def is_summer(mark: str) -> bool:
    return any(re.fullmatch(summer, mark, re.I) for _, summer, _ in _SEASONAL)


def winter_time_in(text: str) -> tzinfo | None:
    """The fixed offset that a text may mean if it names a winter time alone, such as CET."""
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


def _second_pass(wall: NDArray[np.int64]) -> NDArray[np.bool_] | None:
    """Which readings of one repeated hour follow the clock's change, if their order shows it."""
    returns = np.cumsum(np.diff(wall, prepend=wall[0] - 1) <= 0)
    if returns[-1] == 1:
        return returns == 1
    if np.all(np.unique(wall, return_counts=True)[1] % 2 == 0):
        return pd.Series(wall).groupby(wall).cumcount().to_numpy() % 2 == 1
    return None
