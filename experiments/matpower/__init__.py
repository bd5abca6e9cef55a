"""From a MATPOWER case to a scenario."""

from experiments.matpower.importer import import_grid

__all__ = ["import_grid"]
