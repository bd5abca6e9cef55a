"""Several columns for one quantity: rivals, or one series whose name changes in mid-file."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags
from grid_env._util.exceptions import InputError
from grid_env.history.record import ACTUAL, FORECAST, LABELS, LOAD
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.columns.candidates import Candidate, Choice, named_columns
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.times.time_columns import TimeColumns, find_time_columns
from grid_env.readers.history.wording import listed, offers

_LONG_STRETCH = 24  # times in a row. Fewer, inside a series, are a patch on a gap.
_GENERAL = {"actual", "aggregated", "measured", "generation", "power", "wind", "forecast", "day", "ahead"}
_ISSUED_AT = re.compile(r"\(?\b\d\d? ?(h ?\d*|:\d\d|[ap]m)\b\)?")


def settle_rivals(
    table: Table, choices: list[Choice], candidates: list[Candidate], options: ReadOptions
) -> list[Choice]:
    """Return, for each quantity and part, one column or the several in which its series runs on."""
    time = find_time_columns(table, options)
    chosen_columns = {choice.column for choice in choices}
    unchosen = [candidate for candidate in candidates if candidate.column not in chosen_columns]
    has_generation = any(choice.quantity != LOAD for choice in choices)
    groups: dict[tuple[str, str], list[Choice]] = {}
    for choice in choices:
        groups.setdefault((choice.quantity, choice.part), []).append(choice)

    settled = []
    for group in groups.values():
        first = group[0]
        others = [candidate.column for candidate in unchosen if _may_be(candidate, first, options)]
        is_optional = first.quantity == LOAD and has_generation
        columns, notes = _settle_group(table, time, group, others, options, is_optional)
        if len(columns) > 1:
            notes.append(f"read {' and '.join(repr(column.name) for column in columns)} as one series")
        note = "; ".join(filter(None, [first.note, *notes]))
        settled += [replace(first, column=column, note=note) for column in columns]
    return settled


def _settle_group(
    table: Table,
    time: TimeColumns,
    group: list[Choice],
    others: list[Column],
    options: ReadOptions,
    is_optional: bool,
) -> tuple[list[Column], list[str]]:
    """Return the columns that make up one quantity, and notes on them.

    `others` are the remaining columns whose names do not rule the quantity out.
    """
    quantity = group[0].quantity
    columns = [choice.column for choice in group]
    option_quantity = _quantity_of_option(quantity, columns, options)
    if _are_singled_out(columns, named_columns(options)[option_quantity]):
        if len(columns) > 1:
            return columns, []
        unread = _continuations(table, time, columns[0], others)
        name = columns[0].name
        return columns, [f"{name!r} seems to go on in {other.name!r}, which is not read" for other in unread]

    if quantity == FORECAST:
        columns = _day_ahead(columns)
    columns = _one_series(table, time, columns, others, LABELS[option_quantity], is_optional)
    if quantity == FORECAST and names.REVISED.search(columns[0].words):
        return columns, [f"{columns[0].name!r} may be a later forecast than the day-ahead one"]
    return columns, []


def _may_be(candidate: Candidate, choice: Choice, options: ReadOptions) -> bool:
    """Return whether nothing in a column's name sets it apart from the chosen one."""
    is_load = choice.quantity == LOAD or options.errors_of == "load"
    subjects = ("load",) if is_load else ("wind", choice.part or options.wind)
    role = FORECAST if choice.quantity == FORECAST else ACTUAL
    return candidate.subject in (None, *subjects) and candidate.role in (None, role)


def _quantity_of_option(quantity: str, columns: list[Column], options: ReadOptions) -> str:
    """Return the quantity whose option chooses these columns. For the load's actual that is usually `load_column`."""
    if options.errors_of != "load" or quantity != ACTUAL:
        return quantity
    is_named_as_actual = any(any(map(column.is_called, options.actual_column)) for column in columns)
    return ACTUAL if is_named_as_actual else LOAD


