"""The least cost of a day over all the steps in which it might fail.

Surviving for as long as possible need not be cheapest, because one more step may take hours of costly preparation.
"""

from collections.abc import Callable

import numpy as np

from grid_env._util.array_types import Floats

_CLOSE_ENOUGH = 0.003  # of the result, by which it may be too low


def least_cost(
    cost_of_surviving: Callable[[int], float], least_step_costs: Floats, ending_costs: Floats
) -> float:
    """Return the least of `cost_of_surviving(steps) + ending_costs[steps]`, or a little less, from few calls.

    Surviving further steps adds at least their `least_step_costs`. So each call also bounds all longer survivals.
    """
    least_so_far = np.append(0.0, np.cumsum(least_step_costs))[: len(ending_costs)]
    surplus_cost = np.zeros(len(ending_costs))  # what surviving is known to cost beyond `least_so_far`
    best = ending_costs[0]
    steps = len(ending_costs) - 1
    while True:
        cost = cost_of_surviving(steps)
        surplus_cost[steps:] = np.maximum(surplus_cost[steps:], cost - least_so_far[steps])
        bounds = least_so_far + surplus_cost + ending_costs
        best = min(best, bounds[steps])
        may_be_cheaper = np.flatnonzero(bounds < best - _CLOSE_ENOUGH * abs(best))
        if not len(may_be_cheaper):
            return float(bounds.min())
        # Halve the run of neighbouring steps that holds the lowest bound.
        runs = np.split(may_be_cheaper, np.flatnonzero(np.diff(may_be_cheaper) > 1) + 1)
        run = min(runs, key=lambda run: bounds[run].min())
        steps = int(run[len(run) // 2])
