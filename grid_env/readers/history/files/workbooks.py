"""Excel workbooks as sheets of text."""

import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history.files.delimited import unfolded
from grid_env.readers.history.files.frames import cell_text
from grid_env.readers.history.files.sheets import MAX_CELLS, MAX_COLUMNS, Row, Sheet, check_shape

_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]{0,200}?\br=["'](?P<column>[A-Za-z]{1,7})(?P<row>\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)


def check_extent(file_name: str, xml: bytes) -> None:
    """Refuse a worksheet whose cells lie too far apart: the library makes room for the whole rectangle around them."""
    columns: set[bytes] = set()
    last_row = 0
    for cell in _FILLED_CELL.finditer(xml):
        last_row = max(last_row, int(cell["row"]))
        columns.add(cell["column"])
        if len(columns) > MAX_COLUMNS:
            break
    last_column = max(map(_column_number, columns), default=0)
    check_shape(last_row, last_column, f"its sheet {Path(file_name).stem!r} ")


def _column_number(letters: bytes) -> int:
    """Return 1 for the column A, 27 for AA, and so on."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def workbook_sheets(raw: bytes) -> list[Sheet]:
    """Return the worksheets of an xlsx or xls file."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheet_names = [sheet.name for sheet in book.sheets_metadata if "WorkSheet" in str(sheet.typ)]
        worksheets = [book.get_sheet_by_name(name) for name in sheet_names]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of its parser is no Exception
        raise InputError(
            f"is not a readable workbook, or has a password ({error}); save it as xlsx or CSV"
        ) from None
    if sum(worksheet.height * worksheet.width for worksheet in worksheets) > MAX_CELLS:
        raise BudgetError(f"spans more than the limit of {MAX_CELLS:,} cells; remove unused columns")
    return [unfolded(Sheet(partial(_rows, worksheet), worksheet.name)) for worksheet in worksheets]


def _rows(worksheet: Any) -> Iterator[Row]:
    if not worksheet.start:
        return
    last_row, last_column = worksheet.end
    check_shape(last_row + 1, last_column + 1, f"sheet {worksheet.name!r} ")
    for line, values in enumerate(worksheet.iter_rows(), 1):
        left_margin = [""] * (last_column + 1 - len(values))
        yield line, left_margin + [cell_text(value) for value in values]
