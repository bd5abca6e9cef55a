"""Turns a MATPOWER case into a scenario, by adding wind farms, batteries and a day-ahead dispatch."""

from grid_env.importing.importer import import_grid

__all__ = ["import_grid"]
