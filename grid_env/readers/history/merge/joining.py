"""Several series, each with a history of its own, on one timeline."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from grid_env._util.clock import spell_time
from grid_env._util.exceptions import BudgetError, InputError, printable
from grid_env.history.record import History, Series, Source, total_wind
from grid_env.readers.history.merge.merging import complete_rows, with_cut_days
from grid_env.readers.history.merge.timeline import MAX_ROWS, Timeline


class SeriesHistory(NamedTuple):
    """A wind farm, solar or the load, as it was read on its own."""

    kind: str
    name: str
    history: History


def join_series(parts: Sequence[SeriesHistory], *, ahead: bool) -> History:
    """Return one history over the period that all share, on the finest of their grids. Coarser values are held.

    With `ahead` the period is that of the forecasts, and actuals may be missing.
    """
    histories = [part.history for part in parts]
    timeline = _common_timeline(histories)
    series = tuple(Series(part.kind, part.name, _held(part.history, timeline)) for part in parts)
    is_complete = np.all([complete_rows(part.table, ahead=ahead) for part in series], axis=0)
    if not is_complete.any():
        raise InputError(
            f"errors: the series have no time in common: {'; '.join(map(_describe_span, parts))}"
        )
    first, last = timeline.seconds()[is_complete][[0, -1]]
    joined = History(total_wind(series), timeline.interval, None, _distinct_sources(histories), series=series)
    joined = joined.between(first, last + 1)
    return with_cut_days(replace(joined, load_mw=_held_load(histories[0], timeline.interval)))


def _common_timeline(histories: Sequence[History]) -> Timeline:
    start = max(history.start_seconds for history in histories)
    end = min(history.end_seconds for history in histories)
    intervals = [history.interval_seconds for history in histories]
    offsets = [history.start_seconds - start for history in histories]
    interval = math.gcd(*intervals, *offsets)
    rows = (end - start) // interval
    if rows > MAX_ROWS:
        raise BudgetError(f"errors: together the series are beyond the limit of {MAX_ROWS:,} rows")
    return Timeline(start, interval, rows)


def _held(history: History, timeline: Timeline) -> pd.DataFrame:
    rows = (timeline.seconds() - history.start_seconds) // history.interval_seconds
    return history.table.iloc[rows].set_axis(timeline.index())


def _held_load(history: History, interval: int) -> pd.Series | None:
    """Return a history's `load_mw`, held over the rows of a grid that may be finer."""
    load = history.load_mw
    repeats = history.interval_seconds // interval
    if load is None or repeats == 1:
        return load
    index = pd.date_range(
        load.index[0], periods=len(load) * repeats, freq=f"{interval}s", name=load.index.name
    )
    return load.repeat(repeats).set_axis(index)


def _distinct_sources(histories: Sequence[History]) -> tuple[Source, ...]:
    """Return the sources of all histories, with those that several farms share only once."""
    distinct = {}
    for history in histories:
        for source in history.sources:
            distinct[source.path, source.column, source.quantity, source.notes, source.kind] = source
    return tuple(distinct.values())


def _describe_span(part: SeriesHistory) -> str:
    start = spell_time(part.history.start_seconds)
    end = spell_time(part.history.end_seconds)
    return f"{printable(part.name)} runs from {start} to {end}"
