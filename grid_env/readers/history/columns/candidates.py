"""What each column of a table is said to hold, and which of them the user's options name for a series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from grid_env.history.record import ACTUAL, FORECAST, KINDS, LOAD
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.columns.areas import area_in
from grid_env.readers.history.options import ReadOptions, single_farm
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.publishers import Publisher
from grid_env.readers.history.tables.table import Table

_KIND_IN_TITLE = {"solar": r"solar|photovolta|\bpv\b", "load": r"\b(load|demand)\b|netzlast|verbrauch"}


@dataclass(frozen=True)
class Candidate:
    """A column, with what its name says of its subject and of whether it is a forecast or measured."""

    column: Column
    subject: str | None
    role: str | None

    @property
    def area(self) -> str:
        """The area that its name gives, or an empty text."""
        return area_in(self.column.heading)

    @property
    def kind(self) -> str | None:
        """The series that it is of (wind, solar or load), or None if it is of none of them."""
        if self.subject in names.WIND_SUBJECTS:
            return "wind"
        return self.subject if self.subject in KINDS else None

    @property
    def is_bare(self) -> bool:
        """Whether its name says forecast or actual, and not of what."""
        return bool(self.role) and not self.subject


@dataclass(frozen=True)
class Choice:
    """A column, and the quantity that it is taken for."""

    quantity: str
    column: Column
    part: str = ""  # onshore, offshore or a farm, where several are to be added up
    note: str = ""
    named: bool = False  # an option chose it


@dataclass(frozen=True)
class TableContext:
    """A table, with what its file and its publisher say about columns whose names do not."""

    path: Path
    table: Table
    publisher: Publisher

    @property
    def titles(self) -> list[str]:
        """The words of the table's title, of its sheet's name and of its file's name."""
        return [words(text) for text in (self.table.title, self.table.sheet.name, self.path.name)]

    @property
    def titled_role(self) -> str | None:
        """FORECAST or ACTUAL, if one of the titles says so."""
        roles = map(names.role_of, self.titles)
        return next((role for role in roles if role in (FORECAST, ACTUAL)), None)

    @property
    def titled_subject(self) -> str | None:
        """The first subject that the titles name."""
        return next(filter(None, map(names.subject_of, self.titles)), None)

    def declared_role(self, options: ReadOptions) -> str | None:
        """Return FORECAST or ACTUAL if `forecast_file` or `actual_file` names the file, or its archive."""
        for role, files in ((FORECAST, options.forecast_file), (ACTUAL, options.actual_file)):
            if any(self.path.resolve().is_relative_to(file.resolve()) for file in files):
                return role
        return None


def describe(column: Column, context: TableContext) -> Candidate:
    """Return a column with the subject and the role that its header gives it."""
    group = words(column.group)
    subject = names.subject_of(column.words)
    if subject is None or (subject == "wind" and "shore" in group):
        subject = names.subject_of(group) or subject
    if subject == "load" and _is_consumed_by_plants(column.words, group):
        subject = "other"
    if subject is None and context.publisher.name == "ENTSO-E":
        # Its new layout names the subject in no column.
        in_file_name = re.findall(r"onshore|offshore|solar", context.path.name.lower())
        subject = in_file_name[-1] if in_file_name else None
    if subject == "other" and (names.is_solar(column.words) or names.is_solar(f"{group} {column.words}")):
        subject = "solar"
    return Candidate(column, subject, role=names.role_of(column.words) or names.role_of(group))


def _is_consumed_by_plants(text: str, group: str) -> bool:
    if names.subject_of(group) not in (None, "load") or names.NOT_WIND.search(group):
        return True
    return "consumption" in text and bool(names.NOT_WIND.search(text))


def completed_by_context(
    candidates: list[Candidate], context: TableContext, declared_role: str | None
) -> list[Candidate]:
    """Return the columns, where those that name no subject or no role take what the file as a whole says."""
    subjects = {candidate.subject for candidate in candidates}
    titles = " ".join(context.titles)
    if subjects.intersection(names.WIND_SUBJECTS) or re.search(r"wind(?!ow)|shore", titles):
        return candidates
    titled_kinds = {kind for kind, pattern in _KIND_IN_TITLE.items() if re.search(pattern, titles)} - subjects
    kind = context.publisher.kind
    if not kind and len(titled_kinds) == 1:
        kind = titled_kinds.pop()
    has_roles = any(candidate.role for candidate in candidates)
    all_are_forecasts = (declared_role or context.titled_role) == FORECAST and not has_roles

    completed = []
    for candidate in candidates:
        holds_power = candidate.role or len(candidates) == 1 or names.OUTPUT.search(candidate.column.words)
        if holds_power and not candidate.subject:
            candidate = replace(candidate, subject=kind)
        if all_are_forecasts and candidate.subject == "load":
            candidate = replace(candidate, role=FORECAST)
        completed.append(candidate)
    return completed


def named_columns(options: ReadOptions) -> dict[str, tuple[str, ...]]:
    """Return the names that the user's options give, by quantity."""
    return {FORECAST: options.forecast_column, ACTUAL: options.actual_column, LOAD: options.load_column}


def find_named(
    candidates: list[Candidate], context: TableContext, options: ReadOptions
) -> dict[str, list[Candidate]]:
    """Return the columns that the options name for the series that is being read, by quantity."""
    named = {quantity: _called(candidates, wanted) for quantity, wanted in named_columns(options).items()}
    if not options.beside:
        return named
    for quantity in (FORECAST, ACTUAL):
        with_roles = [
            replace(candidate, role=quantity) if candidate in named[quantity] else candidate
            for candidate in candidates
        ]
        completed = completed_by_context(with_roles, context, declared_role=None)
        of_this_series = {candidate.column for candidate in completed if _is_of_series(candidate, options)}
        named[quantity] = [candidate for candidate in named[quantity] if candidate.column in of_this_series]
    return named


def is_of_farm(column: Column, farm: str) -> bool:
    """Return whether a column's heading holds the words of a farm's name."""
    return f" {words(farm)} " in f" {words(column.heading)} "


def _called(candidates: list[Candidate], wanted_names: Sequence[str]) -> list[Candidate]:
    """Return the columns of these names. A name that fits several yields to one that picks among them."""
    matches = []
    for name in wanted_names:
        matches.append([candidate for candidate in candidates if candidate.column.is_called(name)])
    singled_out = {match[0] for match in matches if len(match) == 1}
    chosen = set(singled_out)
    for match in matches:
        if singled_out.isdisjoint(match):
            chosen.update(match)
    return [candidate for candidate in candidates if candidate in chosen]


def _is_of_series(candidate: Candidate, options: ReadOptions) -> bool:
    """Return whether a named column is meant for this series, and not for one that is read beside it.

    It belongs to the series that its name says, and otherwise to the first that is asked for.
    """
    asked = [kind for kind in KINDS if kind == options.errors_of or kind in options.beside]
    owner = candidate.kind if candidate.kind in asked else asked[0]
    if owner != options.errors_of:
        return False
    farm = single_farm(options)
    if farm is None or is_of_farm(candidate.column, farm):
        return True
    other_farms = [name for name in options.beside if name not in KINDS]
    return not any(is_of_farm(candidate.column, other) for other in other_farms)
