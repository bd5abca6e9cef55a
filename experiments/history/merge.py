"""From the files' quantities to one history on a regular grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.history.intervals import spell_duration
from experiments.history.options import Overlap
from experiments.history.record import ACTUAL, FORECAST, LABELS, LOAD, History, Source, name_files, spell_time
from grid_env.errors import BudgetError, InputError

MAX_ROWS = 6_000_000


@dataclass(frozen=True)
class _Grid:
    start: int
    interval: int
    rows: int

    @property
    def end(self) -> int:
        return self.start + self.rows * self.interval

    def index(self) -> pd.DatetimeIndex:
        seconds = np.arange(self.start, self.end, self.interval)
        return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time_utc")


def merge_sources(sources: Sequence[Source], overlap: Overlap) -> History:
    """The history at the measured wind's resolution, over the span that forecast and actual share.

    Coarser values are held over their intervals, and finer ones averaged.
    """
    forecasts, actuals, loads = (_filled(sources, quantity) for quantity in (FORECAST, ACTUAL, LOAD))
    for quantity, found in ((FORECAST, forecasts), (ACTUAL, actuals)):
        _check_present(quantity, found, sources)
    grid = _shared_grid(forecasts, actuals)
    wind = {FORECAST: _combine(forecasts, grid, overlap), ACTUAL: _combine(actuals, grid, overlap)}
    table = pd.DataFrame(wind, index=grid.index())
    complete = np.flatnonzero(table.notna().all(axis=1))
    if not len(complete):
        raise InputError(_no_common_time(forecasts, actuals))
    load = None
    if loads:  # on its own span: a mean day can take its load from another year
        start, end = _span(loads)
        start -= (start - grid.start) % grid.interval
        load_grid = _Grid(start, grid.interval, -((start - end) // grid.interval))
        load = pd.Series(_combine(loads, load_grid, overlap), index=load_grid.index())
    return History(table.iloc[complete[0] : complete[-1] + 1], grid.interval, load, tuple(sources))


def _filled(sources: Sequence[Source], quantity: str) -> list[Source]:
    return [source for source in sources if source.quantity == quantity and len(source.values_mw)]


def _span(sources: Sequence[Source]) -> tuple[int, int]:
    return min(source.span[0] for source in sources), max(source.span[1] for source in sources)


def _check_present(quantity: str, found: Sequence[Source], sources: Sequence[Source]) -> None:
    label, files = LABELS[quantity], name_files([source.path for source in sources])
    if not found:
        for source in sources:
            if source.quantity == quantity:
                raise InputError(
                    f"{source.path}: the {label} column {source.column!r} holds no values; "
                    f"name another with --{label}-column"
                )
        held = ", ".join(dict.fromkeys(f"{LABELS[source.quantity]} {source.column!r}" for source in sources))
        raise InputError(
            f"{files}: found no {label} wind, only {held}; add the file that holds it, or name its column "
            f"with --{label}-column"
        )
    if len(parts := {source.part for source in found} - {""}) == 1:
        raise InputError(
            f"{files}: --wind total needs both kinds, and the {label} is {(part := parts.pop())} only; add "
            f"the other's file, or give --wind {part}"
        )


def _no_common_time(forecasts: Sequence[Source], actuals: Sequence[Source]) -> str:
    spans = [" to ".join(map(spell_time, _span(found))) for found in (forecasts, actuals)]
    return (
        f"{name_files([source.path for source in (*forecasts, *actuals)])}: forecast and actual have no time "
        f"in common: the forecast runs from {spans[0]}, and the actual from {spans[1]}"
    )


def _shared_grid(forecasts: Sequence[Source], actuals: Sequence[Source]) -> _Grid:
    first, last = _span(forecasts)
    starts = np.concatenate([source.start_seconds for source in actuals])
    lengths = np.concatenate([source.length_seconds for source in actuals])
    shared = (starts < last) & (starts + lengths > first)
    if not shared.any():
        raise InputError(_no_common_time(forecasts, actuals))
    starts, lengths = starts[shared], lengths[shared]
    start = int(starts.min())
    interval = int(np.gcd.reduce(np.concatenate([lengths, starts - start])))
    return _Grid(start, interval, int((starts + lengths).max() - start) // interval)


def _combine(sources: Sequence[Source], grid: _Grid, overlap: Overlap) -> NDArray[np.float64]:
    """One quantity on the grid. Onshore and offshore parts are added, and a gap in either is a gap."""
    if grid.rows > MAX_ROWS:
        raise _too_long(sources, grid, grid.interval)
    whole, onshore, offshore = (
        _overlay([source for source in sources if source.part == part], grid, overlap)
        for part in ("", "onshore", "offshore")
    )
    added = np.round(onshore + offshore, 9)
    if overlap == "refuse" and len(differing := np.flatnonzero(_differ(whole, added))):
        raise InputError(
            f"{name_files([source.path for source in sources])}: the total wind is not onshore plus offshore "
            f"at {spell_time(grid.start + differing[0] * grid.interval)}; --overlap first keeps the total"
        )
    return np.where(np.isnan(whole), added, whole)


def _differ(left: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(left - right) > 1e-6


def _overlay(sources: Sequence[Source], grid: _Grid, overlap: Overlap) -> NDArray[np.float64]:
    values = np.full(grid.rows, np.nan)
    owners = np.zeros(grid.rows, dtype=np.int32)
    for number, source in enumerate(sources):
        first, added = _on_grid(source, grid)
        window = slice(first, first + len(added))
        if overlap == "refuse" and len(differing := np.flatnonzero(_differ(values[window], added))):
            row = first + differing[0]
            raise InputError(
                f"{sources[owners[row]].path} and {source.path} overlap and disagree on the "
                f"{LABELS[source.quantity]} at {len(differing):,} time(s), first at "
                f"{spell_time(grid.start + row * grid.interval)} ({values[row]:g} and {added[differing[0]]:g} "
                "MW); choose with --overlap first or --overlap last"
            )
        taken = ~np.isnan(added) & (np.isnan(values[window]) | (overlap == "last"))
        values[window][taken], owners[window][taken] = added[taken], number
    return values


def _on_grid(source: Source, grid: _Grid) -> tuple[int, NDArray[np.float64]]:
    """The first row that a source touches, and its mean over each row from there that it covers in full."""
    first = max(0, (source.span[0] - grid.start) // grid.interval)
    rows = min(grid.rows, -((grid.start - source.span[1]) // grid.interval)) - first
    if rows <= 0:
        return 0, np.empty(0)
    starts = source.start_seconds - (grid.start + first * grid.interval)
    cell = int(np.gcd.reduce(np.concatenate([starts, source.length_seconds, [grid.interval]])))
    if rows * grid.interval // cell > MAX_ROWS:
        raise _too_long([source], grid, cell)
    times = np.arange(0, rows * grid.interval, cell)
    latest = np.searchsorted(starts, times, side="right") - 1
    covered = (latest >= 0) & (times < (starts + source.length_seconds)[latest])
    return first, np.where(covered, source.values_mw[latest], np.nan).reshape(rows, -1).mean(axis=1)


def _too_long(sources: Sequence[Source], grid: _Grid, interval: int) -> BudgetError:
    return BudgetError(
        f"{name_files([source.path for source in sources])}: {spell_time(grid.start)} to "
        f"{spell_time(grid.end)} in steps of {spell_duration(interval)} is beyond the limit of {MAX_ROWS:,} "
        "rows; check those dates, or read a shorter span"
    )
