"""A lower bound on the cost of one step that needs no nonlinear solve.

Let a_n = m_n / Δt + d_n. Summed over the nodes, the swing equation loses its line terms:
Σ a_n ω'_n = S, where the *imbalance* S is Σ P_n + Σ m_n ω_n / Δt.

1. If |S| > limit × Σ a_n, some node is over the limit, and the step costs exactly the penalty.
2. Otherwise Σ|ω'_n| ≥ |S| / max a_n.
3. With ā the mean of the a_n and any node r, Σ ω'_n = S / ā + Σ (1 − a_n / ā)(ω'_n − ω'_r). The line limits bound
   each |ω'_n − ω'_r|, which gives a second bound: the better one where nodes differ much.
4. Either is at most one step's share of the penalty. So the bounds along a path never add up to more than a
   violation on it would cost, and they hold whether or not a line gives way.
5. Below the state in hand ω is unknown. But Σ m_n ω'_n / Δt is a fixed share of S where the nodes are alike, and
   elsewhere lies near it, since ω' is within the limit. |S| is reduced by that doubt, and by the solver's tolerance.

What weights on throughput and reserve add to a step is added as it is, since their penalty holds the most that it
can be.
"""

from agents.tree.kernels.records import Search
from grid_env.kernel.surface import inline, tolerated_imbalance_mw


@inline
def imbalance_mw(search: Search, depth: int, action: int, successor: int) -> float:
    """Return S for an action and a disturbance in the state that is open at this depth."""
    return search.supply_mw[depth, action] + search.wind_mw[depth, successor]


@inline
def bound_step(search: Search, depth: int, action: int, successor: int) -> tuple[float, bool]:
    """Return the least that one step can cost, and whether it is certain to violate the frequency limit."""
    least_mw = max(abs(imbalance_mw(search, depth, action, successor)) - search.slack_mw[depth], 0.0)
    least_hz = least_mw * search.per_max_stiffness
    if depth > 0:  # the root's angles may lie beyond the line limits that `spread_hz` relies on
        least_hz = max(least_hz, least_mw * search.per_mean_stiffness - search.spread_hz)
    least_cost = least_hz * search.grid.step_hours + search.agenda.usage_cost[depth, action]
    return least_cost, least_mw > tolerated_imbalance_mw(search.grid)
