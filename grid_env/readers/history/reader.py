"""Reading any number of files into one history. The package's docstring lists the stages."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from grid_env._util.exceptions import InputError, shown
from grid_env.history.record import History, Source, name_files
from grid_env.readers.history.columns.areas import check_asked_area, check_same_area
from grid_env.readers.history.columns.choosing import OtherSeriesError
from grid_env.readers.history.columns.pairing import check_pairs
from grid_env.readers.history.files.containers import Member, open_members
from grid_env.readers.history.files.frames import frame_sheet
from grid_env.readers.history.files.sheets import NoTableError
from grid_env.readers.history.merge import merge_sources
from grid_env.readers.history.options import EVERY, ReadOptions, named_load_columns, single_farm
from grid_env.readers.history.sources.planning import plan_members
from grid_env.readers.history.sources.reading import read_sources
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.wording import listed, with_encoding_advice

_DEFAULTS = ReadOptions()
Given: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


class _Input(NamedTuple):
    """A file, or a DataFrame under a made-up path that labels it in messages."""

    path: Path
    frame: pd.DataFrame | None = None

    def open(self, options: ReadOptions) -> list[Member]:
        if self.frame is None:
            return open_members(self.path, options)
        return [Member(self.path, [frame_sheet(self.frame)])]


@dataclass
class _Findings:
    """What the inputs have yielded so far. Their tables are not kept, as each holds its whole file."""

    sources: list[Source] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    sheet_names: set[str] = field(default_factory=set)
    guessed_encodings: list[str] = field(default_factory=list)


def read_history(paths: Given | Sequence[Given], options: ReadOptions = _DEFAULTS) -> History:
    """Read the wind forecast, the measured wind and the load from any number of files or DataFrames into one history.

    If a file can be read in more than one way, this raises an `InputError` that names the option to choose with.
    """
    history = merge_sources(read_files(paths, options), options.overlap)
    return replace(history, read_options=options.given())


def read_forecast(paths: Given | Sequence[Given], options: ReadOptions = _DEFAULTS) -> History:
    """Like `read_history`, over the whole span of the forecast. The measured wind is NaN where the files have none."""
    history = merge_sources(read_files(paths, options), options.overlap, ahead=True)
    return replace(history, read_options=options.given())


def read_files(paths: Given | Sequence[Given], options: ReadOptions = _DEFAULTS) -> list[Source]:
    """Return each file's quantities, not yet merged."""
    inputs = _distinct_inputs(paths, options)
    findings = _Findings()
    for given in inputs:
        try:
            _read_input(given, options, findings)
        except NoTableError as error:
            if not _may_be_passed_over(error, len(inputs), options):
                raise

    files = name_files([given.path for given in inputs])
    _check_columns_were_found(files, findings, options)
    _check_sheets_were_found(files, findings.sheet_names, options)
    sources = findings.sources
    if not sources:
        kind = options.errors_of
        raise OtherSeriesError(f"{files}: found no {kind} forecast and no measured {kind}")
    if options.area and options.area != EVERY:
        check_asked_area(sources, options.area)
    check_pairs(sources, options)
    if EVERY not in (options.area, options.farm):
        check_same_area(sources, optional_load=True)
    return sources


def _distinct_inputs(paths: Given | Sequence[Given], options: ReadOptions) -> list[_Input]:
    """Return each input once, with the files that `forecast_file` and `actual_file` add."""
    if isinstance(paths, str | os.PathLike | pd.DataFrame | pd.Series) or not isinstance(paths, Iterable):
        paths = [paths]
    inputs: dict[Path, _Input] = {}
    for number, given in enumerate(paths, 1):
        if isinstance(given, pd.DataFrame | pd.Series):
            new = _Input(Path(f"DataFrame {number}"), pd.DataFrame(given))
        elif isinstance(given, str | os.PathLike):
            new = _Input(Path(given))
        else:
            raise InputError(f"history: must be a path, a DataFrame or several, got {shown(given)}")
        inputs.setdefault(Path(os.path.realpath(new.path)), new)
    for path in (*options.forecast_file, *options.actual_file):
        real_path = Path(os.path.realpath(path))
        is_in_an_archive = any(parent in inputs for parent in real_path.parents)
        if not is_in_an_archive:
            inputs.setdefault(real_path, _Input(path))
    if not inputs:
        raise InputError("no file of wind data was given")
    return list(inputs.values())


def _read_input(given: _Input, options: ReadOptions, findings: _Findings) -> None:
    """Add what one input holds to the findings. A refusal names the file, or the member of its archive."""
    path = given.path
    guessed_encodings = []
    try:
        members = given.open(options)
        for member in members:
            guessed_encodings += [sheet.guessed_encoding for sheet in member.sheets]
        findings.guessed_encodings += guessed_encodings
        for plan in plan_members(members, options):
            path = plan.path
            findings.columns += [*plan.table.columns, *(choice.column for choice in plan.choices)]
            findings.sheet_names.add(plan.table.sheet.name.casefold())
            findings.sources += read_sources(plan, options)
    except InputError as error:
        raise type(error)(f"{path}: {with_encoding_advice(str(error), guessed_encodings)}") from None


def _may_be_passed_over(error: NoTableError, input_count: int, options: ReadOptions) -> bool:
    """Return whether a file with nothing to read may be that of another farm or another series."""
    if single_farm(options) and input_count > 1:
        return True
    return options.among_others and (options.errors_of != "wind" or isinstance(error, OtherSeriesError))


def _check_columns_were_found(files: str, findings: _Findings, options: ReadOptions) -> None:
    """Refuse the name of a column that is in no file, as it is a typing mistake. It need not be in every file."""
    wanted: dict[str, Iterable[str]] = {
        "time_column": options.time_column,
        "forecast_column": options.forecast_column,
        "actual_column": options.actual_column,
        "load_column": named_load_columns(options),
        "where": options.conditions().keys(),
    }
    for option, wanted_names in wanted.items():
        for name in wanted_names:
            if not any(column.is_called(name) for column in findings.columns):
                known = dict.fromkeys(column.name for column in findings.columns if column.name)
                message = f"{option}: there is no column {name!r} in {files}, only {listed(known, 20)}"
                raise InputError(with_encoding_advice(message, findings.guessed_encodings))


def _check_sheets_were_found(files: str, sheet_names: set[str], options: ReadOptions) -> None:
    missing = set(options.sheets) - sheet_names
    if missing and len(options.sheets) > 1 and any(sheet_names):
        raise InputError(f"sheet: there is no sheet {min(missing)!r} in {files}")
