"""Turns a MATPOWER case into a scenario, by adding wind farms, batteries and a day-ahead dispatch."""

from grid_env.importing.importer import import_grid
from grid_env.importing.options import ImportOptions

__all__ = ["ImportOptions", "import_grid"]
