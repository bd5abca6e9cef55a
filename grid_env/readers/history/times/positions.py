"""Times that a table gives as a date and the interval's number in that day, such as 1 to 96."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells.numbers import read_numbers
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.publishers import Publisher
from grid_env.readers.history.times.wall_clock import Placement, both_readings, to_utc

_LETTERED = re.compile(r"(?<=\d) ?[abx*]$", re.I)  # as in 2A, for a pass of the repeated hour
_HOUR_NAMES = re.compile(r"(\w+ )?hour end(ing)?\b.*|hour|opr hr|stunde|he")
_MOST_POSITIONS = 2000


class Positions:
    """A column of the intervals' numbers, beside the `days` (since 1970) to which they belong.

    On a day of 23 or 25 hours, some publishers count the intervals that pass and others follow the clock.
    """

    def __init__(self, days: Ints, body: Body, column: Column, publisher: Publisher) -> None:
        self._days = days
        self._body = body
        self._column = column
        numbers = _read_positions(body, column)
        self._counts_from_one = numbers.min() > 0
        self._places = numbers - 1 if self._counts_from_one else numbers  # from 0
        self._count_in_day = pd.Series(self._places + 1).groupby(days).transform("max").to_numpy()
        self._per_day = publisher.positions_per_day or _positions_per_day(self._count_in_day.max(), column)
        self.interval_seconds = DAY_SECONDS // self._per_day

    def place(self, zone: tzinfo, filler: Flags) -> Placement:
        """Place the intervals' starts in UTC. `filler` marks the rows that hold only gaps and zeros."""
        days = self._days
        day_start = _midnights(days, zone)
        day_end = _midnights(days + 1, zone)
        by_counting = day_start + self._places * self.interval_seconds
        by_clock = self._place_by_clock(zone, filler)

        has_skipped_rows = np.isin(days, days[by_clock.skipped])
        has_skipped_values = np.isin(days, days[by_clock.skipped & ~filler])
        count_fills_day = day_start + self._count_in_day * self.interval_seconds == day_end
        is_padded = has_skipped_rows & ~has_skipped_values & ~count_fills_day
        follows_clock = (self._count_in_day == self._per_day) | is_padded
        self._check_within_day(~follows_clock & (by_counting >= day_end), zone)

        utc = np.where(follows_clock, by_clock.utc, by_counting)
        if not self._counts_from_one and "ending" in self._column.words:
            utc = utc - self.interval_seconds  # hour ending 0 is the last of the day before
        return Placement(utc, by_clock.skipped & follows_clock)

    def _place_by_clock(self, zone: tzinfo, filler: Flags) -> Placement:
        wall = self._days * DAY_SECONDS + self._places * self.interval_seconds
        unmarked = np.full(len(wall), np.nan)
        starts = to_utc(wall, zone, unmarked)
        if not self._counts_from_one:
            return starts

        # A day's numbers may be what the clock shows at each end. It then has the hours 1, 3, 4 in a Polish spring,
        # and 1, 2, 2, 3 in its autumn. It is read so if that places more of its rows.
        ends = to_utc(wall + self.interval_seconds, zone, unmarked)
        days = wall // DAY_SECONDS
        for day in np.unique(days[np.isnan(starts.utc)]):
            rows = days == day
            shows_the_change = starts.skipped[rows].any() or len(np.unique(wall[rows])) < rows.sum()
            placed_as_starts = starts.count_times(rows & ~filler), starts.count_times(rows)
            placed_as_ends = ends.count_times(rows & ~filler), ends.count_times(rows)
            if shows_the_change and placed_as_ends > placed_as_starts:
                starts.utc[rows] = ends.utc[rows] - self.interval_seconds
                starts.skipped[rows] = ends.skipped[rows]
        return starts

    def _check_within_day(self, is_beyond: Flags, zone: tzinfo) -> None:
        if is_beyond.any():
            row = int(np.argmax(is_beyond))
            number = self._body.cells[self._column.index][row]
            raise InputError(
                f"{self._body.where(row)}: interval {number} lies beyond the end of its day in {zone}; check the "
                "date and `timezone`"
            )


def _read_positions(body: Body, column: Column) -> Ints:
    cells = body.cells[column.index]
    unlettered = np.array([_LETTERED.sub("", cell) for cell in cells], dtype=object)
    numbers = read_numbers(unlettered, body.where, lambda _: "point")
    is_position = np.isin(numbers, np.arange(_MOST_POSITIONS))
    if not is_position.all():
        row = int(np.argmin(is_position))
        raise InputError(f"{body.where(row)}: {cells[row][:40]!r} is not an interval's number")
    return numbers.astype(np.int64)


def _positions_per_day(highest_count: int, column: Column) -> int:
    if _HOUR_NAMES.fullmatch(column.words):
        return 24
    for per_day in (24, 48, 96, 144, 288):
        if highest_count in (per_day, per_day * 23 // 24, per_day * 25 // 24):
            return per_day
    raise InputError(
        f"{column.name!r} counts to {highest_count}, not through a day of 24, 48, 96, 144 or 288 "
        "intervals; name a column of clock times with `time_column`"
    )


def _midnights(days: Ints, zone: tzinfo) -> Floats:
    """Return when each day starts in UTC, also in zones that skip midnight itself."""
    midnight, _ = both_readings(days * DAY_SECONDS, zone)
    one_o_clock, _ = both_readings(days * DAY_SECONDS + 3600, zone)
    return np.where(np.isnan(midnight), one_o_clock, midnight)
