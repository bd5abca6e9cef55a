"""What is to be read from a file: which of its sheets, and which columns of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.dates import looks_like_date
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.columns.candidates import Choice
from grid_env.readers.history.columns.choosing import choose_columns
from grid_env.readers.history.files.containers import Member
from grid_env.readers.history.files.sheets import NoTableError, Sheet
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.sources.row_choice import apply_where, distinct_cells
from grid_env.readers.history.tables.column import Column, SeriesRows
from grid_env.readers.history.tables.header import find_table
from grid_env.readers.history.tables.publishers import Publisher, recognise
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.times.split_dates import was_emptied, with_whole_dates
from grid_env.readers.history.times.time_columns import TimeColumns, find_time_columns
from grid_env.readers.history.wording import example_of, listed

_MAX_SERIES = 200
_LEAST_DATED = 12  # rows, from which a sheet is taken for data


@dataclass(frozen=True)
class ReadingPlan:
    """What is to be read from one table, as far as its first rows show."""

    path: Path
    table: Table
    publisher: Publisher
    time: TimeColumns
    area: Column | None  # says whose each row is
    choices: list[Choice]
    where_columns: tuple[Column, ...] = ()  # those that `where` names
    notes: tuple[str, ...] = ()


class _PassedOver(NamedTuple):
    """A sheet, or a member of an archive, that holds nothing to read."""

    label: str
    cause: InputError
    rows: int = 0


def plan_members(members: Sequence[Member], options: ReadOptions) -> list[ReadingPlan]:
    """Return a plan for each table of a file that holds wind or load. Among a workbook's several, `sheet` chooses."""
    plans: list[ReadingPlan] = []
    passed_over: list[_PassedOver] = []
    for member in members:
        label = member.path.name if len(members) > 1 else ""
        if member.refusal:
            passed_over.append(_PassedOver(label, member.refusal))
            continue
        member_plans, other_sheets = _plan_member(member, label, options)
        plans += member_plans
        passed_over += other_sheets
    if not plans and not passed_over:
        raise NoTableError("is empty")
    if not plans:
        longest = max(passed_over, key=lambda sheet: sheet.rows)
        raise _labelled(longest.label, longest.cause)

    notes = []
    for sheet in passed_over:
        cause_without_advice, _, _ = str(sheet.cause).partition(";")
        notes.append(f"left out {sheet.label}: {cause_without_advice[:120]}")
    plans.sort(key=lambda plan: not plan.choices)  # the notes go with a table that is read
    return [replace(plans[0], notes=tuple(notes)), *plans[1:]]


def _plan_member(
    member: Member, member_label: str, options: ReadOptions
) -> tuple[list[ReadingPlan], list[_PassedOver]]:
    asked = [sheet for sheet in member.sheets if sheet.name.casefold() in options.sheets]
    if options.sheets and len(member.sheets) > 1 and not asked:
        known = listed((sheet.name for sheet in member.sheets), 20)
        raise InputError(f"`sheet`: there is no sheet {options.sheets[0]!r}, only {known}")
    plans = []
    passed_over = []
    for sheet in member.sheets:
        label = member_label
        if sheet.name:
            label = f"{label} sheet {sheet.name!r}" if label else f"sheet {sheet.name!r}"
        if asked and sheet not in asked:
            passed_over.append(_PassedOver(label, NoTableError("it was not asked for"), len(sheet.head())))
            continue
        try:
            plans.append(_plan_sheet(member.path, sheet, options))
        except InputError as error:
            if sheet in asked or not _can_be_passed_over(sheet, error):
                raise _labelled(label, error) from None
            passed_over.append(_PassedOver(label, error, len(sheet.head())))
    with_data = [plan.table.sheet.name for plan in plans if plan.choices]
    if len(with_data) > 1 and not asked:
        raise InputError(
            f"the sheets {listed(with_data, 20, ' and ')} each hold data; choose one or more, as with "
            f"`sheet={example_of(with_data)}`"
        )
    return plans, passed_over


def _labelled(label: str, error: InputError) -> InputError:
    return type(error)(f"{label}: {error}" if label else str(error))


def _can_be_passed_over(sheet: Sheet, error: InputError) -> bool:
    """Return whether a refused sheet is a note, a legend or of other quantities. Any other trouble may hide data."""
    if isinstance(error, BudgetError):
        return False
    if isinstance(error, NoTableError) and not str(error).startswith("has no header"):
        return True
    if not sheet.name:
        return False
    dated_rows = sum(any(map(looks_like_date, cells)) for _, cells in sheet.head())
    return dated_rows < _LEAST_DATED


def _plan_sheet(path: Path, sheet: Sheet, options: ReadOptions) -> ReadingPlan:
    table = with_whole_dates(find_table(sheet))
    publisher = recognise(table)
    time = find_time_columns(table, options)
    table, where_columns = apply_where(table, time, options)
    columns = [column for column in table.columns if column.name and column.index not in time.indices]
    columns = [column for column in columns if not was_emptied(table, column)]
    area = next(filter(_holds_areas, columns), None)
    if area:
        columns.remove(area)
    columns = _columns_of_series(table, time, columns) or columns
    columns = [column for column in columns if column not in where_columns]
    choices = choose_columns(path, table, columns, publisher, options)
    return ReadingPlan(path, table, publisher, time, area, choices, tuple(where_columns))


def _holds_areas(column: Column) -> bool:
    return bool(names.AREA.fullmatch(column.words)) and not names.is_of_wind_or_load(column.words)


def _columns_of_series(table: Table, time: TimeColumns, columns: list[Column]) -> list[Column]:
    """Return columns of its own for each series, if the table has a row for each time and series."""
    for label_column in columns:
        if not names.SERIES.fullmatch(label_column.words):
            continue
        labels = distinct_cells(table, time, label_column)[:_MAX_SERIES]
        if not any(names.has_role_or_subject(words(label)) for label in labels):
            continue
        value_columns = [column for column in columns if _holds_values(table, column)]
        return [
            replace(column, name=f"{label} {column.name}", series=SeriesRows(label_column.index, label))
            for label, column in product(labels, value_columns)
        ]
    return []


def _holds_values(table: Table, column: Column) -> bool:
    return bool(names.unit_of(column.words)) or any(map(looks_like_number, table.sample_of(column)))
