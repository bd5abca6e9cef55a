"""From a file's bytes to rows of text: compression, workbooks, encodings and separators."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from grid_env.errors import BudgetError, InputError
from grid_env.readers.history.dates import looks_like_date
from grid_env.readers.history.options import ReadOptions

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
_WESTERN = set("äöüÄÖÜßéèêàçñåøæ°²³€–—’„“”©\xa0".encode("cp1252")) | set(range(128))


@dataclass(frozen=True)
class Sheet:
    """A table that can be walked again and again, so that only the columns in use are ever held."""

    rows: Callable[[], Iterator[Row]]
    name: str = ""  # in a workbook
    separator: str = ""  # in a text file
    ends_in_mid_line: bool = False

    def head(self) -> list[Row]:
        """The first rows that hold anything, trimmed."""
        trimmed = ((line, [cell.strip() for cell in cells[:MAX_COLUMNS]]) for line, cells in self.rows())
        return list(islice((row for row in trimmed if any(row[1])), HEAD_ROWS))


def open_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """The sheets of a workbook, or the one table of a text file. The content decides, not the name."""
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            raw = _read_within_limit(file)
        if raw.startswith(b"\x1f\x8b"):
            raw = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(raw)))
        if raw.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            _check_size(sum(member.file_size for member in archive.infolist()))
            if any(name.startswith("xl/") for name in archive.namelist()):
                return _workbook_sheets(raw, options)
            raw = _only_member(archive)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return [_text_sheet(raw, options)]


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise BudgetError(
            f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB a file, unpacked; split it by year"
        )


def _read_within_limit(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        _check_size(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _only_member(archive: zipfile.ZipFile) -> bytes:
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if len(names) != 1:
        raise InputError("is neither an xlsx workbook nor an archive of one table; unpack it or save as CSV")
    return archive.read(names[0])


def _text_sheet(raw: bytes, options: ReadOptions) -> Sheet:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or one with a password; save it as xlsx or CSV")
    if max(raw.count(b"\n"), raw.count(b"\r")) > MAX_LINES:
        raise BudgetError(f"has more than the limit of {MAX_LINES:,} lines a file; split it by year")
    encoding = _encoding(raw, options.encoding)
    start = raw[:4096].decode(encoding, errors="ignore")
    if start.count("\0") > 3:
        raise InputError("is not a text table or an xlsx workbook")
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[{\[])", start):
        raise InputError("holds XML, HTML or JSON, not a table; download it as CSV or xlsx")
    cut = not raw.rstrip(b"\0").endswith((b"\n", b"\r"))
    sheets = [Sheet(partial(_text_rows, raw, encoding, mark), "", mark, cut) for mark in "\t;|, "]
    best = max(sheets, key=_separator_score)
    return best if _separator_score(best)[0] or not _is_folded(sheets[0]) else _unfolded(sheets[0])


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


def _unfolded(sheet: Sheet) -> Sheet:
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


def _encoding(raw: bytes, chosen: str | None) -> str:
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
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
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


def _workbook_sheets(raw: bytes, options: ReadOptions) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"is not a readable xlsx workbook: {error}") from None
    sheets = [_unfolded(Sheet(partial(_workbook_rows, sheet), sheet.title)) for sheet in book.worksheets]
    if options.sheet is None or len(sheets) == 1:
        return sheets
    named = [sheet for sheet in sheets if sheet.name.casefold() == options.sheet.casefold()]
    if not named:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise InputError(f"`sheet`: there is no sheet {options.sheet!r}, only {names}")
    return named


def _workbook_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    count = 0
    try:
        for line, cells in enumerate(islice(sheet.iter_rows(values_only=True), MAX_LINES), 1):
            if (count := count + len(cells)) > MAX_CELLS or len(cells) > MAX_COLUMNS:
                cells = _within_limits(sheet.title, line, cells, count)
            yield line, [_cell_text(cell) for cell in cells]
    except BudgetError:
        raise
    except Exception as error:
        raise InputError(f"sheet {sheet.title!r} is damaged: {error}") from None


def _within_limits(title: str, line: int, cells: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    """A row without its far, empty cells, which formatting alone can bring about."""
    if count > MAX_CELLS:
        raise BudgetError(
            f"sheet {title!r} spans more than the limit of {MAX_CELLS:,} cells; remove unused columns"
        )
    if cells[MAX_COLUMNS:].count(None) < len(cells) - MAX_COLUMNS:
        raise BudgetError(f"sheet {title!r}, line {line}, is wider than the limit of {MAX_COLUMNS:,} columns")
    return cells[:MAX_COLUMNS]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps the number 1.242 apart from the text "1.242", which may mean 1242.
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        if cell.year <= 1904:  # a time of day of 24:00, which a workbook stores as its first day
            return "24:00" if cell.time() == time() else cell.time().isoformat()
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return "" if cell is None else str(cell)
