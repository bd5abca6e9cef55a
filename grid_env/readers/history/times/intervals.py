"""How long each row of a file lasts. The resolution may change part-way."""

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import spell_duration
from grid_env._util.exceptions import InputError
from grid_env.history.stretches import runs
from grid_env.readers.history.cells import Where

MAX_INTERVAL_SECONDS = 6 * 3600
# So many rows in a row at a wider spacing are a coarser resolution. Fewer are gaps.
_COARSER_RUN = 24
_REGULAR_RUN = 3  # so many equal spacings in a row are no chance
_MOST_UNSCHEDULED = 0.1  # of the rows


def unscheduled(starts: Ints) -> Flags:
    """Return which of the rising, distinct `starts` are extra readings between a file's regular times.

    NYISO adds such a row whenever it dispatches out of turn. Rows that only take the place of regular ones, on a whole
    minute, are more likely mistyped or shifted. If the file has no others, none is marked.
    """
    nothing = np.zeros(len(starts), np.bool_)
    if len(starts) < _COARSER_RUN:
        return nothing
    interval = _finest_regular_spacing(np.diff(starts))
    past_grid = (starts - commonest(starts % interval)) % interval
    off_grid = past_grid != 0
    _, run_lengths = runs(off_grid)
    if off_grid.mean() > _MOST_UNSCHEDULED or run_lengths.max(initial=0) >= _COARSER_RUN:
        return nothing
    regular = starts[~off_grid]
    slot_before = starts - past_grid
    is_between_regular = np.isin(slot_before, regular) & np.isin(slot_before + interval, regular)
    is_extra = off_grid & (is_between_regular | (starts % 60 != 0))
    return off_grid if is_extra.any() else nothing


def commonest(values: Ints) -> int:
    """Return the value that occurs most often, and the least of several such."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _finest_regular_spacing(spacing: Ints) -> int:
    usual = commonest(spacing)
    is_regular = (_equal_run_lengths(spacing) >= _REGULAR_RUN) & (usual % spacing == 0)
    return int(spacing[is_regular].min(initial=usual))


def _equal_run_lengths(spacing: Ints) -> Ints:
    """Return for each spacing how many equal ones stand in a row with it."""
    run_numbers = np.cumsum(np.diff(spacing, prepend=0) != 0)
    return np.bincount(run_numbers)[run_numbers]


def interval_lengths(starts: Ints, stated: Floats | None, where: Where) -> Ints:
    """Return how many seconds each of the rising, distinct `starts` lasts: as `stated`, or else by their spacing."""
    spacing = np.diff(starts)
    lengths = None if stated is None else _from_stated(stated, spacing)
    if lengths is None:
        lengths = _from_spacing(spacing)
    if lengths.max() > MAX_INTERVAL_SECONDS:
        raise InputError(
            f"its rows are {spell_duration(lengths.max())} apart, and the coarsest resolution that can be "
            "read is 6 hours; if the time of day has a column of its own, name both with `time_column`"
        )
    astray = np.flatnonzero(spacing % lengths.min())
    if len(astray):
        raise InputError(
            f"{where(astray[0] + 1)}: the time is {spell_duration(spacing[astray[0]])} after the one before, "
            f"which is not a multiple of the file's interval of {spell_duration(lengths.min())}; correct or "
            "delete that row"
        )
    lengths[:-1] = np.minimum(lengths[:-1], spacing)
    return lengths


def _from_stated(stated: Floats, spacing: Ints) -> Ints | None:
    """Return the stated lengths. One counts only if a neighbour shares it, which drops those at a clock change."""
    for shortfall in (1, 60):  # ends written as 00:14:59 or 00:14
        stated = np.where((stated + shortfall) % 300 == 0, stated + shortfall, stated)
    equal = np.diff(stated) == 0
    like_next = np.append(equal, len(stated) == 1)
    like_previous = np.insert(equal, 0, False)
    trusted = (stated > 0) & (like_next | like_previous)
    trusted[:-1] &= stated[:-1] <= spacing
    if not trusted.any():
        return None
    return _filled_from_neighbours(np.where(trusted, stated, np.nan))


def _from_spacing(spacing: Ints) -> Ints:
    if not len(spacing):
        raise InputError(
            "holds one time only; if the time of day has a column of its own, name both with `time_column`"
        )
    distinct, counts = np.unique(spacing, return_counts=True)
    least_count = 1 if len(spacing) < 10 else min(counts.max(), 3)
    finest = distinct[counts >= least_count][0]
    is_coarser = (_equal_run_lengths(spacing) >= _COARSER_RUN) & (spacing <= 3600)
    known = np.where((spacing == finest) | is_coarser, spacing, np.nan)
    return _filled_from_neighbours(np.append(known, np.nan))


def _filled_from_neighbours(lengths: Floats) -> Ints:
    return pd.Series(lengths).ffill().bfill().to_numpy(dtype=np.int64, copy=True)
