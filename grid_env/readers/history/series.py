"""Several series as one history: wind farms, solar and load. Each is read on its own, and all get one timeline."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grid_env._util.clock import spell_time
from grid_env._util.exceptions import BudgetError, InputError, printable, shown
from grid_env._util.unused_settings import warn_unused
from grid_env.history.record import (
    ACTUAL,
    FORECAST,
    LOAD,
    History,
    Series,
    Source,
    read_kinds,
    total_wind,
)
from grid_env.readers.history import names
from grid_env.readers.history.areas import check_same_area
from grid_env.readers.history.categories import EVERY
from grid_env.readers.history.columns import OtherSeriesError
from grid_env.readers.history.merge import MAX_ROWS, merge_sources, with_cut_days
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.reader import Given, read_files

EACH = "each"
_DEFAULTS = ReadOptions()


def read_series(
    paths: Given | Sequence[Given],
    options: ReadOptions = _DEFAULTS,
    *,
    errors: str | Sequence[str] = ("wind",),
    farms: str | Sequence[str] = (),
    measured: bool = True,
) -> History:
    """Read the series that `errors` names (one or more of wind, solar and load), over the period that they share.

    `farms` keeps wind farms apart. Name each by a part of its columns' names, or as COLUMN=VALUE for its rows, or
    give "each" for all that the files hold. For the total wind alone, the result is that of `read_history`. With
    `measured=False` the period is that of the forecasts, and actuals may be missing. A file that holds only other
    series is skipped.
    """
    kinds, farms = read_kinds(errors), _read_farms(farms)
    if farms and "wind" not in kinds:
        raise InputError("farm: names wind farms, but wind is not among `errors`")
    _warn_of_unused(options, kinds)
    if isinstance(paths, Iterator):
        paths = list(paths)
    options, ahead = replace(options, among_others=True), not measured
    if kinds == ("wind",) and not farms:
        return _lone_wind(paths, options, ahead)
    found: list[tuple[str, str, History]] = []
    for kind in kinds:
        own = _options_for(kind, options, kinds)
        if kind == "wind":
            found += [(kind, *each) for each in _winds(paths, own, farms, ahead).items()]
        else:
            with _blaming(f"errors: {kind}"):
                found.append((kind, kind, _other(paths, own, ahead)))
    if kinds == ("wind",) and farms == (EACH,) and len(found) == 1:
        return found[0][2]
    if options.area != EVERY:
        firsts = {kind: history for kind, _, history in reversed(found)}
        check_same_area(
            [
                replace(s, quantity=LOAD) if kind == "load" else s
                for kind in firsts
                for s in firsts[kind].sources
            ]
        )
    return _joined(found, ahead)


def _warn_of_unused(options: ReadOptions, kinds: Sequence[str]) -> None:
    """Warn of the options that belong to a series which is not read."""
    if "wind" in kinds:
        return
    if options.wind != _DEFAULTS.wind:
        warn_unused("wind: has no effect, since wind is not among `errors`")
    if "load" not in kinds and any(name.lower() != "none" for name in options.load_column):
        warn_unused("load_column: has no effect, since neither wind nor load is among `errors`")


def _read_farms(farms: Any) -> tuple[str, ...]:
    given = tuple(farms) if isinstance(farms, list | tuple) else () if farms is None else (farms,)
    if not all(isinstance(farm, str) and farm.strip() for farm in given):
        raise InputError(f"farm: must be names of farms, or {EACH}, got {shown(farms)}")
    if len(set(given)) < len(given) or (EACH in given and len(given) > 1):
        raise InputError(f"farm: name each farm once, or give {EACH} alone")
    return given


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None


def _lone_wind(paths: Any, options: ReadOptions, ahead: bool) -> History:
    """With nothing else to go by, columns that name no source are wind, whatever their file is called."""
    try:
        sources = read_files(paths, options)
    except OtherSeriesError:
        sources = []
    if all(source.quantity == LOAD for source in sources):
        sources = read_files(paths, replace(options, among_others=False))
    return _wind(sources, options, ahead)


def _wind(sources: Sequence[Source], options: ReadOptions, ahead: bool) -> History:
    """Where the load of the wind's own files differs from that of a file of load errors, the former is `load_mw`."""
    own = {source.path for source in sources if source.quantity != LOAD}
    try:
        return merge_sources(sources, options.overlap, ahead=ahead)
    except InputError:
        kept = [s for s in sources if s.path in own or not any(map(_is_forecast, s.unread))]
        if len(kept) in (0, len(sources)):
            raise
        return merge_sources(kept, options.overlap, ahead=ahead)


def _is_forecast(name: str) -> bool:
    return names.role_of(names.words(name)) == FORECAST


def _winds(paths: Any, options: ReadOptions, farms: tuple[str, ...], ahead: bool) -> dict[str, History]:
    if farms == (EACH,) and (every := _every_farm(paths, options, ahead)):
        return every
    if farms in ((), (EACH,)):
        with _blaming("errors: wind"):
            return {"wind": _wind(read_files(paths, options), options, ahead)}
    histories = {}
    for farm in farms:
        own = options_for_farm(options, farm, farms)
        with _blaming(f"`farm={printable(farm)}`"):
            histories[farm] = _wind(read_files(paths, own), own, ahead)
    return histories


