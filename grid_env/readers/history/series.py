"""Several series as one history: wind farms, solar and load. Each is read on its own, and all get one timeline."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

from grid_env._util.exceptions import InputError, printable, shown
from grid_env._util.unused_settings import warn_unused
from grid_env.history.record import ACTUAL, FORECAST, LOAD, History, Source, read_kinds
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.columns.areas import check_same_area
from grid_env.readers.history.columns.choosing import OtherSeriesError
from grid_env.readers.history.merge import SeriesHistory, join_series, merge_sources
from grid_env.readers.history.options import EVERY, ReadOptions, named_load_columns
from grid_env.readers.history.reader import Given, read_files

EACH = "each"
_DEFAULTS = ReadOptions()

_Inputs: TypeAlias = Given | Sequence[Given]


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
    kinds = read_kinds(errors)
    farms = _read_farm_names(farms)
    if farms and "wind" not in kinds:
        raise InputError("farm: names wind farms, but wind is not among `errors`")
    _warn_of_unused(options, kinds)
    if isinstance(paths, Iterator):  # the files are read once for each series
        paths = list(paths)
    history = _read_kinds(paths, replace(options, among_others=True), kinds, farms, ahead=not measured)
    return replace(history, read_options=options.given())


def _read_kinds(
    paths: _Inputs, options: ReadOptions, kinds: tuple[str, ...], farms: tuple[str, ...], *, ahead: bool
) -> History:
    if kinds == ("wind",) and not farms:
        return _read_wind_alone(paths, options, ahead)

    parts: list[SeriesHistory] = []
    for kind in kinds:
        kinds_options = _options_for_kind(options, kind, kinds)
        if kind == "wind":
            by_farm = _read_farms(paths, kinds_options, farms, ahead)
            parts += [SeriesHistory(kind, farm, history) for farm, history in by_farm.items()]
        else:
            with _blaming(f"errors: {kind}"):
                parts.append(SeriesHistory(kind, kind, _read_solar_or_load(paths, kinds_options, ahead)))
    if farms == (EACH,) and len(parts) == 1:
        return parts[0].history
    if options.area != EVERY:
        _check_kinds_share_an_area(parts)
    return join_series(parts, ahead=ahead)


def options_for_farm(options: ReadOptions, farm: str, farms: Sequence[str]) -> ReadOptions:
    """Return the options that read one of several farms, by its rows or by its columns."""
    if "=" in farm:
        return replace(options, where=(*options.where, farm))
    others = [other for other in farms if other != farm]
    return replace(options, farm=farm, beside=(*options.beside, *others))


def _options_for_kind(options: ReadOptions, kind: Any, kinds: Sequence[str]) -> ReadOptions:
    """Return the options that read one of the series that are asked for."""
    others = [other for other in kinds if other != kind]
    options = replace(options, beside=(*options.beside, *others))
    if kind == "wind":
        return options
    load_column = ("none",) if kind == "solar" else named_load_columns(options)
    return replace(options, errors_of=kind, farm=None, load_column=load_column)


def _read_farm_names(farms: Any) -> tuple[str, ...]:
    if farms is None:
        return ()
    given = tuple(farms) if isinstance(farms, list | tuple) else (farms,)
    if not all(isinstance(farm, str) and farm.strip() for farm in given):
        raise InputError(f"farm: must be names of farms, or {EACH}, got {shown(farms)}")
    if len(set(given)) < len(given) or (EACH in given and len(given) > 1):
        raise InputError(f"farm: name each farm once, or give {EACH} alone")
    return given


def _warn_of_unused(options: ReadOptions, kinds: Sequence[str]) -> None:
    """Warn of the options that belong to a series which is not read."""
    if "wind" in kinds:
        return
    if options.wind != _DEFAULTS.wind:
        warn_unused("wind: has no effect, since wind is not among `errors`")
    if "load" not in kinds and named_load_columns(options):
        warn_unused("load_column: has no effect, since neither wind nor load is among `errors`")


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None


def _read_wind_alone(paths: _Inputs, options: ReadOptions, ahead: bool) -> History:
    """Read the total wind. If no other is found, columns that name no subject are wind, whatever their file's name."""
    try:
        sources = read_files(paths, options)
    except OtherSeriesError:
        sources = []
    if all(source.quantity == LOAD for source in sources):
        sources = read_files(paths, replace(options, among_others=False))
    return _merge_wind(sources, options, ahead)


