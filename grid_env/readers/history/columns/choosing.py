"""Which columns hold the forecast, the actual and the load.

A column that the user names comes first. Next comes the *twin* of a named one, whose name differs only in saying
forecast or actual. Otherwise the columns' own names decide, and last the titles of the table and its file.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from grid_env._util.exceptions import InputError
from grid_env.history.record import ACTUAL, FORECAST, KINDS, LABELS, LOAD
from grid_env.readers.history.cells import names
from grid_env.readers.history.columns.areas import is_same_area
from grid_env.readers.history.columns.candidates import (
    Candidate,
    Choice,
    TableContext,
    completed_by_context,
    describe,
    find_named,
    is_of_farm,
)
from grid_env.readers.history.columns.pairing import telling_words
from grid_env.readers.history.columns.rivals import settle_rivals
from grid_env.readers.history.files.sheets import NoTableError
from grid_env.readers.history.options import EVERY, ReadOptions, single_farm
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.publishers import Publisher
from grid_env.readers.history.tables.table import Table

_PARTNER = {FORECAST: ACTUAL, ACTUAL: FORECAST}

Named = dict[str, list[Candidate]]  # the columns that the options name, by quantity


class OtherSeriesError(NoTableError):
    """A table holds wind, solar or load, but not the one that is being read."""


def choose_columns(
    path: Path, table: Table, columns: Sequence[Column], publisher: Publisher, options: ReadOptions
) -> list[Choice]:
    """Return the columns to read, from those that hold no time. Two equal candidates are refused, not ranked."""
    context = TableContext(path, table, publisher)
    candidates = [describe(column, context) for column in columns]
    named = _named_for_this_file(candidates, context, options)
    taken = set().union(*named.values())
    unnamed = _within_area([candidate for candidate in candidates if candidate not in taken], options.area)
    if named[FORECAST] or named[ACTUAL]:
        unnamed = _completed_by_named(unnamed, named, options.errors_of)
    elif options.among_others:
        unnamed = completed_by_context(unnamed, context, context.declared_role(options))
    if options.errors_of == "load":
        return settle_rivals(table, _load_and_its_forecast(unnamed, named), unnamed, options)
    return _generation_and_load(unnamed, named, context, options)


def _named_for_this_file(candidates: list[Candidate], context: TableContext, options: ReadOptions) -> Named:
    named = find_named(candidates, context, options)
    if role := context.declared_role(options):  # the other quantity's name is meant for another file
        named[_PARTNER[role]] = []
    for candidate in named[FORECAST]:
        if candidate in named[ACTUAL]:
            raise InputError(
                f"{candidate.column.name!r} is named as both forecast and actual; say which it is in this file "
                f"with `forecast_file={context.path}` or `actual_file={context.path}`"
            )
    return named


def _within_area(candidates: list[Candidate], area: str | None) -> list[Candidate]:
    """Return the columns without those of other areas, if any is of the area that is asked for."""
    if not area:
        return candidates
    kept = [candidate for candidate in candidates if not candidate.area or is_same_area(candidate.area, area)]
    return kept if any(candidate.area for candidate in kept) else candidates


def _completed_by_named(unnamed: list[Candidate], named: Named, kind: str) -> list[Candidate]:
    """Return the columns, where a bare "forecast" or "actual" is of the same solar or load as the named column.

    That holds if the named column is bare too, or if the table holds nothing else that the bare one could be of.
    """
    if kind == "wind":
        return unnamed
    if any(candidate.subject for candidate in named[FORECAST] + named[ACTUAL]):
        bare_roles = {candidate.role for candidate in unnamed if candidate.is_bare}
        role_is_taken = any(named[role] for role in (FORECAST, ACTUAL) if role in bare_roles)
        if role_is_taken or any(candidate.kind for candidate in unnamed):
            return unnamed
    return [replace(candidate, subject=kind) if candidate.is_bare else candidate for candidate in unnamed]


def _twins(quantity: str, unnamed: list[Candidate], named: Named, kind: str) -> list[Candidate]:
    """Return the columns for a quantity whose names differ from those of its named partners only in their role."""
    partners = [partner for partner in named[_PARTNER[quantity]] if partner.kind in (None, kind)]
    partners_names = {(partner.subject or kind, _telling_words(partner)) for partner in partners}
    alike = [other for other in unnamed if (other.subject or "wind", _telling_words(other)) in partners_names]
    twins = _with_role(alike, quantity)
    if not twins and quantity == ACTUAL:  # as "Wind North" is to "Wind North forecast"
        return [other for other in _with_role(alike, None) if other.subject and _telling_words(other)]
    return twins


def _telling_words(candidate: Candidate) -> frozenset[str]:
    return telling_words(candidate.column.heading)


def _with_role(candidates: list[Candidate], role: str | None) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.role == role]


def _with_subject(candidates: list[Candidate], subject: str | None) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.subject == subject]


def _measured_loads(candidates: list[Candidate]) -> list[Candidate]:
    loads = _with_subject(candidates, "load")
    return _with_role(loads, ACTUAL) or _with_role(loads, None)


def _load_and_its_forecast(unnamed: list[Candidate], named: Named) -> list[Choice]:
    """Return the load's columns. Its actual may be named as the actual or as the load."""
    if named[ACTUAL] and any(candidate not in named[ACTUAL] for candidate in named[LOAD]):
        raise InputError(
            "`actual_column` and `load_column` name different columns as the load; give one of them"
        )
    named = {FORECAST: named[FORECAST], ACTUAL: named[ACTUAL] or named[LOAD]}
    usual = {
        FORECAST: _with_role(_with_subject(unnamed, "load"), FORECAST),
        ACTUAL: _measured_loads(unnamed),
    }
    choices = []
    for quantity in (FORECAST, ACTUAL):
        found = named[quantity] or _twins(quantity, unnamed, named, "load") or usual[quantity]
        choices += [Choice(quantity, candidate.column, named=bool(named[quantity])) for candidate in found]
    return choices


