"""Runs of rows in a series, and how a gap in it is stepped over."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Flags, Ints

_SHORT_GAP_SECONDS = 2 * 3600  # the weather hardly changes within it


def runs(flags: Flags) -> tuple[Ints, Ints]:
    """Return the first row and the length of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    starts = edges[::2]
    ends = edges[1::2]
    return starts, ends - starts


def whole_runs(flags: Flags, wanted: Flags) -> Flags:
    """Return the runs of `flags` whose first row is `wanted`."""
    starts, lengths = runs(flags)
    chosen = np.zeros(len(flags), np.bool_)
    chosen[flags] = np.repeat(wanted[starts], lengths)
    return chosen


def lasting(flags: Flags, rows: float) -> Flags:
    """Return the runs of `flags` that have at least so many rows."""
    starts, lengths = runs(flags)
    begins_long_run = np.zeros(len(flags), np.bool_)
    begins_long_run[starts[lengths >= rows]] = True
    return whole_runs(flags, begins_long_run)


def outside_short_gaps(missing: Flags, interval_seconds: int) -> Flags:
    """Return the rows that remain if gaps of one row, or of up to two hours, are closed up."""
    most_rows = max(_SHORT_GAP_SECONDS // interval_seconds, 1)
    return ~missing | lasting(missing, most_rows + 1)


def among(kept: Flags, find: Callable[..., Flags], *columns: NDArray) -> Flags:
    """Return the rows that `find` marks when it sees only the `kept` rows of some columns, as if they adjoined."""
    found = np.zeros(len(kept), np.bool_)
    if kept.any():
        found[kept] = find(*(column[kept] for column in columns))
    return found
