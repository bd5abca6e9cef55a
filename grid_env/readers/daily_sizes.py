"""A table of each day's reserve, as `gridbalance reserve` writes it or as a spreadsheet saves it again."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells.numbers import read_numbers, shown_decimal
from grid_env.readers.history.cells.stamps import read_stamps
from grid_env.readers.history.files.containers import open_members
from grid_env.readers.history.files.sheets import NoTableError, Sheet
from grid_env.readers.history.options import Decimal, ReadOptions
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.header import find_table
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.wording import listed

_DATE = "date"
_UP = "up_mw"
_DOWN = "down_mw"
_ZONE = "day_timezone"
_NEEDED = (_DATE, _UP, _DOWN)
_OF_BLOCKS = ("start", "end", _UP, _DOWN)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_daily_sizes(path: Path) -> dict[str, Any]:
    """Return the fields of a `DailyReserve` from a file. The caller names the file in a refusal."""
    table = _table_of_sizes(path)
    date, up, down = (_columns_called(table, name)[0] for name in _NEEDED)
    zones = _columns_called(table, _ZONE)
    body = table.read(date.index, [up.index, down.index], [zone.index for zone in zones])
    if not len(body.lines):
        raise InputError("holds no row with a date")
    if body.breaks_off:
        raise InputError("breaks off in its last line; complete or delete that line")
    decimal = _decimal_mark(table, body, date, [up, down])
    return {
        _DATE: _dates(body, date),
        _UP: _sizes(body, up, decimal),
        _DOWN: _sizes(body, down, decimal),
        _ZONE: _zone(body, zones),
    }


def _columns_called(table: Table, name: str) -> list[Column]:
    """Return the columns of a name, however its words are joined, as in "Up (MW)"."""
    letters = name.replace("_", "")
    return [column for column in table.columns if re.sub(r"\W", "", column.words) == letters]


def _table_of_sizes(path: Path) -> Table:
    """Return the file's one table that has each of the needed columns once."""
    tables = _all_tables(path)
    fitting = [table for table in tables if _has_needed_columns(table)]
    if len(fitting) > 1:
        sheet_names = listed(table.sheet.name for table in fitting)
        raise InputError(f"the sheets {sheet_names} each hold sizes; keep one")
    if not fitting and any(_holds_blocks(table) for table in tables):
        raise InputError(
            "holds a reserve for each block of hours, and a scenario holds one reserve all day; name the days.csv "
            "that was written beside it, which has one size for each whole day"
        )
    if not fitting:
        message = f"needs a header with one column each of {', '.join(_NEEDED)}"
        if tables and tables[0].header:
            message += f", and has {tables[0].list_columns()}"
        raise InputError(message)
    return fitting[0]


def _all_tables(path: Path) -> list[Table]:
    sheets: list[Sheet] = []
    for member in open_members(path, ReadOptions()):
        if member.refusal:
            with _advising("save it as CSV in UTF-8"):
                raise member.refusal
        sheets += member.sheets
    tables = []
    for sheet in sheets:
        try:
            tables.append(find_table(sheet))
        except NoTableError:
            if len(sheets) == 1:
                raise
    return tables


def _has_needed_columns(table: Table) -> bool:
    return all(len(_columns_called(table, name)) == 1 for name in _NEEDED)


def _holds_blocks(table: Table) -> bool:
    return all(_columns_called(table, name) for name in _OF_BLOCKS)


@contextmanager
def _advising(advice: str) -> Iterator[None]:
    """Put this advice in place of the reader's own, which names an option that a scenario file cannot give."""
    try:
        yield
    except InputError as error:
        cause, names_option, _ = str(error).partition("; give `")
        raise type(error)(f"{cause}; {advice}" if names_option else cause) from None


def _dates(body: Body, column: Column) -> list[str]:
    cells = body.cells[column.index].tolist()
    with _advising("write the dates as in 2020-03-05"):
        stamps = read_stamps(cells, body.where, known=None, chosen=None)
    timed_rows = np.flatnonzero(stamps.seconds)
    if len(timed_rows):
        row = timed_rows[0]
        raise InputError(
            f"{body.where(row)}: {cells[row][:40]!r} has a time of day, and must be a date alone"
        )
    return stamps.days.astype("datetime64[D]").astype(str).tolist()


def _decimal_mark(table: Table, body: Body, date: Column, sizes: list[Column]) -> Decimal | None:
    """Return the decimal mark that the table's numbers show. A file in the form that we write has the point."""
    cells = table.sample_without({date.index})
    for column in sizes:
        cells.update(body.cells[column.index])
    if mark := shown_decimal(cells):
        return mark
    is_in_our_form = table.sheet.separator == "," and all(map(_ISO_DATE.fullmatch, body.cells[date.index]))
    if is_in_our_form and not any("," in cell for cell in cells):
        return "point"
    return None


def _sizes(body: Body, column: Column, decimal: Decimal | None) -> list[float]:
    cells = body.cells[column.index]
    where = partial(body.where, column=column)
    with _advising("save the sizes without thousands separators, and with other than three decimals"):
        sizes = read_numbers(cells, where, lambda _: decimal)
    gaps = np.flatnonzero(np.isnan(sizes))
    if len(gaps):
        row = gaps[0]
        raise InputError(f"{where(row)}: {cells[row][:40]!r} is no size; fill it in, or delete that row")
    return sizes.tolist()


def _zone(body: Body, columns: list[Column]) -> str | None:
    zones: set[str] = set()
    for column in columns:
        zones.update(filter(None, body.cells[column.index]))
    if len(zones) > 1:
        raise InputError(f"{_ZONE}: holds {listed(sorted(zones))}, and all days must be of one zone")
    return zones.pop() if zones else None