def _generation_and_load(
    unnamed: list[Candidate], named: Named, context: TableContext, options: ReadOptions
) -> list[Choice]:
    """Return the columns of the wind or of solar, and that of the load beside them."""
    kind = options.errors_of
    by_farm = context.publisher.by_farm or options.farm == EVERY
    file_role = _role_of_file(context, options, by_farm)
    eligible = _eligible(unnamed, file_role, options)
    if kind == "solar":
        options = replace(options, wind="total")  # it has no onshore and offshore parts

    declared_role = context.declared_role(options)
    quantities = [declared_role] if declared_role else [FORECAST, ACTUAL]
    choices = []
    for quantity in quantities:
        twins = _twins(quantity, unnamed, named, kind)
        if single_farm(options):
            twins = [twin for twin in twins if twin in eligible]
        usual = _wind(quantity, _with_role(eligible, quantity), eligible, options)
        choices += _preferred(quantity, named[quantity], twins, usual, options)
    loads = named[LOAD] or _measured_loads(eligible)
    if "none" not in map(str.lower, options.load_column):
        choices += [Choice(LOAD, load.column) for load in loads]
    choices += _without_role(eligible, choices, file_role, context, options)

    if not choices and not loads:
        if not _holds_another_kind(unnamed, kind):
            raise NoTableError(_nothing_found(context.table, eligible, options))
        if set(options.beside) & set(KINDS):
            return []  # the table is another series', and options may name its columns
        raise OtherSeriesError(_nothing_found(context.table, eligible, options))
    if by_farm and not named[FORECAST] and not named[ACTUAL]:
        choices = [_with_farm_as_part(choice) for choice in choices]
    return settle_rivals(context.table, choices, eligible, options)


def _role_of_file(context: TableContext, options: ReadOptions, by_farm: bool) -> str | None:
    """Return the role of those columns whose names give none, if the user or the layout settles it."""
    if role := context.declared_role(options):
        return role
    if by_farm and context.publisher.name != "SMARD":
        return context.titled_role or context.publisher.role
    return context.publisher.role


def _eligible(candidates: list[Candidate], file_role: str | None, options: ReadOptions) -> list[Candidate]:
    """Return the columns among which to look. Solar is found as wind is, so it takes that subject."""
    if options.errors_of == "solar":
        candidates = [
            replace(candidate, subject="wind" if candidate.subject == "solar" else "other")
            for candidate in candidates
        ]
    names_say_nothing = not any(candidate.role or candidate.subject for candidate in candidates)
    if options.farm == EVERY and file_role and names_say_nothing:  # then each is a farm's name
        return [replace(candidate, subject="wind") for candidate in candidates]
    if farm := single_farm(options):
        return [other for other in candidates if other.subject == "load" or is_of_farm(other.column, farm)]
    return candidates


def _with_farm_as_part(choice: Choice) -> Choice:
    if choice.quantity == LOAD:
        return choice
    return replace(choice, part=names.farm_in(choice.column.name))


def _holds_another_kind(candidates: list[Candidate], kind: str) -> bool:
    """Return whether a table in which this kind of series is not found holds another kind."""
    kinds = {candidate.kind for candidate in candidates}
    if kind == "solar":
        return any(kinds) or any(candidate.is_bare for candidate in candidates)
    return "wind" not in kinds and any(kinds)


