"""A planner for grids whose actions and winds are too many to list.

It may import `grid_env`, and `agents.rules`, `agents.mpc` and `agents.linearised`.
"""

from agents.search.planner import SearchPlanner

__all__ = ["SearchPlanner"]
