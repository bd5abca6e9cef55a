"""A planner for grids whose actions and disturbances are too many to list.

`day_search` sets up each decision, and `kernel` searches it. `cost_to_go` estimates what the rest of the day costs,
from small dynamic programmes that `subproblems` makes and `subproblem_kernel` solves. `signal_chain` gives them their
errors, and `strain` the risk to the lines where several batteries relieve them together.
"""

from agents.search.planner import SearchPlanner

__all__ = ["SearchPlanner"]