def options_for_farm(options: ReadOptions, farm: str, farms: Sequence[str]) -> ReadOptions:
    """Return the options that read one of several farms, by its rows or by its columns."""
    if "=" in farm:
        return replace(options, where=(*options.where, farm))
    others = (other for other in farms if other != farm)
    return replace(options, farm=farm, beside=(*options.beside, *others))


def _every_farm(paths: Any, options: ReadOptions, ahead: bool) -> dict[str, History]:
    """Nothing unless the files hold the forecasts of several farms. A total beside them is left out."""
    sources = read_files(paths, replace(options, farm=EVERY))
    by_farm: dict[str, list[Source]] = {}
    for source in sources:
        text = names.words(source.part)
        if source.quantity != LOAD and text not in ("", "wind") and not names.TOTALS.search(text):
            by_farm.setdefault(text, []).append(source)
    held = [{source.quantity for source in own} for own in by_farm.values()]
    # Several forecasts of one total are rivals, and not farms.
    is_measured = any(source.quantity == ACTUAL for source in sources)
    if len(held) < 2 or (is_measured and {FORECAST, ACTUAL} not in held):
        return {}
    loads, histories = [source for source in sources if source.quantity == LOAD], {}
    for own in by_farm.values():
        with _blaming(f"the farm {own[0].part[:60]!r}"):
            histories[own[0].part] = _wind([*(replace(s, part="") for s in own), *loads], options, ahead)
    return histories


def _options_for(kind: Any, options: ReadOptions, kinds: Sequence[str]) -> ReadOptions:
    """Return the options that read one of the series that are asked for."""
    options = replace(options, beside=tuple(other for other in kinds if other != kind))
    if kind == "wind":
        return options
    options = replace(options, errors_of=kind, farm=None)
    if kind == "solar":
        return replace(options, load_column=("none",))
    return replace(options, load_column=tuple(name for name in options.load_column if name.lower() != "none"))


def _other(paths: Any, options: ReadOptions, ahead: bool) -> History:
    """Solar or load. A load that merely stands beside the wind gives way to one that has a file of its own."""
    sources = read_files(paths, options)
    if options.errors_of == "load":
        paired = {source.path for source in sources if source.quantity == FORECAST}
        kept = [s for s in sources if s.path in paired or not any(map(_is_generation, s.unread))]
        sources = kept if any(source.quantity == ACTUAL for source in kept) else sources
    return merge_sources(sources, options.overlap, ahead=ahead, kind=options.errors_of)


def _is_generation(name: str) -> bool:
    text = names.words(name)
    subject = names.subject_of(text)
    return subject in ("wind", "onshore", "offshore") or (subject is None and bool(names.role_of(text)))


def _joined(found: list[tuple[str, str, History]], ahead: bool) -> History:
    """On the finest of their grids, where coarser values are held."""
    histories = [history for *_, history in found]
    spans = [(h.start_seconds, h.start_seconds + len(h.table) * h.interval_seconds) for h in histories]
    start, end = max(first for first, _ in spans), min(last for _, last in spans)
    interval = int(
        np.gcd.reduce([[h.interval_seconds, h.start_seconds - start] for h in histories], axis=None)
    )
    if (end - start) // interval > MAX_ROWS:
        raise BudgetError(f"errors: together the series are beyond the limit of {MAX_ROWS:,} rows")
    seconds = np.arange(start, end, interval)
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time_utc")
    series = tuple(
        Series(kind, name, h.table.iloc[(seconds - h.start_seconds) // h.interval_seconds].set_axis(index))
        for kind, name, h in found
    )
    needed = [FORECAST] if ahead else [FORECAST, ACTUAL]
    complete = seconds[np.all([each.table[needed].notna().all(axis=1) for each in series], axis=0)]
    if not len(complete):
        told = (
            f"{printable(name)} runs from {spell_time(first)} to {spell_time(last)}"
            for (_, name, _), (first, last) in zip(found, spans, strict=True)
        )
        raise InputError(f"errors: the series have no time in common: {'; '.join(told)}")
    sources = {(str(s.path), s.column, s.quantity, s.notes, s.kind): s for h in histories for s in h.sources}
    joined = History(total_wind(series), interval, None, tuple(sources.values()), series=series)
    joined = joined.between(complete[0], complete[-1] + 1)
    return with_cut_days(replace(joined, load_mw=_load(histories[0], interval)))


def _load(history: History, interval: int) -> pd.Series | None:
    """The wind's `load_mw`, held over the rows of a grid that may be finer."""
    load, each = history.load_mw, history.interval_seconds // interval
    if load is None or each == 1:
        return load
    index = pd.date_range(load.index[0], periods=len(load) * each, freq=f"{interval}s", name=load.index.name)
    return load.repeat(each).set_axis(index)