def _are_singled_out(columns: list[Column], wanted_names: Sequence[str]) -> bool:
    """Return whether each of these columns has one of the wanted names to itself."""
    singled_out = set()
    for name in wanted_names:
        called = [column for column in columns if column.is_called(name)]
        if len(called) == 1:
            singled_out.update(called)
    return singled_out.issuperset(columns)


def _day_ahead(forecasts: list[Column]) -> list[Column]:
    """Return the forecasts without revised ones, and without those that only add an hour of issue to another's name."""
    forecasts = [column for column in forecasts if not names.REVISED.search(column.words)] or forecasts
    all_names = {column.words for column in forecasts}

    def is_reissue(column: Column) -> bool:
        without_hour = " ".join(_ISSUED_AT.sub(" ", column.words).split())
        return without_hour != column.words and without_hour in all_names

    return [column for column in forecasts if not is_reissue(column)]


def _one_series(
    table: Table,
    time: TimeColumns,
    columns: list[Column],
    others: list[Column],
    label: str,
    is_optional: bool,
) -> list[Column]:
    """Return the one candidate, and the columns that go on with it under a like name. Refuse true rivals."""
    first, *rivals = columns
    later = _continuations(table, time, first, rivals + others)
    option = f"{label}_column"
    if any(column not in later for column in rivals):
        advice = offers(option, [table.option_for(column) for column in columns])
        if is_optional:
            advice += f" or, to read none of them, `{option}=none`"
        headings = listed((column.heading for column in columns), 40, " and ")
        raise InputError(f"{headings} could each be the {label}; choose with {advice}")
    if any(_specific_words(column) != _specific_words(first) for column in later):
        advice = " ".join(f"`{option}={table.option_for(column)}`" for column in (first, *later))
        raise InputError(
            f"the {label} in {first.name!r} seems to go on in {later[0].name!r}; give {advice} to read them as "
            "one series, or one of them to read that alone"
        )
    return [first, *later]


def _specific_words(column: Column) -> set[str]:
    text = names.without_unit(words(column.heading))
    return set(re.findall(r"\w+", text)) - _GENERAL


def _continuations(table: Table, time: TimeColumns, column: Column, others: list[Column]) -> list[Column]:
    """Return those of `others` that hold numbers for a stretch in which `column` holds none, and hardly beside it."""
    others = [other for other in others if other.series or not _are_side_by_side(table, column, other)]
    if not others:
        return []
    filled = _filled_times(table, time, [column, *others])
    return [other for other in others if _takes_over(filled[column], filled[other])]


def _are_side_by_side(table: Table, one: Column, other: Column) -> bool:
    """Return whether nearly all the first rows fill both columns, which spares a walk through the file."""
    rows = [cells for _, cells in table.sample if len(cells) > max(one.index, other.index)]
    fill_both = [cells for cells in rows if looks_like_number(cells[one.index]) and cells[other.index]]
    return len(fill_both) > 0.9 * len(table.sample)


def _filled_times(table: Table, time: TimeColumns, columns: list[Column]) -> dict[Column, Flags]:
    """Return for each column whether it has a number at each of the table's distinct times."""
    indices = [column.index for column in (*time.used, *columns)]
    indices += [column.series.column_index for column in columns if column.series]
    body = table.read(time.key.index, [], indices)
    time_numbers = time.numbered(body)
    filled = {}
    for column in columns:
        codes, distinct = pd.factorize(body.cells[column.index])
        has_number = np.array([looks_like_number(text) for text in distinct], dtype=bool)[codes]
        if column.series:
            has_number &= body.rows_of(column.series)
        filled[column] = np.bincount(time_numbers, has_number) > 0
    return filled


def _takes_over(filled: Flags, other_filled: Flags) -> bool:
    """Return whether another column fills times before or after a column's, or a long stretch between them."""
    shared_times = np.sum(filled & other_filled)
    if 2 * shared_times >= min(filled.sum(), other_filled.sum()):
        return False
    alone = other_filled & ~filled
    first, last = np.flatnonzero(filled)[[0, -1]]
    longest_stretch = np.bincount(np.cumsum(filled), alone).max()
    return bool(alone[:first].any() or alone[last:].any() or longest_stretch >= _LONG_STRETCH)
