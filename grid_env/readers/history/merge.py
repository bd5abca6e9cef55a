"""From the files' quantities to one history on a regular timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import DAY_SECONDS, spell_duration, spell_time
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import ACTUAL, FORECAST, LABELS, LOAD, History, Source, name_files
from grid_env.readers.history.nights import with_dark_nights
from grid_env.readers.history.options import Overlap
from grid_env.readers.history.wording import listed

MAX_ROWS = 6_000_000
_NIGHT = 9 * 3600  # the most from dusk to midnight, or from then to dawn
_SHORES = {"onshore", "offshore"}


@dataclass(frozen=True)
class _Timeline:
    start: int
    interval: int
    rows: int

    @property
    def end(self) -> int:
        return self.start + self.rows * self.interval

    def reaching(self, start: int, end: int) -> "_Timeline":
        """The rows of the same grid that cover another span."""
        start -= (start - self.start) % self.interval
        return _Timeline(start, self.interval, -((start - end) // self.interval))

    def index(self) -> pd.DatetimeIndex:
        seconds = np.arange(self.start, self.end, self.interval)
        return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time_utc")


def merge_sources(
    sources: Sequence[Source], overlap: Overlap, *, ahead: bool = False, kind: str = "wind"
) -> History:
    """The history at the measured wind's resolution, over the span that forecast and actual share.

    Coarser values are held over their intervals, and finer ones averaged. With `ahead` the span is the forecast's,
    and no measured wind is needed.
    """
    forecasts, actuals, loads = (_filled(sources, quantity) for quantity in (FORECAST, ACTUAL, LOAD))
    for quantity, found in ((FORECAST, forecasts), (ACTUAL, actuals))[: 1 if ahead and not actuals else 2]:
        _check_present(quantity, found, sources, kind)
    _check_same_farms(forecasts, actuals)
    timeline = _shared_timeline(forecasts, forecasts + actuals if ahead else actuals)
    if kind == "solar":  # the first night and the last may lack their measurements
        first, last = _span(forecasts)
        timeline = timeline.reaching(max(first, timeline.start - _NIGHT), min(last, timeline.end + _NIGHT))
    wind = {FORECAST: _combine(forecasts, timeline, overlap), ACTUAL: _combine(actuals, timeline, overlap)}
    table = pd.DataFrame(wind, index=timeline.index())
    if kind == "solar":
        table = with_dark_nights(table, timeline.interval)
    complete = np.flatnonzero(table[FORECAST].notna() if ahead else table.notna().all(axis=1))
    if not len(complete):
        raise InputError(_no_common_time(forecasts, actuals))
    load = None
    if loads:  # on its own span: a mean day can take its load from another year
        own = timeline.reaching(*_span(loads))
        load = pd.Series(_combine(loads, own, overlap), index=own.index())
    table = table.iloc[complete[0] : complete[-1] + 1]
    return with_cut_days(History(table, timeline.interval, load, tuple(sources)))


def with_cut_days(history: History) -> History:
    """Return the history with a count of the whole days that its files hold before and after it."""
    first, last = _span(_filled(history.sources, FORECAST) + _filled(history.sources, ACTUAL))
    before, after = max(history.start_seconds - first, 0), max(last - history.end_seconds, 0)
    return replace(history, cut_days=before // DAY_SECONDS + after // DAY_SECONDS)


def check_measured(history: History) -> None:
    """Refuse a history, read for its forecasts, in which a series has no measurement at all."""
    for part in history.parts:
        actual = part.table[ACTUAL].dropna()
        if part.kind == "solar":
            actual = actual[part.table.loc[actual.index, FORECAST] != 0]  # the nights were filled in
        if len(actual):
            continue
        sources = [source for source in history.sources if source.kind == part.kind]
        forecasts, actuals = _filled(sources, FORECAST), _filled(sources, ACTUAL)
        if not forecasts or part.name != part.kind:
            raise InputError(f"{history.name}: found no actual of {part.name!r}; add the file that holds it")
        _check_present(ACTUAL, actuals, sources, part.kind)
        raise InputError(_no_common_time(forecasts, actuals))


def _filled(sources: Sequence[Source], quantity: str) -> list[Source]:
    return [source for source in sources if source.quantity == quantity and len(source.values_mw)]


def _span(sources: Sequence[Source]) -> tuple[int, int]:
    return min(source.span[0] for source in sources), max(source.span[1] for source in sources)


def _check_present(quantity: str, found: Sequence[Source], sources: Sequence[Source], kind: str) -> None:
    label, files = LABELS[quantity], name_files([source.path for source in sources])
    if not found:
        for source in sources:
            if source.quantity == quantity:
                raise InputError(
                    f"{source.path}: the {label} column {source.column!r} holds no values; name another with "
                    f"`{label}_column`"
                )
        held = ", ".join(dict.fromkeys(f"{LABELS[source.quantity]} {source.column!r}" for source in sources))
        taken = {source.column for source in sources}
        unread = dict.fromkeys(name for source in sources for name in source.unread if name not in taken)
        advice = "add the file that holds it"
        if unread:
            advice += f", or choose among {listed(unread)} with `{label}_column`"
        if unread and kind != "wind":
            advice += f" (where several series count, its name must say {kind})"
        raise InputError(f"{files}: found no {label} {kind}, only {held}; {advice}")
    if len(parts := {source.part for source in found} & _SHORES) == 1:
        raise InputError(
            f"{files}: `wind=total` needs both onshore and offshore wind, and the {label} is "
            f"{(part := parts.pop())} only; add the other's file, or give `wind={part}`"
        )


def _check_same_farms(forecasts: Sequence[Source], actuals: Sequence[Source]) -> None:
    expected, measured = (
        {source.part for source in found} - {"", *_SHORES} for found in (forecasts, actuals)
    )
    if expected and measured and expected != measured:
        farm = min(expected ^ measured)
        raise InputError(
            f"{name_files([source.path for source in (*forecasts, *actuals)])}: the farm {farm!r} has no "
            f"{'actual' if farm in expected else 'forecast'}; give both for every farm"
        )


def _no_common_time(forecasts: Sequence[Source], actuals: Sequence[Source]) -> str:
    spans = [" to ".join(map(spell_time, _span(found))) for found in (forecasts, actuals)]
    return (
        f"{name_files([source.path for source in (*forecasts, *actuals)])}: forecast and actual have no time "
        f"in common: the forecast runs from {spans[0]}, and the actual from {spans[1]}"
    )


def _shared_timeline(forecasts: Sequence[Source], actuals: Sequence[Source]) -> _Timeline:
    first, last = _span(forecasts)
    starts = np.concatenate([source.start_seconds for source in actuals])
    lengths = np.concatenate([source.length_seconds for source in actuals])
    shared = (starts < last) & (starts + lengths > first)
    if not shared.any():
        raise InputError(_no_common_time(forecasts, actuals))
    starts, lengths = starts[shared], lengths[shared]
    start = int(starts.min())
    interval = int(np.gcd.reduce(np.concatenate([lengths, starts - start])))
    return _Timeline(start, interval, int((starts + lengths).max() - start) // interval)


def _combine(sources: Sequence[Source], timeline: _Timeline, overlap: Overlap) -> NDArray[np.float64]:
    """One quantity on the timeline. Its parts are added, and a gap in any is a gap."""
    if timeline.rows > MAX_ROWS:
        raise _too_long(sources, timeline, timeline.interval)
    whole, *parts = (
        _overlay([source for source in sources if source.part == part], timeline, overlap)
        for part in dict.fromkeys(["", *(source.part for source in sources)])
    )
    if not parts:
        return whole
    added = np.round(np.sum(parts, axis=0), 9)
    if overlap == "refuse" and len(differing := np.flatnonzero(_differ(whole, added))):
        raise InputError(
            f"{name_files([source.path for source in sources])}: the total wind is not onshore plus offshore "
            f"at {spell_time(timeline.start + differing[0] * timeline.interval)}; `overlap=first` keeps the total"
        )
    return np.where(np.isnan(whole), added, whole)


def _differ(left: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(left - right) > 1e-6


def _overlay(sources: Sequence[Source], timeline: _Timeline, overlap: Overlap) -> NDArray[np.float64]:
    values = np.full(timeline.rows, np.nan)
    owners = np.zeros(timeline.rows, dtype=np.int32)
    for number, source in enumerate(sources):
        first, added = _on_grid(source, timeline)
        window = slice(first, first + len(added))
        if overlap == "refuse" and len(differing := np.flatnonzero(_differ(values[window], added))):
            row = first + differing[0]
            raise InputError(
                f"{sources[owners[row]].path} and {source.path} overlap and disagree on the "
                f"{LABELS[source.quantity]} at {len(differing):,} time(s), first at "
                f"{spell_time(timeline.start + row * timeline.interval)} ({values[row]:g} and {added[differing[0]]:g} "
                "MW); choose with `overlap=first` or `overlap=last`"
            )
        taken = ~np.isnan(added) & (np.isnan(values[window]) | (overlap == "last"))
        values[window][taken], owners[window][taken] = added[taken], number
    return values


def _on_grid(source: Source, timeline: _Timeline) -> tuple[int, NDArray[np.float64]]:
    """The first row that a source touches, and its mean over each row from there that it covers in full."""
    first = max(0, (source.span[0] - timeline.start) // timeline.interval)
    rows = min(timeline.rows, -((timeline.start - source.span[1]) // timeline.interval)) - first
    if rows <= 0:
        return 0, np.empty(0)
    starts = source.start_seconds - (timeline.start + first * timeline.interval)
    cell = int(np.gcd.reduce(np.concatenate([starts, source.length_seconds, [timeline.interval]])))
    if rows * timeline.interval // cell > MAX_ROWS:
        raise _too_long([source], timeline, cell)
    times = np.arange(0, rows * timeline.interval, cell)
    latest = np.searchsorted(starts, times, side="right") - 1
    covered = (latest >= 0) & (times < (starts + source.length_seconds)[latest])
    values = source.values_mw[latest]
    if source.linear:  # up to the next value; the last before a gap is held
        rises = np.append(np.diff(source.values_mw) * (np.diff(starts) == source.length_seconds[:-1]), 0)
        values = values + (rises / source.length_seconds)[latest] * (times - starts[latest])
    return first, np.where(covered, values, np.nan).reshape(rows, -1).mean(axis=1)


def _too_long(sources: Sequence[Source], timeline: _Timeline, interval: int) -> BudgetError:
    return BudgetError(
        f"{name_files([source.path for source in sources])}: {spell_time(timeline.start)} to "
        f"{spell_time(timeline.end)} in steps of {spell_duration(interval)} is beyond the limit of {MAX_ROWS:,} "
        "rows; check those dates, or read a shorter span"
    )
