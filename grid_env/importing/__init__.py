"""Turns a MATPOWER case, or another tool's grid, into a scenario, by adding farms, batteries and a dispatch."""

from grid_env.importing.importer import import_grid
from grid_env.importing.options import ImportOptions

__all__ = ["ImportOptions", "import_grid"]
