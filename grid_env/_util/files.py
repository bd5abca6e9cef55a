"""Finding, reading and safely writing the project's own files."""

import json
import os
import re
import stat
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ValidationError

from grid_env._util.arguments import blamed_on
from grid_env._util.checked import Checked, describe_problems
from grid_env._util.exceptions import BudgetError, InputError, ScenarioError, shown
from grid_env._util.scratch import scratch_folder

BUILTIN_PROFILE = "winter-weekday.csv"
BUILTIN_CHAIN = "wind-chain.json"
BUILTIN_WIND_MODEL = "wind-model.json"
BUILTIN_YEAR = "year.json"
MAX_FILE_BYTES = 50_000_000
MAX_KEY_PARTS = 32  # the TOML parser's time grows with their square
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""  # bare, or in either kind of quotes
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{MAX_KEY_PARTS}}}")

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the built-in files inside the package; a checkout keeps them beside it.
DATA_DIR = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's contents, if they are at most `limit` bytes. The caller names the file in a refusal."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(raw) > limit:
        raise BudgetError(f"is larger than the limit of {limit // 10**6} MB")
    return raw


def read_text(path: Path) -> str:
    """Return the text of a scenario, chain or profile, which may be in any of Unicode's encodings."""
    with blamed_on(path, ScenarioError):
        raw = read_bytes(path, MAX_FILE_BYTES)
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        raise ScenarioError(f"{path}: byte {error.start} is not UTF-8 text; save the file as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's tables. What would stall the parser is refused first."""
    text = read_text(path)
    if _LONG_KEY.search(text):
        raise ScenarioError(f"{path}: holds a dotted key of more than the limit of {MAX_KEY_PARTS} parts")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"{path}: is not valid TOML: {_parser_cause(error)}") from None


def read_json(path: Path, max_values: int) -> Any:
    """Return a JSON file's contents. One with too many values is refused before it is parsed."""
    text = read_text(path)
    if text.count(",") > max_values:
        raise ScenarioError(f"{path}: holds more than the limit of {max_values:,} values")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"{path}: is not valid JSON: {_parser_cause(error)}") from None


def _parser_cause(error: Exception) -> str:
    if "integer string conversion" in str(error):
        return "a number has thousands of digits"
    return str(error)


def check_format_version(version: object, source: object, newest: int = 1) -> None:
    """Refuse a file that a later release wrote, rather than misread it. Each format has a `newest` of its own."""
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format_version: is {shown(version)}, and must be a whole number from 1")
    if version > newest:
        raise InputError(
            f"{source}: format_version: is {shown(version)}, and this release reads versions up to "
            f"{newest}; upgrade gridbalance"
        )


@contextmanager
def writing_to(path: str | os.PathLike[str]) -> Iterator[None]:
    """Report the system's refusal as an `InputError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def replaceable(path: Path) -> os.stat_result | None:
    """Return the status of the file that a write would replace, or None. A folder, pipe or device is refused."""
    try:
        old = path.stat()
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(old.st_mode):
        raise OSError("it is a folder")
    if not stat.S_ISREG(old.st_mode):
        raise OSError("it is not a regular file")
    return old


def copy_access(old: os.stat_result, path: Path) -> None:
    """Give a new file the mode and owner of the one that it replaces."""
    with suppress(OSError, AttributeError):  # only root may give a file away
        os.chown(path, old.st_uid, old.st_gid)
    path.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has succeeded.

    A symbolic link is written through, an existing file keeps its mode and owner, and a pipe or device is refused.
    """
    target = Path(os.path.realpath(path))
    with writing_to(path):
        old = replaceable(Path(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(target.parent) as folder:
            scratch = folder / f"new{Path(path).suffix}"
            if old:
                scratch.touch(0o600)  # private until it has the old file's mode
            yield scratch
            if old:
                copy_access(old, scratch)
            scratch.replace(target)


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file so that a reader sees the old one or the new one, never a part."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text so that a reader sees the old file or the new one, never a part."""
    write_bytes(path, text.encode("utf-8"))


class JsonFile(Checked):
    """The base of checked records that are stored as one JSON object, with the version of its format."""

    FORMAT: ClassVar[int] = 1
    MAX_VALUES: ClassVar[int] = 100_000

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a JSON file. A mistake in it raises `ScenarioError`."""
        fields = read_json(Path(path), cls.MAX_VALUES)
        if not isinstance(fields, dict):
            *others, last = cls.model_fields
            raise ScenarioError(f"{path}: must hold an object with {', '.join(others)} and {last}")
        check_format_version(fields.pop("format_version", 1), path, cls.FORMAT)
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise ScenarioError(f"{path}: {describe_problems(error)}") from None

    def format_version(self) -> int:
        """Return the version of the file format that `save` writes."""
        return self.FORMAT

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that `load` reads back equal. Each row of a table stands on a line of its own."""
        fields = {"format_version": self.format_version(), **self.model_dump(mode="json")}
        entries = [f' "{key}": {_json_text(value)}' for key, value in fields.items()]
        write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")


def _json_text(value: Any) -> str:
    is_table = isinstance(value, list) and value and isinstance(value[0], list | dict)
    if not is_table:
        return json.dumps(value).removesuffix(".0")
    rows = ",\n".join("  " + json.dumps(row, separators=(",", ":")) for row in value)
    return f"[\n{rows}\n ]"


def cache_folder() -> Path:
    """Return the project's folder within the user's cache, which XDG_CACHE_HOME or LOCALAPPDATA may name."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user without a home)
    return Path(base or Path(home, ".cache"), "gridbalance")
