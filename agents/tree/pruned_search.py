"""Sets up and runs the pruned exact search."""

import numpy as np
from numpy.typing import NDArray

from agents.tree.kernels.bounds import MEMO_HEADER, OutOfBudgetError, Search
from agents.tree.kernels.pruned import search_states
from agents.tree.mdp import describe_count, wind_paths
from agents.tree.plan import Plan
from grid_env import BudgetError, Model, State
from grid_env.arguments import whole_number
from grid_env.kernel.records import Grid, new_workspace
from grid_env.threads import per_thread

MAX_DEPTH = 300  # the search recurses on the machine's stack
_MEMO_SLOTS = 2**15


class PrunedSearch:
    """Scratch space for searches to one depth. Its size grows with that depth, not with the tree."""

    def __init__(self, model: Model, depth: int, *, safety: bool, max_states: int | None) -> None:
        self.model, self.depth = model, whole_number("horizon", depth, 1)
        # A state's work grows with the nodes, so this default is about the same time on any grid.
        self.max_states = 10**9 // max(model.grid.num_nodes, 3) if max_states is None else max_states
        paths = wind_paths(model, depth)[-1]
        if paths > self.max_states or depth > MAX_DEPTH:
            raise BudgetError(
                f"at horizon {depth} the wind alone takes up to {describe_count(paths)} paths; the search's budget is "
                f"{self.max_states:,} states and {MAX_DEPTH} steps; lower horizon, raise max_states, or use `optimal`"
            )
        self._safety = safety
        model.max_successors()  # refuses too many farms now

    @per_thread
    def _search(self) -> Search:
        return _new_search(self.model, self.depth, self._safety, self.max_states)

    def run(self, states: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each state's action, and its expected cost and failure probability."""
        states = self.model.rows(State(self.model.layout, states))
        actions, values = np.empty(len(states), np.int64), np.empty((len(states), 2))
        try:
            search_states(self._search, states, self.depth, actions, values)
        except OutOfBudgetError:
            raise BudgetError(
                f"the search at horizon {self.depth} with {self.model.num_actions:,} actions went past its budget of "
                f"{self.max_states:,} states; lower horizon or levels, or raise max_states"
            ) from None
        return actions, values

    def plan(self, state: State) -> Plan:
        """For one state, with the value of each action that was not pruned."""
        actions, values = self.run(self.model.row(state)[None])
        costs = self._search.cost[0].copy()
        costs[np.isinf(costs) & self.model.action_mask(state).ravel()] = np.nan
        return Plan(int(actions[0]), float(values[0, 0]), min(float(values[0, 1]), 1.0), costs)


def _new_search(model: Model, depth: int, safety: bool, max_states: int) -> Search:
    grid, successors = model.grid, model.max_successors()
    by_successor, by_action = (depth, successors), (depth, model.num_actions)
    key_at = grid.dispatch_at if grid.free_generators else grid.energy_at
    largest_mw = np.abs(grid.load_mw).sum(axis=1).max() + grid.max_mw.sum() + grid.rated_mw.sum()
    return Search(
        grid=grid,
        work=new_workspace(grid),
        safety=safety,
        max_states=min(max_states, 2**62),
        counters=np.zeros(4, np.int64),
        per_max_stiffness=1 / grid.stiffness.max(),
        per_mean_stiffness=1 / grid.stiffness.mean(),
        spread_hz=_spread_hz(grid),
        solver_slack_mw=2 * grid.num_nodes * grid.tolerance_mw + 1e-12 * largest_mw,
        memory_slack_mw=grid.inertia.sum() * grid.frequency_limit_hz,
        memo=np.zeros((_MEMO_SLOTS if depth > 1 else 1, MEMO_HEADER + grid.state_size - key_at)),
        key_at=key_at,
        last_controls=np.zeros(grid.num_batteries + 2 * grid.num_generators),
        count=np.zeros(depth, np.int64),
        errors_mw=np.zeros((*by_successor, grid.wind_size)),
        probability=np.zeros(by_successor),
        wind_mw=np.zeros(by_successor),
        successor=np.zeros((*by_successor, grid.state_size)),
        step_cost=np.zeros(by_successor),
        violation=np.zeros(by_successor, np.int64),
        later_cost=np.zeros(by_successor),
        later_risk=np.zeros(by_successor),
        slack_mw=np.zeros(depth),
        pending=np.zeros(by_action, np.bool_),
        refined=np.zeros(by_action, np.bool_),
        supply_mw=np.zeros(by_action),
        effort_mw=np.zeros(by_action),
        cost_bound=np.zeros(by_action),
        risk_bound=np.zeros(by_action),
        cost=np.zeros(by_action),
        risk=np.zeros(by_action),
        chosen=np.zeros(depth, np.int64),
        least_cost=np.zeros(depth),
    )


def _spread_hz(grid: Grid) -> float:
    """Σ_n |1 − a_n / mean a| · |ω'_n − ω'_r| at its worst, where r is the stiffest node.

    Between two states within the line limits a line's angle moves by at most 2 asin(limit / b), and a node's
    frequency differs from r's by the sum of those moves along a path, over 2π Δt.
    """
    if np.ptp(grid.stiffness) == 0:
        return 0.0
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    moves = 2 * np.arcsin(np.minimum(grid.line_limit_mw / grid.susceptance_mw, 1.0))
    # Of parallel lines any one gives a valid bound.
    _, single = np.unique(np.c_[grid.line_from, grid.line_to], axis=0, return_index=True)
    ends = grid.line_from[single].astype(np.int32), grid.line_to[single].astype(np.int32)
    graph = coo_array((moves[single], ends), shape=(grid.num_nodes,) * 2)
    distance = dijkstra(graph.tocsr(), directed=False, indices=grid.stiffness.argmax())
    return float(np.abs(1 - grid.stiffness / grid.stiffness.mean()) @ distance / grid.radians_per_hz)
