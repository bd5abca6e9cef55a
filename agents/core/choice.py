"""The objectives and the tie rule, which every planner applies in every state."""

import math

from grid_env.kernel.surface import TOLERANCE, Floats, inner

COST_TIE = 1e-6  # Hz·h
RISK_TIE = 1e-12


@inner
def choose(costs: Floats, risks: Floats, efforts_mw: Floats, safety: bool) -> tuple[int, float]:
    """The index to take and the least expected cost. An infinite cost marks what is out of the running."""
    tolerable = math.inf
    if safety:
        for index in range(len(costs)):
            if costs[index] < math.inf:
                tolerable = min(tolerable, risks[index] + RISK_TIE)
    least = math.inf
    for index in range(len(costs)):
        if costs[index] < least and risks[index] <= tolerable:
            least = costs[index]
    chosen, effort = 0, math.inf
    for index in range(len(costs)):
        tied = costs[index] <= least + COST_TIE and risks[index] <= tolerable
        if tied and efforts_mw[index] < effort - TOLERANCE:
            chosen, effort = index, efforts_mw[index]
    return chosen, least
