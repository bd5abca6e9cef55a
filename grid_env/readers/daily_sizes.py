"""A table of each day's reserve, as `gridbalance reserve` writes it or as a spreadsheet saves it again."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.readers.history.containers import open_parts
from grid_env.readers.history.numbers import read_numbers, shown_decimal
from grid_env.readers.history.options import Decimal, ReadOptions
from grid_env.readers.history.sheets import NoTableError, Sheet
from grid_env.readers.history.stamps import read_stamps
from grid_env.readers.history.table import Body, Column, Table, find_table
from grid_env.readers.history.wording import listed

_DATE, _ZONE = "date", "day_timezone"
_SIZES = ("up_mw", "down_mw")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_daily_sizes(path: Path) -> dict[str, Any]:
    """Return the fields of a `DailyReserve` from a file. The caller names the file in a refusal."""
    table = _table_of_sizes(path)
    date, up, down = (_columns_called(table, name)[0] for name in (_DATE, *_SIZES))
    zones = _columns_called(table, _ZONE)
    body = table.read(date.index, [up.index, down.index], [zone.index for zone in zones])
    if not len(body.lines):
        raise InputError("holds no row with a date")
    if body.breaks_off:
        raise InputError("breaks off in its last line; complete or delete that line")
    dates = _dates(body, date)
    decimal = _decimal_mark(table, body, date, [up, down])
    return {
        _DATE: dates,
        "up_mw": _sizes(body, up, decimal),
        "down_mw": _sizes(body, down, decimal),
        _ZONE: _zone(body, zones),
    }


def _columns_called(table: Table, name: str) -> list[Column]:
    """Return the columns of a name, however its words are joined, as in "Up (MW)"."""
    letters = name.replace("_", "")
    return [column for column in table.columns if re.sub(r"\W", "", column.words) == letters]


def _table_of_sizes(path: Path) -> Table:
    """Return the file's one table that has each of the needed columns once."""
    sheets: list[Sheet] = []
    for _, found in open_parts(path, ReadOptions()):
        if isinstance(found, NoTableError):
            raise found
        sheets += found
    tables = []
    for sheet in sheets:
        try:
            tables.append(find_table(sheet))
        except NoTableError:
            if len(sheets) == 1:
                raise
    needed = (_DATE, *_SIZES)
    fitting = [table for table in tables if all(len(_columns_called(table, name)) == 1 for name in needed)]
    if len(fitting) > 1:
        raise InputError(
            f"the sheets {listed(table.sheet.name for table in fitting)} each hold sizes; keep one"
        )
    if not fitting:
        held = f", and has {tables[0].list_columns()}" if tables and tables[0].header else ""
        raise InputError(f"needs a header with one column each of {', '.join(needed)}{held}")
    return fitting[0]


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
        stamps = read_stamps(cells, lambda row: f"line {body.lines[row]}", None, None)
    if len(timed := np.flatnonzero(stamps.seconds)):
        row = timed[0]
        raise InputError(
            f"line {body.lines[row]}: {cells[row][:40]!r} has a time of day, and must be a date alone"
        )
    dates: list[str] = stamps.days.astype("datetime64[D]").astype(str).tolist()
    return dates


def _decimal_mark(table: Table, body: Body, date: Column, sizes: list[Column]) -> Decimal | None:
    """Return the decimal mark that the table's numbers show. A file in the form that we write has the point."""
    cells = {cell for _, row in table.sample for index, cell in enumerate(row) if index != date.index}
    cells.update(*(body.cells[column.index] for column in sizes))
    if shown := shown_decimal(cells):
        return shown
    is_own_form = table.sheet.separator == "," and all(map(_ISO_DATE.fullmatch, body.cells[date.index]))
    if is_own_form and not any("," in cell for cell in cells):
        return "point"
    return None


def _sizes(body: Body, column: Column, decimal: Decimal | None) -> list[float]:
    cells = body.cells[column.index]

    def where(row: int) -> str:
        return f"line {body.lines[row]}, column {column.name!r}"

    with _advising("save the sizes without thousands separators, and with other than three decimals"):
        sizes = read_numbers(cells, where, lambda _: decimal)
    if len(lacking := np.flatnonzero(np.isnan(sizes))):
        row = lacking[0]
        raise InputError(f"{where(row)}: {cells[row][:40]!r} is no size; fill it in, or delete that row")
    return [float(size) for size in sizes]


def _zone(body: Body, columns: list[Column]) -> str | None:
    zones = sorted({cell for column in columns for cell in body.cells[column.index] if cell})
    if len(zones) > 1:
        raise InputError(f"{_ZONE}: holds {listed(zones)}, and all days must be of one zone")
    return zones[0] if zones else None
