"""Sets up and runs the pruned exact search."""

import itertools
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.core.choice import COST_TIE
from agents.tree.kernels.budget import OutOfBudgetError
from agents.tree.kernels.leaves import Leaves
from agents.tree.kernels.memo import MEMO_HEADER
from agents.tree.kernels.pruned import search_states
from agents.tree.kernels.records import Board, Search
from agents.tree.kernels.sharing import new_board
from agents.tree.leaves import LeafTable
from agents.tree.mdp import describe_count
from agents.tree.plan import Plan
from grid_env import BudgetError, Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import TOO_LARGE
from grid_env._util.threads import per_thread, share, side_by_side, usable_threads
from grid_env.kernel.surface import new_workspace
from grid_env.model.features import Feature, require_support
from grid_env.planning_view import PlanningView
from grid_env.planning_view.frequency import FrequencyResponse

# The features under which its bounds hold. They do not under outages, which change the grid's stiffness and its lines.
PRUNED_SEARCH_FEATURES = frozenset(
    {
        Feature.BALANCED_LEVELS,
        Feature.CONTROLLED_GENERATORS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
    }
)
MAX_DEPTH = 300  # the search recurses on the machine's stack
_MEMO_SLOTS = 2**15
_NO_VALUES = np.empty((0, 2))
_ROUNDS = itertools.count(1)  # numbers the searches that threads share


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
        require_support(model.task, "the pruned search", PRUNED_SEARCH_FEATURES)
        self.model = model
        self.depth = whole_number("horizon", depth, 1)
        if max_states is None:
            # A state's work grows with the nodes, so this is about the same time on any grid.
            max_states = 10**9 // max(model.grid.num_nodes, 3)
        self.max_states = max_states
        paths = model.uncertainty.count_paths(depth)[-1]
        if paths > max_states or depth > MAX_DEPTH:
            raise BudgetError(
                f"at horizon {depth} the wind alone takes up to {describe_count(paths)} paths; the search's budget is "
                f"{max_states:,} states and {MAX_DEPTH} steps; lower horizon, raise max_states, or use `optimal`. "
                + TOO_LARGE
            )
        self._safety = safety
        self._threads = usable_threads(threads)
        self._table = table
        model.max_successors()  # refuses too many farms now

    @per_thread
    def _searches(self) -> list[Search]:
        """The scratch space of each thread that works for the calling one."""
        board = new_board() if self._threads > 1 else None
        leaves = self._table.new_leaves() if self._table else None
        return [
            _new_search(self.model, self.depth, self._safety, self.max_states, board, leaves)
            for _ in range(self._threads)
        ]

    def plan(self, state: State) -> Plan:
        """Return the plan for one state, with the value of each action that was not pruned."""
        actions, values = self.run(self.model.row(state)[None])
        cost, risk = values[0].tolist()
        action_values = self._searches[0].cost[0].copy()
        was_pruned = np.isinf(action_values) & self.model.action_mask(state).ravel()
        action_values[was_pruned] = np.nan
        return Plan(int(actions[0]), cost, min(risk, 1.0), action_values)

    def run(self, states: Floats) -> tuple[Ints, Floats]:
        """Return each state's action, and a row for each with its expected cost and failure probability."""
        values = np.empty((len(states), 2))
        return self.actions(states, values), values

    def actions(self, states: Floats, values: Floats = _NO_VALUES) -> Ints:
        """Return each state's action. That takes much less time if there are no `values` to fill.

        With a table of leaves, all the states must be of one step.
        """
        states = self.model.rows(State(self.model.layout, states))
        searches = self._searches
        if self._table:
            for row in states:
                self._table.fill(searches[0].leaves, row, self.depth)
        board = searches[0].board
        board.stop[0] = 0
        if len(states) == 1 and len(searches) > 1:
            board.round[0] = next(_ROUNDS)
            work = self._search_together
        else:
            board.round[0] = 0
            work = self._search_share
        actions = np.empty(len(states), np.int64)
        try:
            side_by_side(
                partial(work, searches, states, actions, values), len(searches), lambda: board.stop.fill(1)
            )
        except OutOfBudgetError:
            raise BudgetError(
                f"the search at horizon {self.depth} with {self.model.num_actions:,} actions went past its budget of "
                f"{self.max_states:,} states; lower horizon or levels, or raise max_states. {TOO_LARGE}"
            ) from None
        return actions

    def _search_share(
        self, searches: list[Search], states: Floats, actions: Ints, values: Floats, thread: int
    ) -> None:
        """Search from one thread's share of the states."""
        part = share(len(states), thread, len(searches))
        search_states(searches[thread], states[part], self.depth, actions[part], values[part])

    def _search_together(
        self, searches: list[Search], states: Floats, actions: Ints, values: Floats, thread: int
    ) -> None:
        """Do one thread's part of the search from a single state. The first finds the result, and the others help."""
        search = searches[thread]
        if thread == 0:
            search_states(search, states, self.depth, actions, values)
            search.board.stop[0] = 1
            return
        with suppress(OutOfBudgetError):
            search_states(search, states, self.depth, actions.copy(), values.copy())


class _CarryEstimate(NamedTuple):
    """How the bounds estimate the imbalance that inertia carries on from a state whose frequency they do not know."""

    share: float  # of the imbalance of the step before
    quantum_mw: float  # to which the estimate is rounded
    slack_mw: float  # the most by which it can be off


def _carry_estimate(frequency: FrequencyResponse, has_leaves: bool) -> _CarryEstimate:
    """Return the estimate to use. It is plain zero unless a better one is worth the states that it tells apart."""
    zero = _CarryEstimate(share=0.0, quantum_mw=1.0, slack_mw=frequency.most_carried_mw)
    if has_leaves:  # the energies already tell states apart, so that few would merge
        return zero
    memory = frequency.inertia_memory
    quantum_mw = max(frequency.inertia_memory_error_mw, COST_TIE / 25 / frequency.cost_per_mw)
    error_mw = frequency.inertia_memory_error_mw + quantum_mw / 2 + memory * frequency.solver_slack_mw
    # The estimate's own error is carried on too, so over many steps it adds up to error / (1 − memory).
    if error_mw < (1 - memory) * zero.slack_mw / 4:
        return _CarryEstimate(share=memory, quantum_mw=quantum_mw, slack_mw=error_mw / (1 - memory))
    return zero


def _new_search(
    model: Model, depth: int, safety: bool, max_states: int, board: Board | None, leaves: Leaves | None
) -> Search:
    grid = model.grid
    frequency = PlanningView(grid).frequency
    carry = _carry_estimate(frequency, has_leaves=leaves is not None)
    by_successor = (depth, model.max_successors())
    by_action = (depth, model.num_actions)
    # A dispatch that follows the plan tells no states apart.
    key_at = model.task.parts["dispatch" if grid.free_generators else "energy"].start
    memo_slots = _MEMO_SLOTS if depth > 1 else 1
    return Search(
        grid=grid,
        work=new_workspace(grid),
        safety=safety,
        max_states=min(max_states, 2**62),
        counters=np.zeros(4, np.int64),
        per_max_stiffness=frequency.least_hz_per_mw,
        per_mean_stiffness=frequency.hz_per_mw,
        spread_hz=frequency.spread_hz,
        solver_slack_mw=frequency.solver_slack_mw,
        memory_slack_mw=carry.slack_mw,
        memo=np.zeros((memo_slots, MEMO_HEADER + grid.state_size - key_at)),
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
        carry=carry.share,
        quantum_mw=carry.quantum_mw,
        board=board,  # type: ignore[arg-type]
        leaves=leaves,  # type: ignore[arg-type]
    )
