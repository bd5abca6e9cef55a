"""Files of arrays that carry a checksum, so that damage is found and never read as data."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.files import write_bytes

_SEAL = b"gridbalance progress 3 sha256 "  # version 3 of saved progress was the first with a checksum
_DIGEST_BYTES = 64
_ZIP_END_BYTES = 22


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write arrays, whole or not at all, as an npz archive whose comment ends in the checksum of all before it."""
    buffer = io.BytesIO()
    np.savez(buffer, **record)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = _SEAL + bytes(_DIGEST_BYTES)
    content = buffer.getvalue()[:-_DIGEST_BYTES]
    write_bytes(path, content + _digest(content))


def read_record(path: Path) -> dict[str, NDArray[Any]] | None:
    """Return a file's arrays, or None if it is absent or damaged.

    A plain npz archive, as earlier releases wrote it, is read if the zip format's own checks find it whole.
    """
    try:
        content = path.read_bytes()
        sealed = _digest(content[:-_DIGEST_BYTES]) == content[-_DIGEST_BYTES:]
        if not (sealed or _is_whole_plain_archive(content)):
            return None
        with np.load(io.BytesIO(content)) as record:
            return dict(record)
    except MemoryError:
        raise
    except Exception:  # zipfile has an exception of another kind for almost every damaged field
        return None


def _is_whole_plain_archive(content: bytes) -> bool:
    """Return whether an archive has no comment, lists as many members as it counts, and has their checksums right."""
    end = content[-_ZIP_END_BYTES:]
    if not (end.startswith(b"PK\x05\x06") and end.endswith(b"\0\0")):
        return False
    counted = int.from_bytes(end[10:12], "little")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return len(archive.infolist()) == counted and archive.testzip() is None


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
