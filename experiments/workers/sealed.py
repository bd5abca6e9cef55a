"""The JSON files of saved progress. Each carries a checksum, so that damage is found and its work is done again."""

import hashlib
import json
from pathlib import Path
from typing import Any

from grid_env._util.files import check_format_version, write_text

PROGRESS_FORMAT = 3  # versions 1 and 2 had no checksums


def write_fields(path: Path, fields: dict[str, Any]) -> None:
    """A JSON object, with its format version and checksum."""
    write_text(path, _sealed_text({"format_version": PROGRESS_FORMAT, **fields}))


def read_fields(path: Path) -> dict[str, Any] | None:
    """The object with its `format_version`, or None where it is absent or damaged. A later format is refused."""
    try:
        text = path.read_bytes().decode()
        fields = dict(json.loads(text))
    except (OSError, ValueError, TypeError, RecursionError):
        return None
    older, written = fields.pop("checksum", None) is None, fields.get("format_version")
    if type(written) is not int or written < 1:
        return None
    whole = text == _sealed_text(fields) or (older and written < PROGRESS_FORMAT)
    if whole or (written ^ PROGRESS_FORMAT).bit_count() > 1:  # else it may be our version with a flipped bit
        check_format_version(written, path, PROGRESS_FORMAT)
    return fields if whole else None


def _sealed_text(fields: dict[str, Any]) -> str:
    return json.dumps(fields | {"checksum": _digest(json.dumps(fields).encode())}, indent=1)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
