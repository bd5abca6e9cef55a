"""Which columns hold the forecast, the measured wind and the load."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from grid_env._util.exceptions import InputError
from grid_env.history.record import ACTUAL, FORECAST, KINDS, LABELS, LOAD
from grid_env.readers.history import names
from grid_env.readers.history.areas import is_same_area
from grid_env.readers.history.candidates import (
    OUTPUT,
    Candidate,
    contexts,
    describe,
    find_named,
    is_of_farm,
    named_columns,
    stated_role,
    told_apart,
)
from grid_env.readers.history.categories import EVERY
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.pairing import own_words
from grid_env.readers.history.publishers import Publisher
from grid_env.readers.history.rivals import continuations, day_ahead, one_series
from grid_env.readers.history.sheets import NoTableError
from grid_env.readers.history.table import Column, Table
from grid_env.readers.history.time_columns import find_time_columns

_SHORES = ("onshore", "offshore")
_PARTNER = {FORECAST: ACTUAL, ACTUAL: FORECAST}

Named = dict[str, list[Candidate]]  # the columns that the options name, by quantity


class OtherSeriesError(NoTableError):
    """A table holds wind, solar or load, but not the one that is being read."""


@dataclass(frozen=True)
class Choice:
    """A column, and the quantity that it is taken for."""

    quantity: str
    column: Column
    part: str = ""  # onshore, offshore or a farm, where several are to be added up
    note: str = ""
    named: bool = False  # an option chose it


def choose_columns(
    path: Path, table: Table, columns: Sequence[Column], publisher: Publisher, options: ReadOptions
) -> list[Choice]:
    """Return the columns to read, from those that hold no time. Two equal candidates are refused, not ranked."""
    declared = _declared_role(path, options)
    candidates = [describe(column, path, publisher) for column in columns]
    named = find_named(path, table, publisher, candidates, options)
    if declared:  # the other quantity's name is meant for another file
        named[_PARTNER[declared]] = []
    if both := [candidate for candidate in named[FORECAST] if candidate in named[ACTUAL]]:
        raise InputError(
            f"{both[0].column.name!r} is named as both forecast and actual; say which it is in this file "
            f"with `forecast_file={path}` or `actual_file={path}`"
        )
    free = [c for c in candidates if not any(c in used for used in named.values())]
    if options.area and any(is_same_area(c.column_area, options.area) for c in free if c.column_area):
        free = [c for c in free if not c.column_area or is_same_area(c.column_area, options.area)]
    if named[FORECAST] or named[ACTUAL]:
        free = _beside_named(free, named, options)
    elif options.among_others:
        free = told_apart(path, table, publisher, free, declared)
    if options.errors_of == "load":
        return _settled(table, _load_and_its_forecast(free, named), free, options)
    return _generation(path, table, publisher, free, named, options)


def _beside_named(free: list[Candidate], named: Named, options: ReadOptions) -> list[Candidate]:
    """Return the columns, where a bare "forecast" or "actual" is of the same solar or load as the named column.

    That holds if the named column is bare too, or if the table holds nothing else that the bare one could be of.
    """
    kind, given = options.errors_of, [*named[FORECAST], *named[ACTUAL]]
    if kind == "wind":
        return free
    bare = [c for c in free if not c.subject and c.role]
    if any(c.subject for c in given):
        has_own_partner = any(named.get(c.role or "") for c in bare)
        if has_own_partner or any(c.kind for c in free):
            return free
    return [replace(c, subject=kind) if c in bare else c for c in free]


def _twins(quantity: str, free: list[Candidate], named: Named, kind: str) -> list[Candidate]:
    """Return the columns for a quantity whose names differ from those of its named partners only in their role."""
    partners = [c for c in named[_PARTNER[quantity]] if c.kind in (None, kind)]
    marks = {(c.subject or kind, own_words(c.column.heading)) for c in partners}
    fitting = [c for c in free if (c.subject or "wind", own_words(c.column.heading)) in marks]
    twins = [c for c in fitting if c.role == quantity]
    if not twins and quantity == ACTUAL:
        return [c for c in fitting if c.role is None and c.subject and own_words(c.column.heading)]
    return twins


def _load_and_its_forecast(free: list[Candidate], named: Named) -> list[Choice]:
    """Return the load's columns. Its actual may be named as the actual or as the load."""
    if named[ACTUAL] and any(candidate not in named[ACTUAL] for candidate in named[LOAD]):
        raise InputError(
            "`actual_column` and `load_column` name different columns as the load; give one of them"
        )
    named = {FORECAST: named[FORECAST], ACTUAL: named[ACTUAL] or named[LOAD]}
    usual = {FORECAST: [c for c in free if c.subject == "load" and c.role == FORECAST], ACTUAL: _loads(free)}
    choices = []
    for quantity in (FORECAST, ACTUAL):
        found = named[quantity] or _twins(quantity, free, named, "load") or usual[quantity]
        choices += [Choice(quantity, c.column, named=bool(named[quantity])) for c in found]
    return choices


