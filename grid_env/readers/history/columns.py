"""Which columns hold the forecast, the measured wind and the load."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from grid_env.errors import InputError
from grid_env.readers.history import names
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.publishers import Publisher
from grid_env.readers.history.record import ACTUAL, FORECAST, LABELS, LOAD
from grid_env.readers.history.sheets import NoTableError
from grid_env.readers.history.table import Column, Table

_OUTPUT = re.compile(r"generation|production|output|power|feed ?in|erzeugung|einspeisung|leistung")


@dataclass(frozen=True)
class Choice:
    """A column, and the quantity that it is taken for."""

    quantity: str
    column: Column
    part: str = ""  # onshore or offshore, where the two are to be added up
    note: str = ""


@dataclass(frozen=True)
class _Candidate:
    column: Column
    subject: str | None
    role: str | None


def named_columns(options: ReadOptions) -> dict[str, tuple[str, ...]]:
    """The columns that the user's options point to."""
    return {FORECAST: options.forecast_column, ACTUAL: options.actual_column, LOAD: options.load_column}


def choose_columns(
    path: Path, table: Table, columns: Sequence[Column], publisher: Publisher, options: ReadOptions
) -> list[Choice]:
    """The columns to read, from those that hold no time. Two equal candidates are refused, not ranked."""
    declared = _declared_role(path, options)
    named = {
        quantity: [column for column in columns if any(map(column.is_called, wanted))]
        for quantity, wanted in named_columns(options).items()
    }
    free = [_describe(c, path, publisher) for c in columns if not any(c in used for used in named.values())]
    if options.errors_of == "load":
        return _load_and_its_forecast(free, named[LOAD])
    if options.farm:
        farm = f" {names.words(options.farm)} "
        free = [
            c
            for c in free
            if c.subject == "load" or farm in f" {names.words(f'{c.column.group} {c.column.name}')} "
        ]
    choices = []
    for quantity in (declared,) if declared else (FORECAST, ACTUAL):
        if named[quantity]:
            choices.append(Choice(quantity, _only(named[quantity], quantity)))
        else:
            choices += _wind(quantity, [c for c in free if c.role == quantity], free, options)
    if len(choices) == 2 and choices[0].column == choices[1].column:
        raise InputError(
            f"{choices[0].column.name!r} is named as both forecast and actual; say which it is in this file "
            "with `forecast_file` or `actual_file`"
        )
    loads = named[LOAD] or _loads(free)
    if loads and "none" not in map(str.lower, options.load_column):
        choices.append(Choice(LOAD, _only(loads, LOAD)))
    choices += _unlabelled(path, table, free, choices, declared or publisher.role, options)
    if not choices and not loads:
        raise NoTableError(_nothing_found(table, free, options))
    return choices


def _load_and_its_forecast(free: list[_Candidate], named: list[Column]) -> list[Choice]:
    forecasts = [c.column for c in free if c.subject == "load" and c.role == FORECAST]
    found = {FORECAST: forecasts, ACTUAL: named or _loads(free)}
    return [Choice(quantity, _only(columns, quantity)) for quantity, columns in found.items() if columns]


def _declared_role(path: Path, options: ReadOptions) -> str | None:
    for role, files in ((FORECAST, options.forecast_file), (ACTUAL, options.actual_file)):
        if any(path.resolve().is_relative_to(file.resolve()) for file in files):  # or a member of it
            return role
    return None


def _describe(column: Column, path: Path, publisher: Publisher) -> _Candidate:
    subject, group = names.subject_of(column.words), names.words(column.group)
    if subject is None or (subject == "wind" and "shore" in group):
        subject = names.subject_of(group) or subject
    if subject == "load" and (names.subject_of(group) not in (None, "load") or names.SOURCE.search(group)):
        subject = "other"  # what a kind of plant consumes
    if subject is None and publisher.name == "ENTSO-E":  # its new layout names the source in no column
        stated = re.findall(r"onshore|offshore|solar", path.name.lower())
        subject = names.subject_of(stated[-1]) if stated else None
    return _Candidate(column, subject, names.role_of(column.words) or names.role_of(group))


