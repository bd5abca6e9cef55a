"""Agents that look no step ahead.

It may import `grid_env` and the agents' contract.
"""

from grid_env.old_paths import moved_from

__getattr__ = moved_from(__name__)
