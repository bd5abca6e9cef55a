"""The validated description of a world, and its files.

It may import `grid_env.wind`, and `grid_env.network` to check that a day can be dispatched.
"""

from grid_env.old_paths import moved_from

__getattr__ = moved_from(__name__)