def _wind(
    quantity: str, candidates: list[_Candidate], everything: list[_Candidate], options: ReadOptions
) -> list[Choice]:
    def having(subject: str | None) -> list[Column]:
        return [candidate.column for candidate in candidates if candidate.subject == subject]

    parts = [part for part in ("onshore", "offshore") if having(part)]
    general = having("wind") or having(None)
    if options.wind in parts:
        return [Choice(quantity, _only(having(options.wind), quantity))]
    if options.wind == "total" and (len(parts) == 2 or not general):
        return [Choice(quantity, _only(having(part), quantity), part) for part in parts]
    # Beside a column for offshore wind, a general one is the total or the onshore part, never offshore.
    splits = any("shore" in candidate.column.words for candidate in everything)
    if not general or (splits and options.wind == "offshore"):
        return []
    unsure = options.wind == "offshore" or (splits and options.wind == "onshore")
    note = f"taken whole: the column does not single out {options.wind} wind" if unsure else ""
    return [Choice(quantity, _only(general, quantity), note=note)]


def _loads(free: list[_Candidate]) -> list[Column]:
    loads = [candidate for candidate in free if candidate.subject == "load"]
    return [c.column for c in loads if c.role == ACTUAL] or [c.column for c in loads if c.role is None]


def _unlabelled(
    path: Path,
    table: Table,
    free: list[_Candidate],
    chosen: list[Choice],
    role: str | None,
    options: ReadOptions,
) -> list[Choice]:
    """Columns whose names leave forecast or actual to the rest of the file, or to the file's name."""
    found = {choice.quantity for choice in chosen} - {LOAD}
    plain = [c for c in free if c.role is None and (c.subject or _OUTPUT.search(c.column.words))]
    contexts = [names.words(text) for text in (table.title, table.sheet.name, path.name)]
    if not chosen and not plain and len(free) == 1 and free[0].role is None:
        plain = free
        subject = None if role == ACTUAL else next(filter(None, map(names.subject_of, contexts)), None)
        if subject == "load":
            return [] if "none" in options.load_column else [Choice(LOAD, free[0].column)]
        if subject == "other" and _declared_role(path, options) is None:
            return []
    if found:
        return _wind(ACTUAL, plain, free, options) if found == {FORECAST} and role != FORECAST else []
    stated = [names.role_of(text) for text in contexts]
    guess = role or next((said for said in stated if said in (FORECAST, ACTUAL)), None)
    choices = _wind(guess or ACTUAL, plain, free, options)
    if choices and guess is None:
        raise InputError(
            f"nothing says whether {choices[0].column.name!r} is a forecast or measured; "
            f"give `forecast_file={path}` or `actual_file={path}`"
        )
    note = "" if role else f"taken as the {LABELS[guess or ACTUAL]} from the file's title or name"
    return [Choice(c.quantity, c.column, c.part, c.note or note) for c in choices]


def _only(columns: list[Column], quantity: str) -> Column:
    if len(columns) > 1:
        listed = " and ".join(f"{column.name!r} (column {column.index + 1})" for column in columns[:4])
        label = LABELS[quantity]
        raise InputError(f"{listed} could each be the {label}; choose one with `{label}_column`")
    return columns[0]


def _nothing_found(table: Table, free: list[_Candidate], options: ReadOptions) -> str:
    if not table.header:
        return (
            "has no header; name its columns by number, as in `time_column=1` `forecast_column=2` `actual_column=3`, "
            "or add a first row of names"
        )
    kinds = {candidate.subject or "" for candidate in free} & {"onshore", "offshore"} - {options.wind}
    return (
        f"found no {options.wind} wind forecast, measured wind or load among {table.list_columns()}; "
        + "".join(f"give `wind={kind}`, or " for kind in sorted(kinds))
        + "name the columns with `forecast_column`, `actual_column` or `load_column`"
    )
