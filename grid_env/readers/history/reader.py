"""The one reader of measured wind. Its stages are container, table, columns, time and unit; then all is merged."""

import os
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from grid_env._util.exceptions import InputError, shown
from grid_env.history.record import History, Source, name_files
from grid_env.readers.history.areas import check_asked_area, check_same_area
from grid_env.readers.history.categories import EVERY
from grid_env.readers.history.columns import OtherSeriesError
from grid_env.readers.history.containers import Part, frame_sheet, open_parts
from grid_env.readers.history.merge import merge_sources
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.pairing import check_pairs
from grid_env.readers.history.sheets import NoTableError
from grid_env.readers.history.sources import Plan, plan_parts, read_sources
from grid_env.readers.history.wording import listed

_DEFAULTS = ReadOptions()
Given: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


def read_history(paths: Given | Sequence[Given], options: ReadOptions = _DEFAULTS) -> History:
    """Read the wind forecast, the measured wind and the load from any number of files or DataFrames into one history.

    If a file can be read in more than one way, this raises an `InputError` that names the option to choose with.
    """
    return merge_sources(read_files(paths, options), options.overlap)


def read_forecast(paths: Given | Sequence[Given], options: ReadOptions = _DEFAULTS) -> History:
    """Like `read_history`, over the whole span of the forecast. The measured wind is NaN where the files have none."""
    return merge_sources(read_files(paths, options), options.overlap, ahead=True)


def read_files(paths: Given | Sequence[Given], options: ReadOptions = _DEFAULTS) -> list[Source]:
    """Each file's quantities, not yet merged."""
    files = _gathered(paths, options)
    sources: list[Source] = []
    found: list[tuple[Any, str]] = []
    for path, parts in files:
        try:
            for plan in plan_parts(parts(), options):
                path = plan.path
                found.append((_columns(plan), plan.table.sheet.name))
                sources += read_sources(plan, options)
        except InputError as error:
            of_another_farm = options.farm not in (None, "", EVERY) and len(files) > 1
            is_aside = options.among_others and (
                options.errors_of != "wind" or isinstance(error, OtherSeriesError)
            )
            if not (isinstance(error, NoTableError) and (of_another_farm or is_aside)):
                raise type(error)(f"{path}: {error}") from None
    labels = name_files([path for path, _ in files])
    _check_names_were_found(labels, [column for columns, _ in found for column in columns], options)
    if any(sheets := {name.casefold() for _, name in found}) and len(options.sheets) > 1:
        for name in sorted(set(options.sheets) - sheets):
            raise InputError(f"sheet: there is no sheet {name!r} in {labels}")
    if not sources:
        raise OtherSeriesError(
            f"{labels}: found no {options.errors_of} forecast and no measured {options.errors_of}"
        )
    if options.area and options.area != EVERY:
        check_asked_area(sources, options.area)
    check_pairs(sources, options)
    if EVERY not in (options.area, options.farm):
        check_same_area(sources, optional_load=True)
    return sources


def _gathered(paths: Given | Sequence[Given], options: ReadOptions) -> list[tuple[Path, Any]]:
    """Each distinct input's label, and the function that opens it."""
    files: dict[Path, tuple[Path, Any]] = {}

    def add(path: Path, parts: Any) -> None:
        files.setdefault(Path(os.path.realpath(path)), (path, parts))

    if isinstance(paths, str | os.PathLike | pd.DataFrame | pd.Series) or not isinstance(paths, Iterable):
        paths = [paths]
    for number, each in enumerate(paths, 1):
        if isinstance(each, pd.DataFrame | pd.Series):
            add(label := Path(f"DataFrame {number}"), partial(_frame_parts, label, pd.DataFrame(each)))
        elif isinstance(each, str | os.PathLike):
            add(Path(each), partial(open_parts, Path(each), options))
        else:
            raise InputError(f"history: must be a path, a DataFrame or several, got {shown(each)}")
    for path in (*options.forecast_file, *options.actual_file):
        if not files.keys() & Path(os.path.realpath(path)).parents:  # else it is a member of an archive
            add(path, partial(open_parts, path, options))
    if not files:
        raise InputError("no file of wind data was given")
    return list(files.values())


def _frame_parts(label: Path, frame: pd.DataFrame) -> list[Part]:
    return [(label, [frame_sheet(frame)])]


def _columns(plan: Plan) -> list[Any]:
    return [*plan.table.columns, *(choice.column for choice in plan.choices)]


def _check_names_were_found(files: str, columns: list[Any], options: ReadOptions) -> None:
    """A name need not be in every file, but one that is in none is a typing mistake."""
    wanted = {
        "time_column": options.time_column,
        "forecast_column": options.forecast_column,
        "actual_column": options.actual_column,
        "load_column": [name for name in options.load_column if name.lower() != "none"],
        "where": list(options.conditions()),
    }
    for option, names in wanted.items():
        for name in names:
            if not any(column.is_called(name) for column in columns):
                known = listed(dict.fromkeys(column.name for column in columns if column.name), 20)
                raise InputError(f"{option}: there is no column {name!r} in {files}, only {known}")
