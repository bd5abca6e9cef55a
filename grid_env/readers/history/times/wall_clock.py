"""From the readings of a wall clock to UTC, through the days of 23 and 25 hours. Times are seconds since 1970."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env.readers.history.times.intervals import commonest


class Placement(NamedTuple):
    """Rows placed in UTC."""

    utc: Floats  # NaN for a row that cannot be placed
    skipped: Flags  # the rows in an hour that the clocks skip

    def count_times(self, rows: Flags) -> int:
        """Return how many distinct times some rows have been given."""
        return pd.Series(self.utc[rows]).nunique()


def both_readings(wall: Ints, zone: tzinfo) -> tuple[Floats, Floats]:
    """Return the earlier and the later UTC time of each reading.

    They differ in a repeated hour, and are NaN in a skipped one.
    """
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    readings = []
    for in_summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(wall), in_summer), nonexistent="NaT")
        readings.append(np.where(local.isna(), np.nan, local.as_unit("s").asi8))
    return np.minimum(*readings), np.maximum(*readings)


def to_utc(wall: Ints, zone: tzinfo, summer: Floats) -> Placement:
    """Place readings of a zone's clock in UTC.

    In the repeated hour a row's own mark decides (`summer` is 1, 0 or NaN), and else the order of the rows.
    """
    early, late = both_readings(wall, zone)
    repeated = early < late
    utc = np.select([~repeated | (summer == 1), summer == 0], [early, late], np.nan)
    moves = np.diff(wall[~repeated])
    rising = np.sum(moves > 0)
    falling = np.sum(moves < 0)
    is_ordered = min(rising, falling) <= 0.2 * max(rising, falling)  # shuffled rows say nothing
    if is_ordered:
        undecided = np.flatnonzero(repeated & np.isnan(summer))
        if falling > rising:
            undecided = undecided[::-1]
        days = wall[undecided] // DAY_SECONDS
        for day in np.unique(days):
            rows = undecided[days == day]
            is_second = _second_pass(wall[rows])
            if is_second is not None:
                utc[rows] = np.where(is_second, late[rows], early[rows])
    return Placement(utc, skipped=np.isnan(early))


def _second_pass(wall: Ints) -> Flags | None:
    """Return which readings of one repeated hour follow the clock's change, or None if their order does not show it."""
    steps_back = np.cumsum(np.diff(wall, prepend=wall[0] - 1) <= 0)
    if steps_back[-1] == 1:
        return steps_back == 1
    _, counts = np.unique(wall, return_counts=True)
    if np.all(counts % 2 == 0):  # as in 2:00, 2:00, 2:15, 2:15
        earlier_alike = pd.Series(wall).groupby(wall).cumcount().to_numpy()
        return earlier_alike % 2 == 1
    return None


def ends_to_utc(wall: Ints, zone: tzinfo, summer: Floats, filled: Flags) -> Placement:
    """Place the ends of intervals in UTC, as `to_utc` does their starts.

    The end at which the clocks change is written by the new clock, or by the one on which its interval began,
    as with hours ending 01:00 to 24:00. The reading that places more of the `filled` rows is the file's.
    """
    by_new_clock = to_utc(wall, zone, summer)
    length = _usual_spacing(wall)
    starts = to_utc(wall - length, zone, summer)
    by_old_clock = Placement(starts.utc + length, starts.skipped)
    return max(by_new_clock, by_old_clock, key=lambda placement: placement.count_times(filled))


def count_misfits(utc: Floats) -> int:
    """Return how badly a reading in UTC suits a regular table: the times that it loses, repeats or leaves out."""
    placed = np.unique(utc[~np.isnan(utc)]).astype(np.int64)
    lost_or_repeated = len(utc) - len(placed)
    odd_spacings = int(np.sum(np.diff(placed) != _usual_spacing(placed)))
    return lost_or_repeated + odd_spacings


def _usual_spacing(times: Ints) -> int:
    spacings = np.diff(np.unique(times)).astype(np.int64)
    return commonest(spacings) if len(spacings) else 0
