"""From a MATPOWER case to a scenario.

It may import the rest of `grid_env`.
"""

from grid_env.readers.matpower.importer import import_grid

__all__ = ["import_grid"]
