"""Opening a file: unpacking its archives, and handing what is inside to the reader of its format."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.encoding import find_encoding
from grid_env.readers.history.files.delimited import text_sheet
from grid_env.readers.history.files.frames import frame_sheet
from grid_env.readers.history.files.json_tables import json_frames
from grid_env.readers.history.files.parquet import parquet_frame
from grid_env.readers.history.files.sheets import NoTableError, Sheet, check_unpacked_size
from grid_env.readers.history.files.workbooks import check_extent, workbook_sheets
from grid_env.readers.history.options import ReadOptions

MAX_MEMBERS = 5_000
_MAX_DEPTH = 3  # archives within archives
_BLOCK_BYTES = 1 << 22

# The bytes with which each format begins.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_ZIP_MEMBER = b"PK\x01\x02"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"

_JSON_START = re.compile(r"""\s*(\{\s*["}]|\[\s*[{\[\]])""")
_FOLDER_OR_HIDDEN = re.compile(r"/$|^__MACOSX/|(^|/)\.[^./]")


class Member(NamedTuple):
    """A file, or a file within an archive."""

    path: Path  # labels it in messages, and is never opened
    sheets: list[Sheet]
    refusal: NoTableError | None = None  # why it has no sheets


def open_members(path: Path, options: ReadOptions) -> list[Member]:
    """Return the file, or each member of its archive. All of them together may unpack to the limit of a file."""
    try:
        with path.open("rb") as file:
            raw = _read_within_limit(file)
        return list(_Unpacker(options.encoding).members(path, raw, depth=0))
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _read_within_limit(file: IO[bytes] | gzip.GzipFile, used_bytes: int = 0) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK_BYTES):
        check_unpacked_size(used_bytes + content.tell() + len(block))
        content.write(block)
    return content.getvalue()


class _Unpacker:
    """Walks through nested archives, and counts what they unpack to against the limits."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._unpacked_bytes = 0
        self._member_count = 0

    def members(self, path: Path, raw: bytes, depth: int) -> Iterator[Member]:
        if depth > _MAX_DEPTH:
            raise BudgetError(f"holds archives within archives, beyond the limit of {_MAX_DEPTH}")
        if raw.startswith(_GZIP):
            raw = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(raw)), self._unpacked_bytes)
            self._unpacked_bytes += len(raw)
            yield from self.members(path, raw, depth + 1)
        elif raw.startswith(_ZIP):
            yield from self._zip_members(path, raw, depth)
        else:
            try:
                yield Member(path, _sheets(raw, self._encoding))
            except NoTableError as refusal:
                yield Member(path, [], refusal)

    def _zip_members(self, path: Path, raw: bytes, depth: int) -> Iterator[Member]:
        archive = self._open_zip(raw)
        file_names = set(archive.namelist())
        if file_names & {"xl/workbook.bin", "META-INF/manifest.xml"}:
            raise InputError("is an xlsb or OpenDocument file; save it as xlsx or CSV")
        if any(name.startswith("xl/") for name in file_names):
            for name, xml in _contents(archive):
                check_extent(name, xml)
            yield Member(path, workbook_sheets(raw))
            return
        for name, content in sorted(_contents(archive)):
            label = Path(f"{path}/{name[-200:].strip('/')}")
            yield from self.members(label, content, depth + 1)

    def _open_zip(self, raw: bytes) -> zipfile.ZipFile:
        """Return a zip archive, if what it holds is within the limits."""
        self._member_count += raw.count(_ZIP_MEMBER)
        if self._member_count > MAX_MEMBERS:
            raise BudgetError(f"holds more than the limit of {MAX_MEMBERS:,} files")
        archive = zipfile.ZipFile(io.BytesIO(raw))
        self._unpacked_bytes += sum(entry.file_size for entry in archive.infolist())
        check_unpacked_size(self._unpacked_bytes)
        methods = {entry.compress_type for entry in archive.infolist()}
        if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError(
                "is packed by a method whose size cannot be bounded; unpack it, or pack it as a plain zip"
            )
        return archive


def _contents(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the bytes of each visible file in an archive."""
    for entry in archive.infolist():
        if not _FOLDER_OR_HIDDEN.search(entry.filename):
            yield entry.filename, _read_within_limit(archive.open(entry))


def _sheets(raw: bytes, chosen_encoding: str | None) -> list[Sheet]:
    """Return the sheets of a file that is no archive."""
    if raw.startswith(_XLS):
        return workbook_sheets(raw)
    if raw.startswith(_PARQUET):
        return [frame_sheet(parquet_frame(raw))]
    encoding = find_encoding(raw, chosen_encoding)
    start = raw[:4096].decode(encoding.name, errors="ignore") if encoding else ""
    if encoding is None or start.count("\0") > 3 or start.startswith("%PDF"):
        raise NoTableError("is not a text table, a workbook, JSON or Parquet; give `encoding` if it is text")
    if re.match(r"\s*<[?!a-zA-Z]", start):
        raise NoTableError("holds XML or HTML, not a table; download it as CSV or xlsx")
    if _JSON_START.match(start):
        frames = json_frames(raw.decode(encoding.name, errors="replace"))
        sheets = [frame_sheet(frame, name) for name, frame in frames]
    else:
        sheets = [text_sheet(raw, encoding.name)]
    if encoding.is_guess:
        return [replace(sheet, guessed_encoding=encoding.name) for sheet in sheets]
    return sheets