def _preferred(
    quantity: str, named: list[Candidate], twins: list[Candidate], usual: list[Choice], options: ReadOptions
) -> list[Choice]:
    """Return a quantity's columns: the named ones, or else their partner's twins, or else the usual ones."""
    found = named or twins
    if not found:
        return usual
    # A column for one kind of wind stands for that part of the total, and the other part is found as usual.
    are_parts = options.wind == "total" and all(candidate.subject in names.SHORES for candidate in found)
    choices = []
    for candidate in found:
        part = str(candidate.subject) if are_parts else ""
        note = _other_series_note(candidate, options)
        choices.append(Choice(quantity, candidate.column, part, note, named=bool(named)))
    if are_parts:
        missing = set(names.SHORES) - {choice.part for choice in choices}
        choices += [choice for choice in usual if choice.part in missing]
    return choices


def _other_series_note(candidate: Candidate, options: ReadOptions) -> str:
    if candidate.kind in (None, options.errors_of):
        return ""
    return f"{candidate.column.name!r} is read as {options.errors_of}, though its name says {candidate.kind}"


def _wind(
    quantity: str, candidates: list[Candidate], all_columns: list[Candidate], options: ReadOptions
) -> list[Choice]:
    """Return those of some columns that hold the wind which the option `wind` asks for."""

    def choose(found: list[Candidate], *, part: str = "", note: str = "") -> list[Choice]:
        return [Choice(quantity, candidate.column, part, note) for candidate in found]

    onshore = _with_subject(candidates, "onshore")
    offshore = _with_subject(candidates, "offshore")
    general = _with_subject(candidates, "wind") or _with_subject(candidates, None)
    if options.wind == "total":
        if (onshore and offshore) or not general:
            return choose(onshore, part="onshore") + choose(offshore, part="offshore")
        return choose(general)

    if asked := _with_subject(candidates, options.wind):
        note = f"only the {options.wind} wind is read; `wind=total` adds up both kinds"
        return choose(asked, note=note if onshore and offshore else "")
    # Beside a column for offshore wind, a general one is the total or the onshore part, never offshore.
    names_a_shore = any("shore" in candidate.column.words for candidate in all_columns)
    if options.wind == "offshore" and names_a_shore:
        return []
    if options.wind == "offshore" or names_a_shore:
        return choose(
            general, note=f"the column does not single out {options.wind} wind, so all of it is used"
        )
    return choose(general)


def _without_role(
    candidates: list[Candidate],
    chosen: list[Choice],
    file_role: str | None,
    context: TableContext,
    options: ReadOptions,
) -> list[Choice]:
    """Return the choices among columns whose names leave forecast or actual to the rest of the file, or to its name."""
    roleless = _with_role(candidates, None)
    of_power = [other for other in roleless if other.subject or names.OUTPUT.search(other.column.words)]
    found = {choice.quantity for choice in chosen} - {LOAD}
    if found == {FORECAST} and file_role != FORECAST:
        return _wind(ACTUAL, of_power, candidates, options)
    if found:
        return []

    is_lone_value = not chosen and not of_power and len(candidates) == len(roleless) == 1
    if is_lone_value:  # the titles must say what it is of
        of_power = roleless
        subject = None if file_role == ACTUAL else context.titled_subject
        if subject == "load":
            return [] if "none" in options.load_column else [Choice(LOAD, roleless[0].column)]
        if subject == "other" and context.declared_role(options) is None:
            return []

    role = file_role or context.titled_role
    choices = _wind(role or ACTUAL, of_power, candidates, options)
    if file_role or not choices:
        return choices
    if role is None:
        raise InputError(
            f"nothing says whether {choices[0].column.name!r} is a forecast or measured; "
            f"give `forecast_file={context.path}` or `actual_file={context.path}`"
        )
    note = f"taken as the {LABELS[role]} from the file's title or name"
    return [replace(choice, note=choice.note or note) for choice in choices]


def _nothing_found(table: Table, candidates: list[Candidate], options: ReadOptions) -> str:
    if not table.header:
        return (
            "has no header; name its columns by number, as in `time_column=1` `forecast_column=2` `actual_column=3`, "
            "or add a first row of names"
        )
    if options.errors_of != "wind":
        return f"found no forecast or measurement of {options.errors_of} among {table.list_columns()}"
    advice = ""
    for shore in sorted(names.SHORES):
        if shore != options.wind and _with_subject(candidates, shore):
            advice += f"give `wind={shore}`, or "
    advice += "name the columns with `forecast_column`, `actual_column` or `load_column`"
    return (
        f"found no {options.wind} wind forecast, measured wind or load among {table.list_columns()}; {advice}"
    )