def _generation(
    path: Path, table: Table, publisher: Publisher, free: list[Candidate], named: Named, options: ReadOptions
) -> list[Choice]:
    """Return the columns of the wind or of solar, and that of the load beside them."""
    declared, is_named = _declared_role(path, options), bool(named[FORECAST] or named[ACTUAL])
    twins = {quantity: _twins(quantity, free, named, options.errors_of) for quantity in (FORECAST, ACTUAL)}
    elsewhere = _holds_only_others(free, options.errors_of)
    if options.errors_of == "solar":  # from here on it is found as a wind without kinds would be
        free = [replace(c, subject="wind" if c.subject == "solar" else "other") for c in free]
        options = replace(options, wind="total")
    by_farm, role = publisher.by_farm or options.farm == EVERY, declared or publisher.role
    if by_farm and not declared and publisher.name != "SMARD":
        role = stated_role(path, table) or publisher.role
    if options.farm == EVERY and role and not any(c.role or c.subject for c in free):
        free = [replace(c, subject="wind") for c in free]
    if options.farm and options.farm != EVERY:
        free = [c for c in free if c.subject == "load" or is_of_farm(c.column, options.farm)]
        twins = {quantity: [c for c in found if c in free] for quantity, found in twins.items()}
    choices = []
    for quantity in (declared,) if declared else (FORECAST, ACTUAL):
        usual = _wind(quantity, [c for c in free if c.role == quantity], free, options)
        choices += _preferred(quantity, named[quantity], twins[quantity], usual, options)
    loads = named[LOAD] or _loads(free)
    if "none" not in map(str.lower, options.load_column):
        choices += [Choice(LOAD, candidate.column) for candidate in loads]
    choices += _unlabelled(path, table, free, choices, role, options)
    if not choices and not loads:
        if elsewhere and set(options.beside) & set(KINDS):
            return []  # the table is another series', and options may name its columns
        raise (OtherSeriesError if elsewhere else NoTableError)(_nothing_found(table, free, options))
    if by_farm and not is_named:
        choices = [
            c if c.quantity == LOAD else replace(c, part=names.farm_in(c.column.name)) for c in choices
        ]
    return _settled(table, choices, free, options)


def _holds_only_others(free: list[Candidate], kind: str) -> bool:
    """Return whether a table in which this kind of series is not found holds another kind."""
    kinds = {candidate.kind for candidate in free}
    if kind == "solar":
        return any(kinds) or any(c.role and not c.subject for c in free)
    return "wind" not in kinds and any(kinds)


def _preferred(
    quantity: str, named: list[Candidate], twins: list[Candidate], usual: list[Choice], options: ReadOptions
) -> list[Choice]:
    """Return a quantity's columns: the named ones, or else their partner's twins, or else the usual ones."""
    found = named or twins
    if not found:
        return usual
    choices = [
        Choice(quantity, c.column, note=_other_series_note(c, options), named=bool(named)) for c in found
    ]
    if options.wind != "total" or any(candidate.subject not in _SHORES for candidate in found):
        return choices
    # A column for one kind of wind stands for that part of the total, and the other part is found as usual.
    choices = [replace(choice, part=c.subject or "") for choice, c in zip(choices, found, strict=True)]
    missing = set(_SHORES) - {choice.part for choice in choices}
    return choices + [choice for choice in usual if choice.part in missing]


def _other_series_note(candidate: Candidate, options: ReadOptions) -> str:
    if candidate.kind in (None, options.errors_of):
        return ""
    return f"{candidate.column.name!r} is read as {options.errors_of}, though its name says {candidate.kind}"


