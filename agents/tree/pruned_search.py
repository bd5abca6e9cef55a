"""Sets up and runs the pruned exact search."""

import itertools
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from agents.core.choice import COST_TIE
from agents.tree.kernels.leaves import Leaves
from agents.tree.kernels.pruned import search_states
from agents.tree.kernels.records import MEMO_HEADER, Board, OutOfBudgetError, Search
from agents.tree.kernels.sharing import new_board
from agents.tree.leaves import LeafTable
from agents.tree.mdp import describe_count, wind_paths
from agents.tree.plan import Plan
from grid_env import BudgetError, Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.exceptions import TOO_LARGE
from grid_env._util.threads import per_thread, share, side_by_side, usable_threads
from grid_env.kernel.surface import TOLERANCE, Grid, new_workspace
from grid_env.network.spread import spread_hz

MAX_DEPTH = 300  # the search recurses on the machine's stack
_MEMO_SLOTS = 2**15
_NO_VALUES = np.empty((0, 2))
_ROUNDS = itertools.count(1)


class PrunedSearch:
    """Scratch space for searches to one depth. Its size grows with that depth, not with the tree."""

    def __init__(
        self,
        model: Model,
        depth: int,
        *,
        safety: bool,
        max_states: int | None,
        threads: int | None = None,
        table: LeafTable | None = None,
    ) -> None:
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
        self._safety, self._threads, self._table = safety, usable_threads(threads), table
        model.max_successors()  # refuses too many farms now

    @per_thread
    def _team(self) -> list[Search]:
        board = new_board() if self._threads > 1 else None
        leaves = self._table.new_leaves() if self._table else None
        return [
            _new_search(self.model, self.depth, self._safety, self.max_states, board, leaves)
            for _ in range(self._threads)
        ]

    def run(self, states: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each state's action, and its expected cost and failure probability."""
        values = np.empty((len(states), 2))
        return self.actions(states, values), values

    def actions(
        self, states: NDArray[np.float64], values: NDArray[np.float64] = _NO_VALUES
    ) -> NDArray[np.int64]:
        """Each state's action, found much sooner without its `values`. Threads share the states, or a lone one."""
        states, team = self.model.rows(State(self.model.layout, states)), self._team
        if self._table:  # it holds the leaves of one step, so the states must share theirs
            for row in states:
                self._table.fill(team[0].leaves, row, self.depth)
        actions, board = np.empty(len(states), np.int64), team[0].board
        together = len(states) == 1 and len(team) > 1
        board.round[0], board.stop[0] = next(_ROUNDS) if together else 0, 0

        def search(number: int) -> None:
            if together and number:
                with suppress(OutOfBudgetError):  # the first thread's word counts
                    search_states(team[number], states, self.depth, actions.copy(), values.copy())
                return
            part = slice(1) if together else share(len(states), number, len(team))
            search_states(team[number], states[part], self.depth, actions[part], values[part])
            if together:
                board.stop[0] = 1

        try:
            side_by_side(search, len(team), lambda: board.stop.fill(1))
        except OutOfBudgetError:
            raise BudgetError(
                f"the search at horizon {self.depth} with {self.model.num_actions:,} actions went past its budget of "
                f"{self.max_states:,} states; lower horizon or levels, or raise max_states. {TOO_LARGE}"
            ) from None
        return actions

    def plan(self, state: State) -> Plan:
        """For one state, with the value of each action that was not pruned."""
        actions, values = self.run(self.model.row(state)[None])
        costs = self._team[0].cost[0].copy()
        costs[np.isinf(costs) & self.model.action_mask(state).ravel()] = np.nan
        return Plan(int(actions[0]), float(values[0, 0]), min(float(values[0, 1]), 1.0), costs)


def _memory(grid: Grid, solver_slack_mw: float) -> tuple[float, float, float]:
    """The share of S that estimates the next Σ m ω / Δt, to what that is rounded, and how far off it can be."""
    carry = grid.inertia.sum() / grid.total_stiffness
    unknown_mw = grid.inertia.sum() * grid.frequency_limit_hz
    unequal_mw = np.abs(grid.inertia - carry * grid.stiffness).sum() * grid.frequency_limit_hz
    quantum_mw = max(unequal_mw, COST_TIE / 25 * grid.stiffness.mean() / grid.step_hours)
    doubt_mw = unequal_mw + quantum_mw / 2 + carry * solver_slack_mw
    if doubt_mw < (1 - carry) * unknown_mw / 4:  # the estimate's own doubt is carried on too
        return carry, quantum_mw, doubt_mw / (1 - carry)
    return 0.0, 1.0, unknown_mw


def _new_search(
    model: Model, depth: int, safety: bool, max_states: int, board: Board | None, leaves: Leaves | None
) -> Search:
    grid, successors = model.grid, model.max_successors()
    by_successor, by_action = (depth, successors), (depth, model.num_actions)
    key_at = grid.dispatch_at if grid.free_generators else grid.energy_at
    largest_mw = np.abs(grid.load_mw).sum(axis=1).max() + grid.max_mw.sum() + grid.rated_mw.sum()
    slack_mw = (
        2 * grid.num_nodes * grid.tolerance_mw + 2 * grid.num_batteries * TOLERANCE + 1e-12 * largest_mw
    )
    carry, quantum_mw, memory_slack_mw = _memory(grid, slack_mw)
    if leaves:  # the energies now tell states apart, and so far fewer would merge if the estimate did too
        carry, quantum_mw, memory_slack_mw = 0.0, 1.0, grid.inertia.sum() * grid.frequency_limit_hz
    return Search(
        grid=grid,
        work=new_workspace(grid),
        safety=safety,
        max_states=min(max_states, 2**62),
        counters=np.zeros(4, np.int64),
        per_max_stiffness=1 / grid.stiffness.max(),
        per_mean_stiffness=1 / grid.stiffness.mean(),
        spread_hz=spread_hz(grid),
        solver_slack_mw=slack_mw,
        memory_slack_mw=memory_slack_mw,
        memo=np.zeros((_MEMO_SLOTS if depth > 1 else 1, MEMO_HEADER + grid.state_size - key_at)),
        key_at=key_at,
        last_controls=np.zeros(grid.num_batteries + 2 * grid.num_generators),
        count=np.zeros(depth, np.int64),
        errors_mw=np.zeros((*by_successor, grid.disturbance_size)),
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
        carry=carry,
        quantum_mw=quantum_mw,
        board=board,  # type: ignore[arg-type]
        leaves=leaves,  # type: ignore[arg-type]
    )
