"""A planner for grids whose actions and disturbances are too many to list.

`day_search` sets up each decision, and `kernel` searches it. `cost_to_go` estimates what the rest of the day costs, as
a sum of small dynamic programmes that `subproblems` makes and `subproblem_kernel` solves.
"""

from agents.search.planner import SearchPlanner

__all__ = ["SearchPlanner"]
