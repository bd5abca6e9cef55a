"""The first stage: from a file's bytes, or a DataFrame, to sheets of text. A new format is one more reader here.

The content decides the format, not the name. Nothing is written to disk.
"""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history import sheets
from grid_env.readers.history.json_tables import json_frames
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.sheets import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_LINES,
    NoTableError,
    Row,
    Sheet,
    cell_text,
    check_shape,
    encoding_of,
    text_sheet,
    unfolded,
)

MAX_MEMBERS = 5_000
_MAX_DEPTH = 3  # archives within archives
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]{0,200}(?<!/)>"""
)

Part = tuple[Path, list[Sheet] | NoTableError]  # a file, or a member of an archive


def open_parts(path: Path, options: ReadOptions) -> Iterator[Part]:
    """The file, or each member of its archive. All of them together may unpack to the limit of a file."""
    try:
        with path.open("rb") as file:
            yield from _Unpacking(options).parts(path, _read(file, sheets.MAX_FILE_BYTES), 0)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def open_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Every sheet of a file."""
    return [sheet for _, found in open_parts(path, options) if isinstance(found, list) for sheet in found]


def _too_large() -> BudgetError:
    return BudgetError(
        f"is larger than the limit of {sheets.MAX_FILE_BYTES // 10**6} MB a file, unpacked; split it by year"
    )


def _read(file: Any, limit: int) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        if content.tell() + len(block) > limit:
            raise _too_large()
        content.write(block)
    return content.getvalue()


class _Unpacking:
    def __init__(self, options: ReadOptions) -> None:
        self._options, self._left, self._members = options, sheets.MAX_FILE_BYTES, 0

    def parts(self, path: Path, raw: bytes, depth: int) -> Iterator[Part]:
        if depth > _MAX_DEPTH:
            raise BudgetError(f"holds archives within archives, beyond the limit of {_MAX_DEPTH}")
        if raw.startswith(b"\x1f\x8b"):
            self._left -= len(raw := _read(gzip.GzipFile(fileobj=io.BytesIO(raw)), self._left))
            yield from self.parts(path, raw, depth + 1)
        elif raw.startswith(b"PK\x03\x04"):
            yield from self._archive(path, raw, depth)
        else:
            try:
                yield path, self._sheets(raw)
            except NoTableError as error:
                yield path, error

    def _archive(self, path: Path, raw: bytes, depth: int) -> Iterator[Part]:
        if (count := self._members + raw.count(b"PK\x01\x02")) > MAX_MEMBERS:
            raise BudgetError(f"holds more than the limit of {MAX_MEMBERS:,} files")
        archive, self._members = zipfile.ZipFile(io.BytesIO(raw)), count
        self._left -= sum(member.file_size for member in archive.infolist())
        if self._left < 0:
            raise _too_large()
        if any(
            member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            for member in archive.infolist()
        ):
            raise InputError(
                "is packed by a method whose size cannot be bounded; unpack it, or pack it as a plain zip"
            )
        members = [
            each for each in archive.infolist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^./]", each.filename)
        ]
        contents = ((member.filename, _read(archive.open(member), member.file_size)) for member in members)
        names = set(archive.namelist())
        if names & {"xl/workbook.bin", "META-INF/manifest.xml"}:
            raise InputError("is an xlsb or OpenDocument file; save it as xlsx or CSV")
        if any(name.startswith("xl/") for name in names):
            for name, content in contents:
                _check_extent(name, content)
            yield path, _workbook(raw)
            return
        for name, content in sorted(contents):
            # The member's name labels it in messages, and is never opened.
            yield from self.parts(Path(f"{path}/{name[-200:].strip('/')}"), content, depth + 1)

    def _sheets(self, raw: bytes) -> list[Sheet]:
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            return _workbook(raw)
        if raw.startswith(b"PAR1"):
            return [frame_sheet(_parquet(raw))]
        encoding = encoding_of(raw, self._options.encoding)
        if re.match(r"""\s*(\{\s*["}]|\[\s*[{\[\]])""", raw[:4096].decode(encoding, errors="ignore")):
            return [
                frame_sheet(frame, name)
                for name, frame in json_frames(raw.decode(encoding, errors="replace"))
            ]
        return [text_sheet(raw, encoding)]


def _check_extent(name: str, xml: bytes) -> None:
    """A workbook's reader makes room for the whole rectangle around a sheet's cells, however few they are."""
    letters, rows = set[bytes](), 0
    for found in _FILLED_CELL.finditer(xml):
        rows = max(rows, int(found[2]))
        if found[1] not in letters:
            letters.add(found[1])
            if len(letters) > MAX_COLUMNS:
                break
    columns = max(
        (sum(26**place * (letter & 31) for place, letter in enumerate(each[::-1])) for each in letters),
        default=0,
    )
    check_shape(rows, columns, f"its sheet {Path(name).stem!r} ")


def _workbook(raw: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        found = [
            book.get_sheet_by_name(each.name) for each in book.sheets_metadata if "WorkSheet" in str(each.typ)
        ]
    except BaseException as error:  # a panic of its parser is no Exception
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise InputError(
            f"is not a readable workbook, or has a password ({error}); save it as xlsx or CSV"
        ) from None
    if sum(sheet.height * sheet.width for sheet in found) > MAX_CELLS:
        raise BudgetError(f"spans more than the limit of {MAX_CELLS:,} cells; remove unused columns")
    return [unfolded(Sheet(partial(_workbook_rows, sheet), sheet.name)) for sheet in found]


def _workbook_rows(sheet: Any) -> Iterator[Row]:
    if sheet.start:
        check_shape(sheet.end[0] + 1, sheet.end[1] + 1, f"sheet {sheet.name!r} ")
        for line, cells in enumerate(sheet.iter_rows(), 1):
            yield line, [""] * (sheet.end[1] + 1 - len(cells)) + [cell_text(cell) for cell in cells]


def _parquet(raw: bytes) -> pd.DataFrame:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "is a Parquet file, which needs pyarrow: pip install 'gridbalance[parquet]'"
        ) from None
    try:
        facts = parquet.read_metadata(pyarrow.BufferReader(raw))
        columns = [facts.schema.column(index) for index in range(facts.num_columns)]
        check_shape(facts.num_rows, len(columns))
        if (
            sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
            > sheets.MAX_FILE_BYTES
        ):
            raise _too_large()
        if nested := [column.path for column in columns if column.max_repetition_level]:
            raise InputError(f"its column {nested[0]!r} holds lists; save a flat table")
        texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
        return parquet.ParquetFile(pyarrow.BufferReader(raw), read_dictionary=texts).read().to_pandas()
    except (pyarrow.ArrowException, OSError, KeyError) as error:
        raise InputError(f"is not a readable Parquet file: {error}") from None


def frame_sheet(frame: pd.DataFrame, name: str = "") -> Sheet:
    """A DataFrame as a sheet. Its index is a column too, unless it only counts the rows."""
    check_shape(*frame.shape)
    if not (
        frame.index.names == [None]
        and pd.api.types.is_integer_dtype(frame.index)
        and frame.index.max() < MAX_LINES * 10
    ):
        frame = frame.reset_index(
            names="time" if frame.index.names == [None] else None, allow_duplicates=True
        )
    names = [" ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in frame.columns]
    named = not pd.api.types.is_integer_dtype(frame.columns)

    def rows() -> Iterator[Row]:
        yield from [(1, names)] * named
        for line, cells in enumerate(frame.itertuples(index=False, name=None), 1 + named):
            yield line, [cell_text(cell) for cell in cells]

    return replace(Sheet(rows, name), has_names=named)
