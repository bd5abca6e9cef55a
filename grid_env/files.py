"""Finding, reading and safely writing the project's own files."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from grid_env.errors import InputError, ScenarioError

FORMAT_VERSION = 1
MAX_FILE_BYTES = 50_000_000

_PACKAGE = Path(__file__).parent
# A wheel carries the built-in files inside the package; a checkout keeps them beside it.
DATA_DIR = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def read_text(path: Path) -> str:
    """The text of a scenario, chain or profile: UTF-8, or UTF-16 with a byte-order mark."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise ScenarioError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ScenarioError(f"{path}: byte {error.start} is not UTF-8 text; save the file as UTF-8") from None


def check_format_version(version: object, source: object) -> None:
    """Refuse a file that a later release wrote, rather than misread it."""
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{source}: format_version: is {version!r}, and this release reads versions up to "
            f"{FORMAT_VERSION}; upgrade gridbalance"
        )


def describe_problems(error: ValidationError) -> str:
    """Pydantic's findings as one line of `field: cause` parts."""
    parts = []
    for problem in error.errors()[:5]:
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            cause = "unknown key"
        elif problem["type"] == "missing":
            cause = "is missing"
        elif problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
        elif problem["type"] == "too_short" and problem["input"]:
            continue  # an echo of its items' own problems
        else:
            cause = f"{problem['msg'].removeprefix('Input ')}, got {str(problem['input'])[:40]}"
        parts.append(f"{field.lstrip('.')}: {cause}" if field else cause)
    return "; ".join(parts) or str(error)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has succeeded."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text so that a reader sees the old file or the new one, never a part."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
