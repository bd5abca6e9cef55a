"""The parts of a long table, such as its regions, which each have a row for every time and are added up.

A *category* is a column in which the rows of one time differ.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from grid_env._util.array_types import Ints
from grid_env._util.exceptions import InputError
from grid_env.history.record import Source
from grid_env.readers.history.cells import Cells, names
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.options import EVERY, ReadOptions
from grid_env.readers.history.sources.planning import ReadingPlan
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.wording import example_of, listed

MAX_PARTS = 200
_REPEATED_BY_THE_CLOCK = 12  # times, in the autumn hour

_Categories = dict[Column, pd.Series]  # each with its cells


def split_parts(
    plan: ReadingPlan, body: Body, other_columns: list[Column], options: ReadOptions
) -> dict[str, Body]:
    """Return the body's parts by name. There is one, unless it has several rows for a time that add up."""
    time_numbers = plan.time.numbered(body)
    categories = _find_categories(plan, body, time_numbers, other_columns)
    if not categories:
        return {"": body}  # a time that stands twice is the same row again, or a revision of it

    verdicts = {
        column: _add_up(plan.table, column, cells.unique(), options) for column, cells in categories.items()
    }
    part_cells = [cells for column, cells in categories.items() if verdicts[column]]
    # A category of unknown meaning is harmless where the parts alone tell the rows apart.
    parts_suffice = _tell_rows_apart(part_cells, time_numbers)
    for column, verdict in verdicts.items():
        if verdict is False or (verdict is None and not parts_suffice):
            raise _not_parts(plan.table, categories, column)
    if not plan.where_columns and options.farm != EVERY:
        raise _parts_not_chosen(plan.table, categories)

    row_labels = [" / ".join(cells) for cells in zip(*part_cells, strict=True)]
    codes, labels = pd.factorize(pd.Series(row_labels))
    if len(labels) > MAX_PARTS:
        raise InputError(
            f"has {len(labels):,} parts to add up, beyond the limit of {MAX_PARTS}: {_describe(categories)}"
        )
    return {label: body.select(codes == code) for code, label in enumerate(labels)}


def _find_categories(plan: ReadingPlan, body: Body, time_numbers: Ints, columns: list[Column]) -> _Categories:
    """Return those of some columns that tell the rows of one time apart. Columns of text go before those of numbers."""
    rows_by_time = np.bincount(time_numbers)
    times = len(rows_by_time)
    repeated_times = np.count_nonzero(rows_by_time > 1)
    if repeated_times <= max(_REPEATED_BY_THE_CLOCK, times // 500) and 2 * repeated_times < times:
        return {}
    whole = plan.table.read(plan.time.key.index, [], [column.index for column in columns])
    in_body = np.isin(whole.lines, body.lines)
    of_text: _Categories = {}
    of_numbers: _Categories = {}
    for column in columns:
        cells = pd.Series(whole.cells[column.index][in_body])
        distinct = cells.unique()
        is_text = not all(looks_like_number(cell) or len(cell) < 2 for cell in distinct[:50])
        if not is_text and len(distinct) > rows_by_time.max():
            continue  # it holds measurements
        differing_times = (cells.groupby(time_numbers).nunique() > 1).sum()
        if 2 * differing_times <= repeated_times:
            continue
        if is_text or names.PART.search(column.words):
            of_text[column] = cells
        else:
            of_numbers[column] = cells
    return of_text or of_numbers


def _tell_rows_apart(categories: list[pd.Series], time_numbers: Ints) -> bool:
    """Return whether hardly any two rows agree in their time and in all of these categories."""
    if not categories:
        return False
    keys = pd.MultiIndex.from_arrays([time_numbers, *categories])
    return keys.duplicated().mean() < 0.01


def _add_up(table: Table, column: Column, values: Cells, options: ReadOptions) -> bool | None:
    """Return whether the rows of a category's values are parts of one quantity, or None where the names do not say."""
    texts = [words(value) for value in values]
    if any(names.TOTALS.search(text) or text == "all" for text in texts):
        return False
    if {names.subject_of(text) for text in texts} == set(names.SHORES):
        return options.wind == "total"
    roles = {names.role_of(text) for text in texts}
    if len(roles) > 1 or any(map(names.NOT_WIND.search, texts)):
        return False
    is_nyiso_zone = column.words == "name" and any(other.words == "ptid" for other in table.columns)
    if is_nyiso_zone or names.PART.search(column.words):
        return True
    return None


def _not_parts(table: Table, categories: _Categories, column: Column) -> InputError:
    example = _where_advice(table, column, example_of(categories[column].unique()))
    return InputError(
        f"has several rows for one time, which differ in {_describe(categories)}. Rows that differ in "
        f"{column.name!r} are not parts of one quantity, so they cannot be added up. Choose one, as with {example}"
    )


def _parts_not_chosen(table: Table, categories: _Categories) -> InputError:
    column = next(iter(categories))
    example = _where_advice(table, column, example_of(categories[column].unique()))
    return InputError(
        f"has several rows for one time, which differ in {_describe(categories)}. The regions that you choose are "
        f"added up. Choose one or more, as with {example} or all with {_where_advice(table, column, EVERY)}"
    )


def _where_advice(table: Table, column: Column, value: str) -> str:
    name = table.option_for(column)
    if "=" in name:
        name = str(column.index + 1)
    return f"`where={name}={value}`"


def _describe(categories: _Categories) -> str:
    return "; ".join(f"{column.name!r} ({listed(cells.unique())})" for column, cells in categories.items())


def sum_of_parts(parts: dict[str, Source]) -> Source:
    """Return one quantity from its parts, which are given by name. A time that any of them lacks is a gap."""
    first = next(iter(parts.values()))
    filled = {label: source for label, source in parts.items() if len(source.values_mw)}
    if len(parts) == 1 or not filled:
        return first
    by_interval = [
        pd.Series(source.values_mw, [source.start_seconds, source.length_seconds], name=label)
        for label, source in filled.items()
    ]
    table = pd.concat(by_interval, axis=1).sort_index()
    complete = table.dropna()
    total = complete.sum(axis=1).round(9)
    _check_none_is_the_total(complete, total)

    labels = ", ".join(label[:40] for label in list(filled)[:10])
    if len(filled) > 10:
        labels += " and more"
    notes = [*first.notes, f"summed {len(filled)} parts for each time: {labels}"]
    if len(complete) < len(table):
        notes.append(f"{len(table) - len(complete):,} time(s) lack one of the parts, and are gaps")
    notes += [f"left out {label!r}, which has no values" for label in parts if label not in filled]
    return replace(
        first,
        start_seconds=total.index.get_level_values(0).to_numpy(np.int64),
        length_seconds=total.index.get_level_values(1).to_numpy(np.int64),
        values_mw=total.to_numpy(),
        notes=tuple(notes),
        area="",
    )


def _check_none_is_the_total(parts: pd.DataFrame, total: pd.Series) -> None:
    if len(parts.columns) <= 2 or not total.any():
        return
    for label, values in parts.items():
        if np.abs(2 * values - total).sum() < 0.005 * total.abs().sum():
            raise InputError(
                f"{label!r} is the sum of the other rows of its time; choose it, or them, with `where`"
            )
