"""How long each row of a file lasts. The resolution may change part-way."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import spell_duration
from grid_env._util.exceptions import InputError

MAX_INTERVAL_SECONDS = 6 * 3600
# So many rows in a row at a wider spacing are a coarser resolution. Fewer are gaps.
_COARSER_RUN = 24
_REGULAR_RUN = 3  # so many equal spacings in a row are no chance
_MOST_UNSCHEDULED = 0.1  # of the rows


def unscheduled(starts: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return which of the rising, distinct `starts` are extra readings between a file's regular times.

    NYISO adds such a row whenever it dispatches out of turn. Rows that only take the place of regular ones, on a whole
    minute, are more likely mistyped or shifted. If the file has no others, none is marked.
    """
    nothing = np.zeros(len(starts), np.bool_)
    if len(starts) < _COARSER_RUN:
        return nothing
    spacing = np.diff(starts)
    usual = _commonest(spacing)
    equal_runs = np.cumsum(np.diff(spacing, prepend=0) != 0)
    regular = (np.bincount(equal_runs)[equal_runs] >= _REGULAR_RUN) & (usual % spacing == 0)
    interval = spacing[regular].min(initial=usual)
    off_grid = starts % interval != _commonest(starts % interval)
    longest_run = np.bincount(np.cumsum(~off_grid), off_grid).max()
    if off_grid.mean() > _MOST_UNSCHEDULED or longest_run >= _COARSER_RUN:
        return nothing
    slot_is_filled = np.isin(starts - (starts - starts[~off_grid][0]) % interval, starts[~off_grid])
    next_is_filled = np.isin(starts + (starts[~off_grid][0] - starts) % interval, starts[~off_grid])
    is_extra = off_grid & ((slot_is_filled & next_is_filled) | (starts % 60 != 0))
    return off_grid if is_extra.any() else nothing


def _commonest(values: NDArray[np.int64]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def interval_lengths(
    starts: NDArray[np.int64], stated: NDArray[np.float64] | None, where: Callable[[int], str]
) -> NDArray[np.int64]:
    """Seconds for each of the rising, distinct `starts`, from the file's own ends where it has them."""
    spacing = np.diff(starts)
    lengths = _from_ends(stated, spacing) if stated is not None else None
    if lengths is None:
        lengths = _from_spacing(spacing)
    if lengths.max() > MAX_INTERVAL_SECONDS:
        raise InputError(
            f"its rows are {spell_duration(lengths.max())} apart, and the coarsest resolution that can be "
            "read is 6 hours; if the time of day has a column of its own, name both with `time_column`"
        )
    if len(astray := np.flatnonzero(spacing % lengths.min())):
        raise InputError(
            f"{where(astray[0] + 1)}: the time is {spell_duration(spacing[astray[0]])} after the one before, "
            f"which is not a multiple of the file's interval of {spell_duration(lengths.min())}; correct or "
            "delete that row"
        )
    lengths[:-1] = np.minimum(lengths[:-1], spacing)
    return lengths


def _from_ends(stated: NDArray[np.float64], spacing: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """A length counts if a neighbour shares it, which drops the odd ones at a change of the clock."""
    for short in (1, 60):  # ends written as 00:14:59 or 00:14
        stated = np.where((stated + short) % 300 == 0, stated + short, stated)
    same = np.diff(stated) == 0
    trusted = (stated > 0) & (np.append(same, len(stated) == 1) | np.insert(same, 0, False))
    trusted[:-1] &= stated[:-1] <= spacing
    return _spread(np.where(trusted, stated, np.nan)) if trusted.any() else None


def _from_spacing(spacing: NDArray[np.int64]) -> NDArray[np.int64]:
    if not len(spacing):
        raise InputError(
            "holds one time only; if the time of day has a column of its own, name both with `time_column`"
        )
    values, counts = np.unique(spacing, return_counts=True)
    finest = values[counts >= min(counts.max(), 1 if len(spacing) < 10 else 3)][0]
    runs = np.cumsum(np.diff(spacing, prepend=0) != 0)
    coarser = (np.bincount(runs)[runs] >= _COARSER_RUN) & (spacing <= 3600)
    known = np.where((spacing == finest) | coarser, spacing, np.nan)
    return _spread(np.append(known, np.nan))


def _spread(lengths: NDArray[np.float64]) -> NDArray[np.int64]:
    return pd.Series(lengths).ffill().bfill().to_numpy(dtype=np.int64, copy=True)