def _declared_role(path: Path, options: ReadOptions) -> str | None:
    for role, files in ((FORECAST, options.forecast_file), (ACTUAL, options.actual_file)):
        if any(path.resolve().is_relative_to(file.resolve()) for file in files):  # or a member of it
            return role
    return None


def _wind(
    quantity: str, candidates: list[Candidate], everything: list[Candidate], options: ReadOptions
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


def _loads(free: list[Candidate]) -> list[Candidate]:
    loads = [candidate for candidate in free if candidate.subject == "load"]
    return [c for c in loads if c.role == ACTUAL] or [c for c in loads if c.role is None]


def _unlabelled(
    path: Path,
    table: Table,
    free: list[Candidate],
    chosen: list[Choice],
    role: str | None,
    options: ReadOptions,
) -> list[Choice]:
    """Columns whose names leave forecast or actual to the rest of the file, or to the file's name."""
    found = {choice.quantity for choice in chosen} - {LOAD}
    plain = [c for c in free if c.role is None and (c.subject or OUTPUT.search(c.column.words))]
    if not chosen and not plain and len(free) == 1 and free[0].role is None:
        plain = free
        subject = (
            None if role == ACTUAL else next(filter(None, map(names.subject_of, contexts(path, table))), None)
        )
        if subject == "load":
            return [] if "none" in options.load_column else [Choice(LOAD, free[0].column)]
        if subject == "other" and _declared_role(path, options) is None:
            return []
    if found:
        return _wind(ACTUAL, plain, free, options) if found == {FORECAST} and role != FORECAST else []
    guess = role or stated_role(path, table)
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
    table: Table, choices: list[Choice], free: list[Candidate], options: ReadOptions
) -> list[Choice]:
    """For each quantity, one column or the several in which its series runs on."""
    time, settled = find_time_columns(table, options), []
    free = [candidate for candidate in free if all(candidate.column != choice.column for choice in choices)]
    for quantity, part in dict.fromkeys((choice.quantity, choice.part) for choice in choices):
        own = [choice for choice in choices if (choice.quantity, choice.part) == (quantity, part)]
        columns, notes = [choice.column for choice in own], [own[0].note]
        others = [candidate.column for candidate in free if _may_be(candidate, own[0], options)]
        option = _option_for(quantity, columns, options)
        if not _are_singled_out(columns, named_columns(options)[option]):
            columns = day_ahead(columns) if quantity == FORECAST else columns
            is_optional = quantity == LOAD and any(choice.quantity != LOAD for choice in choices)
            columns = one_series(table, time, columns, others, LABELS[option], optional=is_optional)
            if quantity == FORECAST and names.REVISED.search(columns[0].words):
                notes.append(f"{columns[0].name!r} may be a later forecast than the day-ahead one")
        elif len(columns) == 1:
            left = continuations(table, time, columns[0], others)
            notes += [f"{columns[0].name!r} seems to go on in {c.name!r}, which is not read" for c in left]
        if len(columns) > 1:
            notes.append(f"read {' and '.join(repr(column.name) for column in columns)} as one series")
        settled += [replace(own[0], column=column, note="; ".join(filter(None, notes))) for column in columns]
    return settled


def _option_for(quantity: str, columns: list[Column], options: ReadOptions) -> str:
    """Return the quantity whose option chooses these columns. The load's actual has two, and its own is usual."""
    if options.errors_of != "load" or quantity != ACTUAL:
        return quantity
    is_named_as_actual = any(column.is_called(name) for column in columns for name in options.actual_column)
    return ACTUAL if is_named_as_actual else LOAD


def _are_singled_out(columns: list[Column], wanted: Sequence[str]) -> bool:
    """Return whether each of these columns has one of the wanted names to itself."""
    matches = [[column for column in columns if column.is_called(name)] for name in wanted]
    return all([column] in matches for column in columns)


def _may_be(candidate: Candidate, choice: Choice, options: ReadOptions) -> bool:
    """Whether nothing in a column's name sets it apart from the chosen one."""
    is_load = choice.quantity == LOAD or options.errors_of == "load"
    subjects = ("load",) if is_load else ("wind", choice.part or options.wind)
    role = FORECAST if choice.quantity == FORECAST else ACTUAL
    return candidate.subject in (None, *subjects) and candidate.role in (None, role)


def _nothing_found(table: Table, free: list[Candidate], options: ReadOptions) -> str:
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