def _read_farms(
    paths: _Inputs, options: ReadOptions, farms: tuple[str, ...], ahead: bool
) -> dict[str, History]:
    """Return the history of each farm by its name, or that of the total wind if there are no farms."""
    histories = {}
    if farms == (EACH,):
        histories = _read_every_farm(paths, options, ahead)
    else:
        for farm in farms:
            farms_options = options_for_farm(options, farm, farms)
            with _blaming(f"`farm={printable(farm)}`"):
                histories[farm] = _merge_wind(read_files(paths, farms_options), farms_options, ahead)
    if histories:
        return histories
    with _blaming("errors: wind"):
        return {"wind": _merge_wind(read_files(paths, options), options, ahead)}


def _read_every_farm(paths: _Inputs, options: ReadOptions, ahead: bool) -> dict[str, History]:
    """Return the history of each farm, or none unless the files hold several. A total beside them is left out."""
    sources = read_files(paths, replace(options, farm=EVERY))
    by_farm: dict[str, list[Source]] = {}
    for source in sources:
        farm = words(source.part)
        is_total = farm in ("", "wind") or names.TOTALS.search(farm)
        if source.quantity != LOAD and not is_total:
            by_farm.setdefault(farm, []).append(source)
    # Several forecasts of one total are rivals, and not farms.
    has_a_measured_farm = any(_quantities(of_farm) == {FORECAST, ACTUAL} for of_farm in by_farm.values())
    are_rivals = ACTUAL in _quantities(sources) and not has_a_measured_farm
    if len(by_farm) < 2 or are_rivals:
        return {}

    loads = [source for source in sources if source.quantity == LOAD]
    histories = {}
    for of_farm in by_farm.values():
        name = of_farm[0].part
        as_whole = [replace(source, part="") for source in of_farm]
        with _blaming(f"the farm {name[:60]!r}"):
            histories[name] = _merge_wind(as_whole + loads, options, ahead)
    return histories


def _quantities(sources: Sequence[Source]) -> set[str]:
    return {source.quantity for source in sources}


def _merge_wind(sources: Sequence[Source], options: ReadOptions, ahead: bool) -> History:
    """Merge the wind's sources. If a file of the load and its forecast conflicts with the wind's own, it gives way."""
    try:
        return merge_sources(sources, options.overlap, ahead=ahead)
    except InputError:
        wind_files = {source.path for source in sources if source.quantity != LOAD}
        kept = [
            source for source in sources if source.path in wind_files or not _is_beside_a_forecast(source)
        ]
        if len(kept) in (0, len(sources)):
            raise
        return merge_sources(kept, options.overlap, ahead=ahead)


def _is_beside_a_forecast(source: Source) -> bool:
    return any(names.role_of(words(name)) == FORECAST for name in source.unread)


def _read_solar_or_load(paths: _Inputs, options: ReadOptions, ahead: bool) -> History:
    """Read solar or the load. A load that merely stands beside the wind gives way to one with a file of its own."""
    sources = read_files(paths, options)
    if options.errors_of == "load":
        forecast_files = {source.path for source in sources if source.quantity == FORECAST}
        kept = [source for source in sources if source.path in forecast_files or not _is_beside_wind(source)]
        if ACTUAL in _quantities(kept):
            sources = kept
    return merge_sources(sources, options.overlap, ahead=ahead, kind=options.errors_of)


def _is_beside_wind(source: Source) -> bool:
    for text in map(words, source.unread):
        subject = names.subject_of(text)
        if subject in names.WIND_SUBJECTS or (subject is None and names.role_of(text)):
            return True
    return False


def _check_kinds_share_an_area(parts: list[SeriesHistory]) -> None:
    """Refuse wind, solar and load of different areas. The first farm stands for the wind."""
    by_kind = {part.kind: part.history.sources for part in reversed(parts)}
    sources: list[Source] = []
    for kind, of_kind in by_kind.items():
        if kind == "load":
            sources += [replace(source, quantity=LOAD) for source in of_kind]
        else:
            sources += of_kind
    check_same_area(sources)
