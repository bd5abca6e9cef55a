"""Which code made a result: gridbalance's own, the libraries under it, and a user's."""

import ast
import hashlib
import io
import re
import sys
import sysconfig
import types
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import cloudpickle

from grid_env._util.files import DATA_DIR

OWN_PACKAGES = ("agents", "experiments", "grid_env")
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "gymnasium", "torch", "stable-baselines3", "sb3-contrib")
_CLASS_ID = re.compile(rb"\x8c\x20[0-9a-f]{32}(?=\x94N)")  # cloudpickle's random name for a class
_first_read: dict[str, tuple[Any, str]] = {}


class OtherReleaseError(Exception):
    """A worker runs other code than the process that sent it a task."""


def _own_digest() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    files = [path for package in OWN_PACKAGES for path in (root / package).rglob("*.py")]
    files += [*root.glob("agents/**/*.toml"), *root.glob("agents/**/*.npz")]
    files += [*(path for path in DATA_DIR.iterdir() if path.suffix != ".md")]
    for content in sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in files if path.is_file()):
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


OWN_CODE = _own_digest()  # read at import, so that a later edit does not pass for the code that runs
# Earlier releases whose saved work today's code goes on with. Tests hold their days and results to today's, apart
# from the methods that have a new version in methods.py.
RELEASED_CODE = (
    "3a640a906bd867152c6e237150cd69ffa863ad6b71fa9dbdce212e8a14802197",  # the second
    "82312c480e1386942f21767d2369c42ea36bbb4c21194830c294dd02257aa21d",  # the third
)


def run_if_same_code(code: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A task on a worker, unless that worker's gridbalance is not `code`."""
    if code != OWN_CODE:
        raise OtherReleaseError
    return function(*arguments)


@cache
def library_versions() -> dict[str, str]:
    """Of the libraries that can change a result."""
    versions = {}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def file_digest(path: str | Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    except OSError:
        return ""


def is_installed(path: str | Path) -> bool:
    """Whether a file belongs to an installed package."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def imported_names(source: bytes, package: str = "") -> set[str]:
    """The dotted names that a file may import. One that does not parse fails later, with its traceback."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        return set()
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (package or not node.level):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            origin = ".".join(filter(None, (above, node.module)))
            names |= {origin, *(f"{origin}.{alias.name}" for alias in node.names)}
    return names


def code_behind(modules: Iterable[str]) -> dict[str, str]:
    """The digest of each loaded file that these modules are, or import. Of an installed package, all that is loaded.

    A module's file is read once, so an edit after that does not pass for the code in memory.
    """
    files, seen, waiting = {}, set[str](), list(modules)
    while waiting:
        name = waiting.pop()
        top, module = name.partition(".")[0], sys.modules.get(name)
        if name in seen or top in OWN_PACKAGES:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0] or name)
        path = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(path, str) or (
            path.startswith(sysconfig.get_path("stdlib")) and not is_installed(path)
        ):
            continue
        loaded = module.__dict__.get("__spec__") or module
        if _first_read.get(path, (None,))[0] is not loaded:
            _first_read[path] = loaded, file_digest(path)
        files[str(Path(path).absolute())] = _first_read[path][1]
        if not is_installed(path):
            with suppress(OSError):
                waiting += imported_names(Path(path).read_bytes(), module.__dict__.get("__package__") or "")
        elif name == top:
            waiting += [other for other in list(sys.modules) if other.startswith(f"{top}.")]
    return files


class _Fingerprint(cloudpickle.Pickler):
    """Notes the modules that a pickle draws on, and writes a tensor without its address."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | types.FunctionType):
            self.modules.add(thing.__module__ or "")
        elif isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
        elif (torch := sys.modules.get("torch")) and torch.is_tensor(thing):
            return bytes, (thing.detach().cpu().numpy().tobytes(),)
        return super().reducer_override(thing)


def object_digest(thing: Any) -> str:
    """Of a class, function or object and of the code behind it. What cannot be pickled equals nothing."""
    pickler = _Fingerprint(file := io.BytesIO())
    try:
        pickler.dump(thing)
    except Exception:
        return uuid.uuid4().hex
    content = _CLASS_ID.sub(b"", file.getvalue())
    own = [digest for path, digest in code_behind(pickler.modules).items() if not is_installed(path)]
    return hashlib.sha256(content + "".join(sorted(own)).encode()).hexdigest()
