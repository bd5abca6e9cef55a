"""What each column of a table is said to hold, and which of them the user's options name for a series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from grid_env.history.record import ACTUAL, FORECAST, KINDS, LOAD
from grid_env.readers.history import names
from grid_env.readers.history.areas import area_in
from grid_env.readers.history.categories import EVERY
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.publishers import Publisher
from grid_env.readers.history.table import Column, Table

OUTPUT = re.compile(r"generation|production|output|power|feed ?in|erzeugung|einspeisung|leistung")
WINDS = ("wind", "onshore", "offshore")


@dataclass(frozen=True)
class Candidate:
    """A column, with what its name says of its subject and of whether it is a forecast or measured."""

    column: Column
    subject: str | None
    role: str | None

    @property
    def column_area(self) -> str:
        """The area that its name gives, or an empty text."""
        return area_in(self.column.heading)

    @property
    def kind(self) -> str | None:
        """The series that it is of (wind, solar or load), or None if it is of none of them."""
        if self.subject in WINDS:
            return "wind"
        return self.subject if self.subject in KINDS else None


def describe(column: Column, path: Path, publisher: Publisher) -> Candidate:
    """Return a column with the subject and the role that its header gives it."""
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
    return Candidate(column, subject, names.role_of(column.words) or names.role_of(group))


def contexts(path: Path, table: Table) -> list[str]:
    """Return the words of the table's title, of its sheet's name and of its file's name."""
    return [names.words(text) for text in (table.title, table.sheet.name, path.name)]


def stated_role(path: Path, table: Table) -> str | None:
    """Return forecast or actual, as the table's title or the file's name has it."""
    roles = map(names.role_of, contexts(path, table))
    return next((role for role in roles if role in (FORECAST, ACTUAL)), None)


def told_apart(
    path: Path, table: Table, publisher: Publisher, free: list[Candidate], declared: str | None
) -> list[Candidate]:
    """Return the columns, where those that name no source or no role take what the file as a whole says."""
    subjects, context = {c.subject for c in free}, " ".join(contexts(path, table))
    if subjects.intersection(WINDS) or re.search(r"wind(?!ow)|shore", context):
        return free
    kinds = {"solar": r"solar|photovolta|\bpv\b", "load": r"\b(load|demand)\b|netzlast|verbrauch"}
    stated = [kind for kind, pattern in kinds.items() if re.search(pattern, context) and kind not in subjects]
    kind = publisher.kind or (stated[0] if len(stated) == 1 else None)
    free = [
        replace(c, subject=kind)
        if not c.subject and (c.role or len(free) == 1 or OUTPUT.search(c.column.words))
        else c
        for c in free
    ]
    if (declared or stated_role(path, table)) == FORECAST and not any(c.role for c in free):
        free = [replace(c, role=FORECAST) if c.subject == "load" else c for c in free]
    return free


def named_columns(options: ReadOptions) -> dict[str, tuple[str, ...]]:
    """Return the names that the user's options give, by quantity."""
    return {FORECAST: options.forecast_column, ACTUAL: options.actual_column, LOAD: options.load_column}


def find_named(
    path: Path, table: Table, publisher: Publisher, candidates: list[Candidate], options: ReadOptions
) -> dict[str, list[Candidate]]:
    """Return the columns that the options name for the series that is being read, by quantity."""
    named = {quantity: _called(candidates, wanted) for quantity, wanted in named_columns(options).items()}
    if not options.beside:
        return named
    for quantity in (FORECAST, ACTUAL):
        with_roles = [replace(c, role=quantity) if c in named[quantity] else c for c in candidates]
        in_context = {c.column: c for c in told_apart(path, table, publisher, with_roles, None)}
        named[quantity] = [c for c in named[quantity] if _is_of_series(in_context[c.column], options)]
    return named


def is_of_farm(column: Column, farm: str) -> bool:
    """Return whether a column's heading holds the words of a farm's name."""
    return f" {names.words(farm)} " in f" {names.words(column.heading)} "


def _called(candidates: list[Candidate], wanted: Sequence[str]) -> list[Candidate]:
    """Return the columns of these names. A name that fits several yields to one that picks among them."""
    matches = [[c for c in candidates if c.column.is_called(name)] for name in wanted]
    picked = {found[0] for found in matches if len(found) == 1}
    chosen = picked.union(*(found for found in matches if picked.isdisjoint(found)))
    return [candidate for candidate in candidates if candidate in chosen]


def _is_of_series(candidate: Candidate, options: ReadOptions) -> bool:
    """Return whether a named column is meant for this series, and not for one that is read beside it.

    It belongs to the series that its name says, and otherwise to the first that is asked for.
    """
    asked = [kind for kind in KINDS if kind == options.errors_of or kind in options.beside]
    owner = candidate.kind if candidate.kind in asked else asked[0]
    if owner != options.errors_of:
        return False
    if options.farm in (None, "", EVERY) or is_of_farm(candidate.column, options.farm or ""):
        return True
    other_farms = (name for name in options.beside if name not in KINDS)
    return not any(is_of_farm(candidate.column, farm) for farm in other_farms)
