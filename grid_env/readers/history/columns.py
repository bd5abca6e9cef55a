"""Which columns hold the forecast, the measured wind and the load."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from grid_env.errors import InputError
from grid_env.measurements.record import ACTUAL, FORECAST, LABELS, LOAD
from grid_env.readers.history import names
from grid_env.readers.history.areas import area_in, is_same_area
from grid_env.readers.history.categories import EVERY
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.publishers import Publisher
from grid_env.readers.history.rivals import continuations, day_ahead, one_series
from grid_env.readers.history.sheets import NoTableError
from grid_env.readers.history.table import Column, Table
from grid_env.readers.history.time_columns import find_time_columns

_OUTPUT = re.compile(r"generation|production|output|power|feed ?in|erzeugung|einspeisung|leistung")
_WINDS = ("wind", "onshore", "offshore")


class OtherSeriesError(NoTableError):
    """A table holds wind, solar or load, but not the one that is being read."""


@dataclass(frozen=True)
class Choice:
    """A column, and the quantity that it is taken for."""

    quantity: str
    column: Column
    part: str = ""  # onshore, offshore or a farm, where several are to be added up
    note: str = ""


@dataclass(frozen=True)
class _Candidate:
    column: Column
    subject: str | None
    role: str | None

    @property
    def column_area(self) -> str:
        return area_in(f"{self.column.group} {self.column.name}")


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
    if declared:  # the other quantity's name is meant for another file
        named[ACTUAL if declared == FORECAST else FORECAST] = []
    free = [_describe(c, path, publisher) for c in columns if not any(c in used for used in named.values())]
    if options.area and any(is_same_area(c.column_area, options.area) for c in free if c.column_area):
        free = [c for c in free if not c.column_area or is_same_area(c.column_area, options.area)]
    if options.among_others and not (named[FORECAST] or named[ACTUAL]):
        free = _told_apart(path, table, publisher, free, declared)
    holds_series = any(c.subject in (*_WINDS, "solar", "load") or (c.role and not c.subject) for c in free)
    if options.errors_of == "load" and not (named[FORECAST] or named[ACTUAL]):
        return _settled(table, _load_and_its_forecast(free, named[LOAD]), free, options)
    elsewhere = any(c.subject in ("solar", "load") for c in free) and not any(
        c.subject in _WINDS for c in free
    )
    if options.errors_of == "solar":  # from here on it is found as a wind without kinds would be
        free = [replace(c, subject="wind" if c.subject == "solar" else "other") for c in free]
        options, elsewhere = replace(options, wind="total"), holds_series
    role = declared or publisher.role
    if publisher.by_farm or options.farm == EVERY:
        role = (
            declared or (None if publisher.name == "SMARD" else _stated_role(path, table)) or publisher.role
        )
    if options.farm == EVERY and role and not any(c.role or c.subject for c in free):
        free = [replace(c, subject="wind") for c in free]
    if options.farm not in (None, "", EVERY):
        farm = f" {names.words(options.farm or '')} "
        free = [
            c
            for c in free
            if c.subject == "load" or farm in f" {names.words(f'{c.column.group} {c.column.name}')} "
        ]
    choices = []
    for quantity in (declared,) if declared else (FORECAST, ACTUAL):
        if named[quantity]:
            choices += _each(quantity, named[quantity])
        else:
            choices += _wind(quantity, [c for c in free if c.role == quantity], free, options)
    if both := [column for column in named[FORECAST] if column in named[ACTUAL]]:
        raise InputError(
            f"{both[0].name!r} is named as both forecast and actual; say which it is in this file "
            "with `forecast_file` or `actual_file`"
        )
    loads = named[LOAD] or _loads(free)
    if loads and "none" not in map(str.lower, options.load_column):
        choices += _each(LOAD, loads)
    choices += _unlabelled(path, table, free, choices, role, options)
    if not choices and not loads:
        raise (OtherSeriesError if elsewhere else NoTableError)(_nothing_found(table, free, options))
    if (publisher.by_farm or options.farm == EVERY) and not (named[FORECAST] or named[ACTUAL]):
        choices = [
            c if c.quantity == LOAD else replace(c, part=names.farm_in(c.column.name)) for c in choices
        ]
    return _settled(table, choices, free, options)


def _contexts(path: Path, table: Table) -> list[str]:
    return [names.words(text) for text in (table.title, table.sheet.name, path.name)]


def _stated_role(path: Path, table: Table) -> str | None:
    """Forecast or actual, as the table's title or the file's name has it."""
    return next(
        (role for role in map(names.role_of, _contexts(path, table)) if role in (FORECAST, ACTUAL)), None
    )


def _told_apart(
    path: Path, table: Table, publisher: Publisher, free: list[_Candidate], declared: str | None
) -> list[_Candidate]:
    """Where several series are read: what the file as a whole says of columns that name no source or no role."""
    subjects, context = {c.subject for c in free}, " ".join(_contexts(path, table))
    if subjects.intersection(_WINDS) or re.search(r"wind(?!ow)|shore", context):
        return free
    kinds = {"solar": r"solar|photovolta|\bpv\b", "load": r"\b(load|demand)\b|netzlast|verbrauch"}
    stated = [kind for kind, pattern in kinds.items() if re.search(pattern, context) and kind not in subjects]
    kind = publisher.kind or (stated[0] if len(stated) == 1 else None)
    free = [
        replace(c, subject=kind)
        if not c.subject and (c.role or len(free) == 1 or _OUTPUT.search(c.column.words))
        else c
        for c in free
    ]
    if (declared or _stated_role(path, table)) == FORECAST and not any(c.role for c in free):
        free = [replace(c, role=FORECAST) if c.subject == "load" else c for c in free]
    return free


def _load_and_its_forecast(free: list[_Candidate], named: list[Column]) -> list[Choice]:
    forecasts = [c.column for c in free if c.subject == "load" and c.role == FORECAST]
    found = {FORECAST: forecasts, ACTUAL: named or _loads(free)}
    return [Choice(quantity, column) for quantity, columns in found.items() for column in columns]


def _declared_role(path: Path, options: ReadOptions) -> str | None:
    for role, files in ((FORECAST, options.forecast_file), (ACTUAL, options.actual_file)):
        if any(path.resolve().is_relative_to(file.resolve()) for file in files):  # or a member of it
            return role
    return None


def _describe(column: Column, path: Path, publisher: Publisher) -> _Candidate:
    subject, group = names.subject_of(column.words), names.words(column.group)
    if subject is None or (subject == "wind" and "shore" in group):
        subject = names.subject_of(group) or subject
    of_plants = names.SOURCE.search(group) or (
        names.SOURCE.search(column.words) and "consumption" in column.words
    )
    if subject == "load" and (names.subject_of(group) not in (None, "load") or of_plants):
        subject = "other"  # what a kind of plant consumes
    if subject is None and publisher.name == "ENTSO-E":  # its new layout names the source in no column
        stated = re.findall(r"onshore|offshore|solar", path.name.lower())
        subject = stated[-1] if stated else None
    both = f"{group} {column.words}"
    if subject == "other" and (names.is_solar(column.words) or names.is_solar(both)):
        subject = "solar"
    return _Candidate(column, subject, names.role_of(column.words) or names.role_of(group))


def _wind(
    quantity: str, candidates: list[_Candidate], everything: list[_Candidate], options: ReadOptions
) -> list[Choice]:
    def having(subject: str | None) -> list[Column]:
        return [candidate.column for candidate in candidates if candidate.subject == subject]

    parts = [part for part in ("onshore", "offshore") if having(part)]
    general = having("wind") or having(None)
    if options.wind in parts:
        note = f"only the {options.wind} wind is read; `wind=total` adds up both kinds" * (len(parts) > 1)
        return [replace(choice, note=choice.note or note) for choice in _each(quantity, having(options.wind))]
    if options.wind == "total" and (len(parts) == 2 or not general):
        return [Choice(quantity, column, part) for part in parts for column in having(part)]
    # Beside a column for offshore wind, a general one is the total or the onshore part, never offshore.
    splits = any("shore" in candidate.column.words for candidate in everything)
    if not general or (splits and options.wind == "offshore"):
        return []
    unsure = options.wind == "offshore" or (splits and options.wind == "onshore")
    note = f"the column does not single out {options.wind} wind, so all of it is used" if unsure else ""
    return [Choice(quantity, column, note=note) for column in general]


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
    contexts = _contexts(path, table)
    if not chosen and not plain and len(free) == 1 and free[0].role is None:
        plain = free
        subject = None if role == ACTUAL else next(filter(None, map(names.subject_of, contexts)), None)
        if subject == "load":
            return [] if "none" in options.load_column else [Choice(LOAD, free[0].column)]
        if subject == "other" and _declared_role(path, options) is None:
            return []
    if found:
        return _wind(ACTUAL, plain, free, options) if found == {FORECAST} and role != FORECAST else []
    guess = role or _stated_role(path, table)
    choices = _wind(guess or ACTUAL, plain, free, options)
    if choices and guess is None:
        raise InputError(
            f"nothing says whether {choices[0].column.name!r} is a forecast or measured; "
            f"give `forecast_file={path}` or `actual_file={path}`"
        )
    note = "" if role else f"taken as the {LABELS[guess or ACTUAL]} from the file's title or name"
    return [Choice(c.quantity, c.column, c.part, c.note or note) for c in choices]


def _each(quantity: str, columns: list[Column]) -> list[Choice]:
    return [Choice(quantity, column) for column in columns]


def _settled(
    table: Table, choices: list[Choice], free: list[_Candidate], options: ReadOptions
) -> list[Choice]:
    """For each quantity, one column or the several in which its series runs on."""
    time, settled = find_time_columns(table, options), []
    free = [candidate for candidate in free if all(candidate.column != choice.column for choice in choices)]
    for quantity, part in dict.fromkeys((choice.quantity, choice.part) for choice in choices):
        own = [choice for choice in choices if (choice.quantity, choice.part) == (quantity, part)]
        columns, notes = [choice.column for choice in own], [own[0].note]
        others = [candidate.column for candidate in free if _may_be(candidate, own[0], options)]
        option = (
            LOAD
            if options.errors_of == "load" and quantity == ACTUAL and not options.actual_column
            else quantity
        )
        called = [
            sum(column.is_called(name) for column in columns) for name in named_columns(options)[option]
        ]
        if max(called, default=0) != 1:
            columns = day_ahead(columns) if quantity == FORECAST else columns
            columns = one_series(table, time, columns, others, LABELS[option])
            if quantity == FORECAST and names.REVISED.search(columns[0].words):
                notes.append(f"{columns[0].name!r} may be a later forecast than the day-ahead one")
        elif len(columns) == 1:
            left = continuations(table, time, columns[0], others)
            notes += [f"{columns[0].name!r} seems to go on in {c.name!r}, which is not read" for c in left]
        if len(columns) > 1:
            notes.append(f"read {' and '.join(repr(column.name) for column in columns)} as one series")
        settled += [replace(own[0], column=column, note="; ".join(filter(None, notes))) for column in columns]
    return settled


def _may_be(candidate: _Candidate, choice: Choice, options: ReadOptions) -> bool:
    """Whether nothing in a column's name sets it apart from the chosen one."""
    is_load = choice.quantity == LOAD or options.errors_of == "load"
    subjects = ("load",) if is_load else ("wind", choice.part or options.wind)
    role = FORECAST if choice.quantity == FORECAST else ACTUAL
    return candidate.subject in (None, *subjects) and candidate.role in (None, role)


def _nothing_found(table: Table, free: list[_Candidate], options: ReadOptions) -> str:
    if not table.header:
        return (
            "has no header; name its columns by number, as in `time_column=1` `forecast_column=2` `actual_column=3`, "
            "or add a first row of names"
        )
    if options.errors_of != "wind":
        return f"found no forecast or measurement of {options.errors_of} among {table.list_columns()}"
    kinds = {candidate.subject or "" for candidate in free} & {"onshore", "offshore"} - {options.wind}
    return (
        f"found no {options.wind} wind forecast, measured wind or load among {table.list_columns()}; "
        + "".join(f"give `wind={kind}`, or " for kind in sorted(kinds))
        + "name the columns with `forecast_column`, `actual_column` or `load_column`"
    )
