"""The forecast, the actual and the load of one series, from any number of sources, as one history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags
from grid_env._util.clock import DAY_SECONDS, spell_time
from grid_env._util.exceptions import InputError
from grid_env.history.record import ACTUAL, FORECAST, LABELS, LOAD, History, Source, name_sources
from grid_env.readers.history.cells import names
from grid_env.readers.history.merge.nights import with_dark_nights
from grid_env.readers.history.merge.timeline import Timeline, combine
from grid_env.readers.history.options import Overlap
from grid_env.readers.history.wording import listed, with_encoding_advice

_NIGHT_SECONDS = 9 * 3600  # the most from dusk to midnight, or from then to dawn


def merge_sources(
    sources: Sequence[Source], overlap: Overlap, *, ahead: bool = False, kind: str = "wind"
) -> History:
    """Return the history at the actual's resolution, over the span that forecast and actual share.

    Coarser values are held over their intervals, and finer ones averaged. With `ahead` the span is the forecast's,
    and no actual is needed.
    """
    forecasts = _with_values(sources, FORECAST)
    actuals = _with_values(sources, ACTUAL)
    _check_present(FORECAST, sources, kind)
    if actuals or not ahead:
        _check_present(ACTUAL, sources, kind)
    _check_same_farms(forecasts, actuals)

    timeline = _shared_timeline(forecasts, forecasts + actuals if ahead else actuals)
    if kind == "solar":  # the first night and the last may lack their measurements
        forecast_start, forecast_end = _span(forecasts)
        start = max(forecast_start, timeline.start - _NIGHT_SECONDS)
        end = min(forecast_end, timeline.end + _NIGHT_SECONDS)
        timeline = timeline.reaching(start, end)
    columns = {FORECAST: combine(forecasts, timeline, overlap), ACTUAL: combine(actuals, timeline, overlap)}
    table = pd.DataFrame(columns, index=timeline.index())
    if kind == "solar":
        table = with_dark_nights(table, timeline.interval)

    complete = complete_rows(table, ahead=ahead)
    if not complete.any():
        raise _no_common_time(forecasts, actuals)
    first, last = np.flatnonzero(complete)[[0, -1]]
    load_mw = _load(_with_values(sources, LOAD), timeline, overlap)
    return with_cut_days(History(table.iloc[first : last + 1], timeline.interval, load_mw, tuple(sources)))


def complete_rows(table: pd.DataFrame, *, ahead: bool) -> Flags:
    """Return the rows that have a forecast and an actual. With `ahead` the forecast is enough."""
    needed = [FORECAST] if ahead else [FORECAST, ACTUAL]
    return table[needed].notna().all(axis=1).to_numpy()


def with_cut_days(history: History) -> History:
    """Return the history with a count of the whole days that its files hold before and after it."""
    start, end = _span(_with_values(history.sources, FORECAST) + _with_values(history.sources, ACTUAL))
    days_before = max(history.start_seconds - start, 0) // DAY_SECONDS
    days_after = max(end - history.end_seconds, 0) // DAY_SECONDS
    return replace(history, cut_days=days_before + days_after)


def check_measured(history: History) -> None:
    """Refuse a history, read for its forecasts, in which a series has no measurement at all."""
    for part in history.parts:
        is_measured = part.table[ACTUAL].notna()
        if part.kind == "solar":
            if part.table[FORECAST].max() == 0:
                raise InputError(f"{history.name}: the solar forecast is zero throughout; leave solar out")
            is_measured &= part.table[FORECAST] != 0  # the nights were filled in
        if is_measured.any():
            continue
        sources = [source for source in history.sources if source.kind == part.kind]
        forecasts = _with_values(sources, FORECAST)
        is_farm = part.name != part.kind
        if is_farm or not forecasts:
            raise InputError(f"{history.name}: found no actual of {part.name!r}; add the file that holds it")
        _check_present(ACTUAL, sources, part.kind)
        raise _no_common_time(forecasts, _with_values(sources, ACTUAL))


def _with_values(sources: Sequence[Source], quantity: str) -> list[Source]:
    return [source for source in sources if source.quantity == quantity and len(source.values_mw)]


def _span(sources: Sequence[Source]) -> tuple[int, int]:
    starts, ends = zip(*(source.span for source in sources), strict=True)
    return min(starts), max(ends)


def _shared_timeline(forecasts: Sequence[Source], actuals: Sequence[Source]) -> Timeline:
    """Return the coarsest timeline that fits all those intervals of the actuals which the forecasts' span touches."""
    forecast_start, forecast_end = _span(forecasts)
    starts = np.concatenate([source.start_seconds for source in actuals])
    ends = starts + np.concatenate([source.length_seconds for source in actuals])
    shared = (starts < forecast_end) & (ends > forecast_start)
    if not shared.any():
        raise _no_common_time(forecasts, actuals)
    edges = np.concatenate([starts[shared], ends[shared]])
    start = int(edges.min())
    interval = int(np.gcd.reduce(edges - start))
    return Timeline(start, interval, rows=int(edges.max() - start) // interval)


def _load(loads: Sequence[Source], timeline: Timeline, overlap: Overlap) -> pd.Series | None:
    """Return the load on the timeline's grid, but over its own span: a mean day can take it from another year."""
    if not loads:
        return None
    timeline = timeline.reaching(*_span(loads))
    return pd.Series(combine(loads, timeline, overlap), index=timeline.index())


def _check_present(quantity: str, sources: Sequence[Source], kind: str) -> None:
    """Refuse sources that lack a quantity, or one of its onshore and offshore parts."""
    found = _with_values(sources, quantity)
    if not found:
        guesses = [source.guessed_encoding for source in sources]
        raise InputError(with_encoding_advice(_describe_lack(quantity, sources, kind), guesses))
    shores = {source.part for source in found}.intersection(names.SHORES)
    if len(shores) == 1:
        shore = shores.pop()
        raise InputError(
            f"{name_sources(sources)}: `wind=total` needs both onshore and offshore wind, and the "
            f"{LABELS[quantity]} is {shore} only; add the other's file, or give `wind={shore}`"
        )


def _describe_lack(quantity: str, sources: Sequence[Source], kind: str) -> str:
    label = LABELS[quantity]
    unread: dict[str, None] = {}
    for source in sources:
        if source.quantity == quantity:
            return (
                f"{source.path}: the {label} column {source.column!r} holds no values; name another with "
                f"`{label}_column`"
            )
        unread |= dict.fromkeys(source.unread)
    for source in sources:
        unread.pop(source.column, None)
    advice = "add the file that holds it"
    if unread:
        advice += f", or choose among {listed(unread)} with `{label}_column`"
    if unread and kind != "wind":
        advice += f" (where several series count, its name must say {kind})"
    held = dict.fromkeys(f"{LABELS[source.quantity]} {source.column!r}" for source in sources)
    return f"{name_sources(sources)}: found no {label} {kind}, only {', '.join(held)}; {advice}"


def _check_same_farms(forecasts: Sequence[Source], actuals: Sequence[Source]) -> None:
    forecast_farms = _farms(forecasts)
    measured_farms = _farms(actuals)
    if forecast_farms and measured_farms and forecast_farms != measured_farms:
        farm = min(forecast_farms ^ measured_farms)
        lacking = "actual" if farm in forecast_farms else "forecast"
        raise InputError(
            f"{name_sources([*forecasts, *actuals])}: the farm {farm!r} has no {lacking}; give both for every farm"
        )


def _farms(sources: Sequence[Source]) -> set[str]:
    return {source.part for source in sources} - {"", *names.SHORES}


def _no_common_time(forecasts: Sequence[Source], actuals: Sequence[Source]) -> InputError:
    forecast_span = " to ".join(map(spell_time, _span(forecasts)))
    actual_span = " to ".join(map(spell_time, _span(actuals)))
    return InputError(
        f"{name_sources([*forecasts, *actuals])}: forecast and actual have no time in common: the forecast runs "
        f"from {forecast_span}, and the actual from {actual_span}"
    )
