"""Files that are known to be whole: each is written in one go, and carries a checksum of its contents.

A reader gets None for a file that is absent or damaged, and then does that work again. A record of arrays is stored
as an npz archive, and a set of fields as a JSON object.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.files import check_format_version, write_bytes

PROGRESS_FORMAT = 3  # versions 1 and 2 have no checksums
_SEAL = f"gridbalance progress {PROGRESS_FORMAT} sha256 ".encode()
_CHECKSUM_BYTES = 64
_ZIP_END_BYTES = 22


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write arrays as an npz archive whose comment ends in the checksum of all before it."""
    buffer = io.BytesIO()
    np.savez(buffer, **record)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = _SEAL + bytes(_CHECKSUM_BYTES)
    write_bytes(path, _sealed_archive(buffer.getvalue()))


def read_record(path: Path) -> dict[str, NDArray[Any]] | None:
    """Return a file's arrays, or None if it is absent or damaged.

    An archive of a format without a checksum is read if the zip format's own checks find it whole.
    """
    try:
        content = path.read_bytes()
        if content != _sealed_archive(content) and not _is_whole_plain_archive(content):
            return None
        with np.load(io.BytesIO(content)) as record:
            return dict(record)
    except MemoryError:
        raise
    except Exception:  # zipfile has an exception of another kind for almost every damaged field
        return None


def write_fields(path: Path, fields: Mapping[str, Any]) -> None:
    """Write a JSON object, with its format version and its checksum."""
    write_bytes(path, _sealed_json({"format_version": PROGRESS_FORMAT, **fields}))


def read_fields(path: Path) -> dict[str, Any] | None:
    """Return a JSON object with its `format_version`, or None if it is absent or damaged. A later format is refused."""
    try:
        content = path.read_bytes()
        fields = dict(json.loads(content.decode()))
    except (OSError, ValueError, TypeError, RecursionError):
        return None
    checksum = fields.pop("checksum", None)
    version = fields.get("format_version")
    if type(version) is not int or version < 1:
        return None
    predates_checksums = checksum is None and version < PROGRESS_FORMAT
    is_whole = predates_checksums or content == _sealed_json(fields)
    may_be_a_flipped_bit = (version ^ PROGRESS_FORMAT).bit_count() <= 1
    if is_whole or not may_be_a_flipped_bit:
        check_format_version(version, path, PROGRESS_FORMAT)
    return fields if is_whole else None


def _sealed_archive(archive: bytes) -> bytes:
    """Return an archive with its last bytes replaced by the checksum of the others."""
    body = archive[:-_CHECKSUM_BYTES]
    return body + _checksum(body).encode()


def _sealed_json(fields: dict[str, Any]) -> bytes:
    """Return the fields as JSON, with the checksum of them all as a last field."""
    checksum = _checksum(json.dumps(fields).encode())
    return json.dumps(fields | {"checksum": checksum}, indent=1).encode()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_whole_plain_archive(content: bytes) -> bool:
    """Return whether an archive has no comment, lists as many members as it counts, and has their checksums right."""
    end = content[-_ZIP_END_BYTES:]
    if not (end.startswith(b"PK\x05\x06") and end.endswith(b"\0\0")):
        return False
    counted = int.from_bytes(end[10:12], "little")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return len(archive.infolist()) == counted and archive.testzip() is None
