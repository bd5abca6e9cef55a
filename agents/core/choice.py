"""The objectives and the tie rule, which every planner applies in every state."""

import math

from grid_env.kernel.surface import TOLERANCE, Floats, inner

OBJECTIVES = ("cost", "safety")
COST_TIE = 1e-6  # Hz·h
RISK_TIE = 1e-12


@inner
def choose(costs: Floats, risks: Floats, efforts_mw: Floats, safety: bool) -> tuple[int, float]:
    """Return the index of the best action, and the least expected cost.

    With `safety`, only the safest actions take part. Among those whose costs tie, the least effort wins, and then the
    lowest index. An infinite cost marks an action that takes no part.
    """
    tolerable_risk = math.inf
    if safety:
        for index in range(len(costs)):
            if costs[index] < math.inf:
                tolerable_risk = min(tolerable_risk, risks[index] + RISK_TIE)

    least_cost = math.inf
    for index in range(len(costs)):
        if costs[index] < least_cost and risks[index] <= tolerable_risk:
            least_cost = costs[index]

    chosen = 0
    least_effort_mw = math.inf
    for index in range(len(costs)):
        is_tied = costs[index] <= least_cost + COST_TIE and risks[index] <= tolerable_risk
        if is_tied and efforts_mw[index] < least_effort_mw - TOLERANCE:
            chosen = index
            least_effort_mw = efforts_mw[index]
    return chosen, least_cost
