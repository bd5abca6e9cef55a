"""The import hook that resolves the names in the tables."""

import importlib
import pkgutil
import sys
import tomllib
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from grid_env._old_names.members import add_old_members

_TABLES = [tomllib.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("tables/*.toml")]
SUCCESSORS: dict[str, str] = {old: new for table in _TABLES for old, new in table["modules"].items()}
LOST_NAMES: dict[str, dict[str, str]] = {old: new for table in _TABLES for old, new in table["names"].items()}
_PARENTS = {old.rpartition(".")[0] for old in SUCCESSORS}
_CHANGED = {*SUCCESSORS, *LOST_NAMES, *_PARENTS}


def install() -> None:
    """Make the old names resolve, in the modules that are loaded and in those that will be."""
    add_old_members()
    sys.meta_path.insert(0, _Finder())
    for name in _CHANGED & sys.modules.keys():
        _answer_for(name, sys.modules[name])


class _Finder(MetaPathFinder):
    """Finds the modules that have moved or have lost names, and leaves all others to Python."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        if name not in _CHANGED:
            return None
        live = PathFinder.find_spec(name, path)
        # An upgraded checkout may keep an old package's folder for its `__pycache__`. That has no origin.
        if live is not None and live.origin is not None:
            live.loader = _LiveModule(name, live.origin)
            return live
        if name in _PARENTS:
            return ModuleSpec(name, _FormerPackage(), is_package=True)
        return ModuleSpec(name, _FormerModule())


class _LiveModule(SourceFileLoader):
    """Loads a module that still exists, and lets it answer for the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_for(module.__name__, module)


class _FormerPackage(Loader):
    """Loads an empty package, which answers for its old modules and its successor's names."""

    def exec_module(self, module: ModuleType) -> None:
        _answer_for(module.__name__, module)


class _FormerModule(Loader):
    """Gives the successor itself under the old name, so that patching either patches both."""

    def exec_module(self, module: ModuleType) -> None:
        successor = importlib.import_module(SUCCESSORS[module.__name__])
        for name, target in LOST_NAMES.get(module.__name__, {}).items():
            vars(successor).setdefault(name, pkgutil.resolve_name(target))
        sys.modules[module.__name__] = successor

    def get_code(self, name: str) -> CodeType:
        """Return what `python -m` runs for an old module, which is its successor as the main program."""
        program = f"import runpy; runpy.run_module({SUCCESSORS[name]!r}, run_name='__main__', alter_sys=True)"
        return compile(program, name, "exec")


def _answer_for(old: str, module: ModuleType) -> None:
    """Give `module` a `__getattr__` that finds what the module named `old` once had."""
    own_getattr = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name == "__all__":
            return _star_names(old, module)
        if name in LOST_NAMES.get(old, {}):
            return pkgutil.resolve_name(LOST_NAMES[old][name])
        if f"{old}.{name}" in SUCCESSORS:
            return importlib.import_module(f"{old}.{name}")
        if old in SUCCESSORS and not name.startswith("__") and not _has_submodule(module, name):
            return getattr(importlib.import_module(SUCCESSORS[old]), name)
        if own_getattr is not None:
            return own_getattr(name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


def _has_submodule(module: ModuleType, name: str) -> bool:
    folders = vars(module).get("__path__", [])
    return any(found.name == name for found in pkgutil.iter_modules(folders))


def _star_names(old: str, module: ModuleType) -> list[str]:
    """Return what `import *` gives of a module without an `__all__`: its public names, and those that it has lost."""
    names = {*vars(module), *LOST_NAMES.get(old, {})}
    if old in SUCCESSORS:
        names |= set(vars(importlib.import_module(SUCCESSORS[old])))
    return sorted(name for name in names if not name.startswith("_"))
