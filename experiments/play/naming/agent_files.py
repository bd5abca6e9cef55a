"""A user's agent code and policy files, held as bytes so that they reach workers on other machines."""

import hashlib
import importlib
import linecache
import sys
import threading
import types
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from experiments.workers.provenance import OWN_PACKAGES, imported_names
from grid_env._util.arguments import blamed_on
from grid_env._util.files import read_bytes, writing_to
from grid_env._util.scratch import lasting_folder

MAX_BYTES = 200_000_000

_lock = threading.RLock()  # guards the three below
_copies: dict[str, Path] = {}  # the temporary folders of files that this machine lacks
_modules: dict[tuple[Path, str, str], types.ModuleType] = {}  # by folder, name and digest
_users_top_modules: set[str] = set()  # the top-level names that agents' files have taken


@dataclass(frozen=True)
class AgentFiles:
    """Files as they were when the agent was named. Editing them during a run changes nothing."""

    folder: Path
    contents: dict[str, bytes]  # by path within the folder; the main file comes first

    @classmethod
    def read(cls, path: Path) -> "AgentFiles":
        """Read one file, such as a policy."""
        return cls(path.absolute().parent, {path.name: _read(path)})

    @classmethod
    def read_code(cls, folder: Path, main: Path) -> "AgentFiles":
        """Read `main`, with the modules and packages in `folder` that it imports, directly or not."""
        waiting = deque([main])
        top, *below = main.relative_to(folder).parts
        if below:
            waiting += _package_files(folder / top)
        contents: dict[str, bytes] = {}
        while waiting:
            path = waiting.popleft()
            name = path.relative_to(folder).as_posix()
            if name not in contents:
                contents[name] = _read(path)
                waiting += _imported_files(contents[name], folder)
        return cls(folder.absolute(), contents)

    def digest(self) -> str:
        """Return a digest of the contents alone, so that the files may move."""
        digest = hashlib.sha256()
        for content in self.contents.values():
            digest.update(hashlib.sha256(content).digest())
        return digest.hexdigest()

    def paths(self) -> set[str]:
        """Return where this process has the files."""
        folder = self._local_folder()
        return {str(folder / name) for name in self.contents}

    @property
    def _main_name(self) -> str:
        return next(iter(self.contents))

    @property
    def main_content(self) -> bytes:
        """The bytes of the file that was named."""
        return self.contents[self._main_name]

    def main_path(self) -> Path:
        """Return where this machine has the named file: the original if it is unchanged, or else a copy."""
        return self._local_folder() / self._main_name

    def load_module(self, name: str | None = None) -> types.ModuleType:
        """Run the main file, or import the module `name` from these files, once in each process."""
        key = (self.folder, name or self._main_name, self.digest())
        with _lock:
            if key not in _modules:
                with self._importable():
                    _modules[key] = importlib.import_module(name) if name else self._run_main()
            return _modules[key]

    def _run_main(self) -> types.ModuleType:
        # A name of its own, so that a file called agents.py or random.py replaces nothing.
        module = types.ModuleType(f"_gridbalance_agent_{self.digest()[:12]}")
        module.__file__ = str(self.main_path())
        sys.modules[module.__name__] = module
        linecache.checkcache(module.__file__)
        exec(compile(self.main_content, module.__file__, "exec"), module.__dict__)
        return module

    def _local_folder(self) -> Path:
        """Return the original folder if this machine has it unchanged, or else a temporary copy."""
        if self._is_unchanged():
            return self.folder
        key = f"{self.digest()}{list(self.contents)}"
        with _lock:
            if key not in _copies:
                _copies[key] = self._write_copy()
            return _copies[key]

    def _is_unchanged(self) -> bool:
        try:
            return all(
                (self.folder / name).read_bytes() == content for name, content in self.contents.items()
            )
        except OSError:
            return False

    def _write_copy(self) -> Path:
        folder = lasting_folder()
        with writing_to(folder):
            for name, content in self.contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return folder

    @contextmanager
    def _importable(self) -> Iterator[None]:
        """Put these files first for imports, in place of another agent's modules of the same names."""
        top_modules = {Path(name).parts[0].removesuffix(".py") for name in self.contents}
        clashing = top_modules & _users_top_modules
        for module in list(sys.modules):
            if module.partition(".")[0] in clashing:
                del sys.modules[module]
        _users_top_modules.update(top_modules - sys.modules.keys())

        folder = str(self._local_folder())
        bytecode_setting = sys.dont_write_bytecode
        sys.path.insert(0, folder)
        sys.dont_write_bytecode = True  # cached bytecode can miss an edit made within the same second
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.dont_write_bytecode = bytecode_setting
            sys.path.remove(folder)
            if folder not in sys.path:
                sys.path.append(folder)  # for imports made later, inside functions


def _imported_files(source: bytes, folder: Path) -> list[Path]:
    """Return the files in `folder` of the modules and the whole packages that a file imports."""
    imported = imported_names(source)
    top_modules = {name.partition(".")[0] for name in imported} - set(OWN_PACKAGES)
    files = []
    for top in sorted(top_modules):
        if _is_package(folder, top, imported):
            files += _package_files(folder / top)
        elif (folder / f"{top}.py").is_file():
            files.append(folder / f"{top}.py")
    return files


def _is_package(folder: Path, top: str, imported: set[str]) -> bool:
    """Return whether `top` is a package in `folder`. One without __init__.py counts if it holds an imported module."""
    for name in imported:
        if name.startswith(f"{top}."):
            stem = folder / name.replace(".", "/")
            if stem.with_suffix(".py").is_file() or (stem / "__init__.py").is_file():
                return True
    return (folder / top / "__init__.py").is_file()


def _package_files(package: Path) -> list[Path]:
    return sorted(package.rglob("*.py"))


def _read(path: Path) -> bytes:
    with blamed_on(path):
        return read_bytes(path, MAX_BYTES)
