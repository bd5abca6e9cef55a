"""A user's agent code and policy files, held as bytes so that they reach workers on other machines."""

import hashlib
import importlib
import linecache
import sys
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from experiments.workers.provenance import OWN_PACKAGES, imported_names
from grid_env._util.arguments import blamed_on
from grid_env._util.files import read_bytes, writing_to
from grid_env._util.scratch import lasting_folder

MAX_BYTES = 200_000_000

_lock = threading.RLock()
_unpacked: dict[str, Path] = {}
_modules: dict[tuple[Path, str, str], types.ModuleType] = {}
_imported_names: set[str] = set()


@dataclass(frozen=True)
class AgentFiles:
    """Files as they were when the agent was named. Editing them during a run changes nothing."""

    folder: Path
    contents: dict[str, bytes]  # by path within the folder; the main file comes first

    @classmethod
    def read(cls, path: Path) -> "AgentFiles":
        """One file, such as a policy."""
        return cls(path.absolute().parent, {path.name: _read(path)})

    @classmethod
    def read_code(cls, folder: Path, main: Path) -> "AgentFiles":
        """`main`, with the modules and packages in `folder` that it imports, directly or not."""
        contents: dict[str, bytes] = {}
        parts = main.relative_to(folder).parts
        waiting = [main, *(sorted((folder / parts[0]).rglob("*.py")) if len(parts) > 1 else ())]
        for path in waiting:
            if (name := path.relative_to(folder).as_posix()) in contents:
                continue
            contents[name] = _read(path)
            imported = imported_names(contents[name])
            for module in sorted({name.partition(".")[0] for name in imported} - set(OWN_PACKAGES)):
                inside = (
                    folder / name.replace(".", "/") for name in imported if name.startswith(f"{module}.")
                )
                namespace = any(
                    part.with_suffix(".py").is_file() or (part / "__init__.py").is_file() for part in inside
                )
                if namespace or (folder / module / "__init__.py").is_file():
                    waiting += sorted((folder / module).rglob("*.py"))
                elif (folder / f"{module}.py").is_file():
                    waiting.append(folder / f"{module}.py")
        return cls(folder.absolute(), contents)

    def digest(self) -> str:
        """Of the contents alone, so that the files may move."""
        return hashlib.sha256(
            b"".join(hashlib.sha256(content).digest() for content in self.contents.values())
        ).hexdigest()

    def paths(self) -> set[str]:
        """Where this process has the files."""
        folder = self._local_folder()
        return {str(folder / name) for name in self.contents}

    @property
    def main_content(self) -> bytes:
        """The bytes of the file that was named."""
        return next(iter(self.contents.values()))

    def main_path(self) -> Path:
        """Where this machine has the named file: the original if it is unchanged, or else a copy."""
        return self._local_folder() / next(iter(self.contents))

    def load_module(self, name: str | None = None) -> types.ModuleType:
        """Run the main file, or import the module `name` from these files, once in each process."""
        with _lock:
            key = self.folder, name or next(iter(self.contents)), self.digest()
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
        """The original folder if this machine has it unchanged, or else a temporary copy."""
        try:
            if all((self.folder / name).read_bytes() == content for name, content in self.contents.items()):
                return self.folder
        except OSError:
            pass
        with _lock:
            if (key := f"{self.digest()}{list(self.contents)}") not in _unpacked:
                _unpacked[key] = self._unpack()
            return _unpacked[key]

    def _unpack(self) -> Path:
        folder = lasting_folder()
        with writing_to(folder):
            for name, content in self.contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return folder

    @contextmanager
    def _importable(self) -> Iterator[None]:
        """Put these files first for imports, in place of another agent's modules of the same names."""
        names = {Path(name).parts[0].removesuffix(".py") for name in self.contents}
        for module in [module for module in sys.modules if module.split(".")[0] in names & _imported_names]:
            del sys.modules[module]
        _imported_names.update(names - sys.modules.keys())
        folder, wrote_none = str(self._local_folder()), sys.dont_write_bytecode
        sys.path.insert(0, folder)
        sys.dont_write_bytecode = True  # cached bytecode can miss an edit made within the same second
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.dont_write_bytecode = wrote_none
            sys.path.remove(folder)
            if folder not in sys.path:
                sys.path.append(folder)  # for imports made later, inside functions


def _read(path: Path) -> bytes:
    with blamed_on(path):
        return read_bytes(path, MAX_BYTES)
