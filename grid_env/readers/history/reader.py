"""The one reader of measured wind."""

import os
from collections.abc import Sequence
from pathlib import Path

from grid_env.errors import InputError
from grid_env.readers.history.merge import merge_sources
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.record import History, Source, name_files
from grid_env.readers.history.sources import plan_file, read_sources
from grid_env.readers.history.table import Column

_DEFAULTS = ReadOptions()


def read_history(paths: Sequence[str | os.PathLike[str]], options: ReadOptions = _DEFAULTS) -> History:
    """Read forecast, measured wind and load from any number of files into one history.

    Whatever a file leaves open raises an `InputError` that names the option to settle it.
    """
    return merge_sources(read_files(paths, options), options.overlap)


def read_forecast(paths: Sequence[str | os.PathLike[str]], options: ReadOptions = _DEFAULTS) -> History:
    """Like `read_history`, over the whole span of the forecast. The measured wind is NaN where the files have none."""
    return merge_sources(read_files(paths, options), options.overlap, ahead=True)


def read_files(paths: Sequence[str | os.PathLike[str]], options: ReadOptions = _DEFAULTS) -> list[Source]:
    """Each file's quantities, not yet merged."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    files: dict[str, Path] = {}
    for path in (*map(Path, given), *options.forecast_file, *options.actual_file):
        files.setdefault(os.path.realpath(path), path)
    if not files:
        raise InputError("no file of wind data was given")
    sources: list[Source] = []
    columns: list[Column] = []
    for path in files.values():
        try:
            plan = plan_file(path, options)
            columns += [*plan.table.columns, *(choice.column for choice in plan.choices)]
            sources += read_sources(plan, options)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
    _check_names_were_found(list(files.values()), columns, options)
    if not sources:
        raise InputError(f"{name_files(list(files.values()))}: found no wind forecast and no measured wind")
    return sources


def _check_names_were_found(paths: list[Path], columns: list[Column], options: ReadOptions) -> None:
    """A name need not be in every file, but one that is in none is a typing mistake."""
    wanted = {
        "time": options.time_column,
        "forecast": options.forecast_column,
        "actual": options.actual_column,
        "load": [name for name in options.load_column if name.lower() != "none"],
    }
    for kind, names in wanted.items():
        for name in names:
            if not any(column.is_called(name) for column in columns):
                known = list(dict.fromkeys(repr(column.name[:60]) for column in columns if column.name))
                raise InputError(
                    f"{kind}_column: there is no column {name!r} in {name_files(paths)}, only "
                    f"{', '.join(known[:20])}"
                )
