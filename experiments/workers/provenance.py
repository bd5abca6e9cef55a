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
from typing import Any, NamedTuple

import cloudpickle

from grid_env._util.files import DATA_DIR

OWN_PACKAGES = ("agents", "experiments", "grid_env")
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "gymnasium", "torch", "stable-baselines3", "sb3-contrib")
_CLASS_ID = re.compile(rb"\x8c\x20[0-9a-f]{32}(?=\x94N)")  # cloudpickle's random name for a class


class OtherReleaseError(Exception):
    """A worker runs other code than the process that sent it a work item."""


class _LoadedFile(NamedTuple):
    """A module's file as it was when it was first read."""

    loading: object  # is another object once the module has been loaded again
    digest: str


_loaded_files: dict[str, _LoadedFile] = {}


def _digest_of_gridbalance() -> str:
    """Return a digest of our source, settings, shipped policies and data, whatever their paths and line ends."""
    root = Path(__file__).parents[2]
    files = [path for path in DATA_DIR.iterdir() if path.suffix != ".md"]
    for package in OWN_PACKAGES:
        files += (root / package).rglob("*.py")
    files += root.glob("agents/**/*.toml")
    files += root.glob("agents/**/*.npz")
    contents = [path.read_bytes().replace(b"\r\n", b"\n") for path in files if path.is_file()]
    digest = hashlib.sha256()
    for content in sorted(contents):
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


# It is read at import, so that a later edit does not pass for the code that runs.
OWN_CODE = _digest_of_gridbalance()
# Earlier releases whose saved work today's code goes on with. Tests hold their days and results to today's, apart
# from the methods that have a new version in methods.py.
RELEASED_CODE = (
    "3a640a906bd867152c6e237150cd69ffa863ad6b71fa9dbdce212e8a14802197",  # the second
    "82312c480e1386942f21767d2369c42ea36bbb4c21194830c294dd02257aa21d",  # the third
)


def run_if_same_code(code: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a work item's function on a worker, unless that worker's gridbalance has another digest than `code`."""
    if code != OWN_CODE:
        raise OtherReleaseError
    return function(*arguments)


@cache
def library_versions() -> dict[str, str]:
    """Return the versions of the installed libraries that can change a result."""
    versions = {}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def file_digest(path: str | Path) -> str:
    """Return a digest of a file, or an empty string if it cannot be read."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    except OSError:
        return ""


def is_installed(path: str | Path) -> bool:
    """Return whether a file belongs to an installed package."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def imported_names(source: bytes, package: str = "") -> set[str]:
    """Return the dotted names that a file may import. Relative imports count only if its `package` is given."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):  # it fails later, with its traceback
        return set()
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            parent = package.rsplit(".", node.level - 1)[0] if node.level else ""
            origin = ".".join(part for part in (parent, node.module) if part)
            names.add(origin)
            names.update(f"{origin}.{alias.name}" for alias in node.names)
    return names


def code_behind(modules: Iterable[str]) -> dict[str, str]:
    """Return the digests, by path, of these modules' files and of the loaded files that they import.

    Of an installed package, all loaded files count. Our own and the standard library's do not.
    """
    digests = {}
    seen: set[str] = set()
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name in seen or name.partition(".")[0] in OWN_PACKAGES:
            continue
        seen.add(name)
        if "." in name:
            waiting.append(name.rpartition(".")[0])
        module = sys.modules.get(name)
        path = getattr(module, "__dict__", {}).get("__file__")
        if module is None or not isinstance(path, str) or _is_standard_library(path):
            continue
        digests[str(Path(path).absolute())] = _digest_as_loaded(module, path)
        waiting += _modules_used_by(name, module, path)
    return digests


def _is_standard_library(path: str) -> bool:
    return path.startswith(sysconfig.get_path("stdlib")) and not is_installed(path)


def _digest_as_loaded(module: types.ModuleType, path: str) -> str:
    """Return the digest of a module's file. It is read once, so a later edit does not pass for the code in memory."""
    loading = module.__dict__.get("__spec__") or module
    if path not in _loaded_files or _loaded_files[path].loading is not loading:
        _loaded_files[path] = _LoadedFile(loading, file_digest(path))
    return _loaded_files[path].digest


def _modules_used_by(name: str, module: types.ModuleType, path: str) -> Iterable[str]:
    """Return what a user's module imports, or the loaded modules of an installed top-level package."""
    if not is_installed(path):
        try:
            return imported_names(Path(path).read_bytes(), module.__dict__.get("__package__") or "")
        except OSError:
            return []
    if "." in name:
        return []
    return [other for other in list(sys.modules) if other.startswith(f"{name}.")]


class _Fingerprint(cloudpickle.Pickler):
    """Notes the modules that a pickle draws on, and writes a tensor without its address."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        torch = sys.modules.get("torch")
        if isinstance(thing, type | types.FunctionType):
            self.modules.add(thing.__module__ or "")
        elif isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
        elif torch and torch.is_tensor(thing):
            return bytes, (thing.detach().cpu().numpy().tobytes(),)
        return super().reducer_override(thing)


def object_digest(thing: Any) -> str:
    """Return a digest of a class, function or object and the code behind it. If it cannot be pickled, it is random."""
    buffer = io.BytesIO()
    pickler = _Fingerprint(buffer)
    try:
        pickler.dump(thing)
    except Exception:
        return uuid.uuid4().hex
    content = _CLASS_ID.sub(b"", buffer.getvalue())
    code = code_behind(pickler.modules)
    users_files = sorted(digest for path, digest in code.items() if not is_installed(path))
    return hashlib.sha256(content + "".join(users_files).encode()).hexdigest()
