"""A sheet, which is what every format becomes, and how text becomes one: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history.dates import looks_like_date

MAX_FILE_BYTES = 200_000_000
MAX_LINES = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
HEAD_ROWS = 200

Row = tuple[int, list[str]]  # the line number, and the cells
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GUARD = re.compile(r'(^|[\t;|, ])(?:="([^"]*)"|"=""([^"]*)""")')
_WESTERN = set("äöüÄÖÜßéèêàçñåøæ°²³€–—’„“”©\xa0".encode("cp1252")) | set(range(128))


class NoTableError(InputError):
    """A sheet or a member of an archive holds nothing to read, so others beside it may be read without it."""


@dataclass(frozen=True)
class Sheet:
    """A table that can be walked again and again, so that only the columns in use are ever held."""

    rows: Callable[[], Iterator[Row]]
    name: str = ""  # in a workbook
    separator: str = ""  # in a text file
    ends_in_mid_line: bool = False
    has_names: bool = False  # its first row is known to be the header

    def head(self) -> list[Row]:
        """The first rows that hold anything, trimmed."""
        trimmed = ((line, [cell.strip() for cell in cells[:MAX_COLUMNS]]) for line, cells in self.rows())
        return list(islice((row for row in trimmed if any(row[1])), HEAD_ROWS))


def check_shape(rows: int, columns: int, what: str = "") -> None:
    """Refuse a table that is too large, before it is read."""
    if columns > MAX_COLUMNS:
        raise BudgetError(f"{what}is wider than the limit of {MAX_COLUMNS:,} columns")
    if rows > MAX_LINES:
        raise BudgetError(f"{what}has more than the limit of {MAX_LINES:,} lines a file; split it by year")
    if rows * columns > MAX_CELLS:
        raise BudgetError(f"{what}spans more than the limit of {MAX_CELLS:,} cells; remove unused columns")


def text_sheet(raw: bytes, encoding: str) -> Sheet:
    """Delimited text, with the separator that fits it best."""
    start = raw[:4096].decode(encoding, errors="ignore")
    if start.count("\0") > 3 or start.startswith("%PDF"):
        raise NoTableError("is not a text table, a workbook, JSON or Parquet")
    if re.match(r"\s*<[?!a-zA-Z]", start):
        raise NoTableError("holds XML or HTML, not a table; download it as CSV or xlsx")
    check_shape(max(raw.count(b"\n"), raw.count(b"\r")), 1)
    cut = not raw.rstrip(b"\0").endswith((b"\n", b"\r"))
    sheets = [Sheet(partial(_text_rows, raw, encoding, mark), "", mark, cut) for mark in "\t;|, "]
    best = max(sheets, key=_separator_score)
    return best if _separator_score(best)[0] or not _is_folded(sheets[0]) else unfolded(sheets[0])


def _is_folded(sheet: Sheet) -> bool:
    """Whether all is in one column, as after opening a CSV file with the wrong separator."""
    try:
        head = sheet.head()
    except BudgetError:
        raise
    except InputError:
        return False
    return all(not any(cells[1:]) for _, cells in head) and any(
        re.search("[;,]", cells[0]) for _, cells in head
    )


def unfolded(sheet: Sheet) -> Sheet:
    """A sheet whose rows all lie in its first column, split again. Any other stays as it is."""

    def rows(separator: str) -> Iterator[Row]:
        for line, cells in sheet.rows():
            yield (
                line,
                next(csv.reader([" ".join("".join(cells)[:100_000].split())], delimiter=separator), []),
            )

    split = (Sheet(partial(rows, mark), sheet.name, mark) for mark in ";,")
    return max(split, key=_separator_score) if _is_folded(sheet) else sheet


def _separator_score(sheet: Sheet) -> tuple[bool, int, int]:
    """The right separator sets dates free as cells of their own. A space is the last resort."""
    try:
        split = [cells for _, cells in sheet.head() if len(cells) > 1]
    except InputError:
        return sheet.separator != " ", 0, 1
    dated = sum(any(map(looks_like_date, cells)) for cells in split)
    return bool(split) and sheet.separator != " ", 2 * dated > len(split), len(split) + dated


def encoding_of(raw: bytes, chosen: str | None) -> str:
    """By its mark, else UTF-8 where that fits, else the one that was chosen, else a guess."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if raw[offset:200:2].count(0) > 0.8 * len(raw[offset:200:2]) > 0:
            return encoding
    # A stray byte does not make UTF-8 a code page. Where it falls in a cell in use, that cell is refused.
    text = raw[:1_000_000].decode("utf-8", errors="replace")
    if raw.startswith(codecs.BOM_UTF8) or 2 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", text)):
        return "utf-8-sig"
    if chosen:
        return chosen
    # Detection is poor on a few umlauts among digits, so text that is plainly Western skips it.
    sample = b"\n".join(line for line in raw[:1_000_000].splitlines() if not line.isascii())[:20_000]
    if set(sample) <= _WESTERN:
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le", "utf_32"]).best()
    return guess.encoding if guess and "a;1".encode(guess.encoding) == b"a;1" else "cp1252"


def _text_rows(raw: bytes, encoding: str, separator: str) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(raw), encoding=encoding, errors="replace", newline="")
    # A spreadsheet keeps ="0042" as text. Without its sign it is a quoted cell like any other.
    guarded = '="' in raw[:100_000].decode(encoding, errors="ignore")
    lines = (_GUARD.sub(r'\1"\2\3"', line) for line in text) if guarded else text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(_swallows_rows, cells)):
                raise InputError(f"line {line}: a quote is opened and not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: is not valid CSV: {error}") from None


def _swallows_rows(cell: str) -> bool:
    return any(
        looks_like_date(part.strip('" '))
        for line in cell.splitlines()[1:]
        for part in re.split("[;,\t|]", line)
    )


def cell_text(cell: Any) -> str:
    """A workbook's or a DataFrame's value, as a file of text would have it."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float):
        # A fourth decimal keeps the number 1.242 apart from the text "1.242", which may mean 1242.
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        if cell.year <= 1904:  # a time of day of 24:00, which a workbook stores as its first day
            return "24:00" if cell.time() == time() else cell.time().isoformat()
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return cell_text(float(str(cell))) if isinstance(cell, Decimal | np.floating) else str(cell)
