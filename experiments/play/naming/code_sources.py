"""Finding the file or the module that holds a user's agent or wrapper, without running any of it."""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

from experiments.play.naming.agent_files import AgentFiles
from experiments.workers.provenance import OWN_PACKAGES
from grid_env import InputError


def read_code(source: str, hint: str = "") -> AgentFiles | None:
    """Return the files of a .py file, or of a module under the current folder, so that they can be carried along.

    Return None for an installed module. `hint` begins the message if there is no such module.
    """
    if source.endswith(".py"):
        path = Path(source).expanduser()
        return AgentFiles.read_code(path.parent, path)
    top, *below = source.split(".")
    if not all(part.isidentifier() for part in (top, *below)):
        raise InputError(f"{source}: is neither a .py file nor the name of a module")
    stem = Path(top, *below)
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file() and top not in OWN_PACKAGES:
            return AgentFiles.read_code(Path(), path)
    if top not in sys.modules and importlib.util.find_spec(top) is None:
        raise InputError(f"{hint}No module {top} is installed or in this folder")
    if below and source not in sys.modules and not installed_file(source):
        raise InputError(f"{top}: holds no module {'.'.join(below)}")
    return None


def installed_file(module: str) -> Path | None:
    """Return where a module lies, found without importing the packages above it."""
    top, *below = module.split(".")
    try:
        found = importlib.util.find_spec(top)
    except ValueError:  # a module made in memory, such as a notebook's __main__
        return None
    for part in below:
        if found is None:
            return None
        folders = list(found.submodule_search_locations or ())
        found = importlib.machinery.PathFinder.find_spec(part, folders)
    if found and found.origin and Path(found.origin).is_file():
        return Path(found.origin)
    return None
