"""Sets up and runs the pruned exact search."""

import numpy as np
from numpy.typing import NDArray

from agents.tree.kernels.bounds import MEMO_HEADER, OutOfBudgetError, Search
from agents.tree.kernels.pruned import search_states
from agents.tree.mdp import describe_count, wind_paths
from agents.tree.plan import Plan
from grid_env import BudgetError, Model, State
from grid_env.arguments import whole_number
from grid_env.errors import TOO_LARGE
from grid_env.kernel.records import new_workspace
from grid_env.network.spread import spread_hz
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
                f"{self.max_states:,} states and {MAX_DEPTH} steps; lower horizon, raise max_states, or use `optimal`. "
                + TOO_LARGE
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
                f"{self.max_states:,} states; lower horizon or levels, or raise max_states. {TOO_LARGE}"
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
        spread_hz=spread_hz(grid),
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
