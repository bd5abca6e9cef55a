"""The scratch space of the pruned search. One state is open at each depth, and has one row of each array."""

from dataclasses import dataclass

import numpy as np

from agents.tree.kernels.leaves import Leaves
from grid_env.kernel.surface import (
    WIDTH,
    Bundle,
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Grid,
    Ints,
    Ints2,
    Keys,
    Workspace,
    inline,
    step_of,
)
from grid_env.planning_view.storage import Storage

# The entries of `Search.counters`: the states visited, the count at which to look for Ctrl-C next, the number of the
# search in hand, and the step of its horizon.
VISITED, NEXT_CHECK, SEARCH_NUMBER, END_STEP = range(4)
_EQUAL_POWER_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Kinds(Bundle):
    """Actions with the same total storage power are of one kind, and share their first step's bound.

    There are none where an action's power depends on the state, as on the balanced grid.
    """

    total_mw: Floats  # [kinds] of flexibility
    start: Ints  # [kinds + 1] each one's range of members
    member: Ints  # [actions] by kind, and within a kind in the order in which they win a tie
    kind_of: Ints  # [actions]
    effort_mw: Floats  # [actions]
    level: Ints2  # [actions, groups] a place in the groups' masks of levels

    @classmethod
    def of(cls, grid: Grid) -> "Kinds":
        """Return the kinds of a grid's actions, by the power that they ask for and an allowed action delivers."""
        if grid.balanced or grid.free_generators:
            levels = np.zeros((0, grid.num_groups), np.int64)
        else:
            levels = np.indices([grid.levels] * grid.num_groups).reshape(grid.num_groups, grid.num_actions).T
        flexibility_mw = Storage(grid).flexibility_mw(levels / (grid.levels - 1))
        total_mw, kind_of = np.unique(
            flexibility_mw.sum(axis=1).round(_EQUAL_POWER_DIGITS), return_inverse=True
        )
        effort_mw = np.abs(flexibility_mw).sum(axis=1)
        member = np.lexsort((effort_mw.round(_EQUAL_POWER_DIGITS), kind_of))
        return cls(
            total_mw=total_mw,
            start=np.searchsorted(kind_of[member], np.arange(len(total_mw) + 1)),
            member=member,
            kind_of=kind_of,
            effort_mw=effort_mw,
            level=levels + grid.levels * np.arange(grid.num_groups),
        )


@dataclass(frozen=True, eq=False)
class Agenda(Bundle):
    """What is left to do in the state at each depth, so that no loop need run over all actions."""

    kinds: Kinds
    waiting: Ints2  # [depths, actions] unsettled actions, in no order
    num_waiting: Ints  # [depths]
    whole_kind: Flags2  # [depths, actions] a waiting action stands for all of its kind, allowed or not
    solved: Ints2  # [depths, actions] those that may be chosen, rising
    num_solved: Ints  # [depths]
    solved_cost: Floats  # [actions] of the solved actions of one depth, while one is chosen among them
    solved_risk: Floats
    solved_effort_mw: Floats
    is_settled: Flags2  # [depths, successors] the value of what follows it is exact
    carried_mw: Floats  # [depths] Σ m ω / Δt, or its estimate
    path: Keys  # [depths + 1] a hash of the way from the root
    lane_action: Ints  # [WIDTH] of the steps that wait in the solver's lanes
    lane_successor: Ints
    usage_cost: Floats2  # [depths, actions] the least that the model's weights add to a step's cost
    tolerance: Floats  # [1] by which a state's value may be too high; zero for an exact search

    @classmethod
    def of(cls, grid: Grid, depths: int, successors: int) -> "Agenda":
        """Return an empty agenda."""
        by_action = (depths, grid.num_actions)
        return cls(
            kinds=Kinds.of(grid),
            waiting=np.zeros(by_action, np.int64),
            num_waiting=np.zeros(depths, np.int64),
            whole_kind=np.zeros(by_action, np.bool_),
            solved=np.zeros(by_action, np.int64),
            num_solved=np.zeros(depths, np.int64),
            solved_cost=np.zeros(grid.num_actions),
            solved_risk=np.zeros(grid.num_actions),
            solved_effort_mw=np.zeros(grid.num_actions),
            is_settled=np.zeros((depths, successors), np.bool_),
            carried_mw=np.zeros(depths),
            path=np.zeros(depths + 1, np.uint64),
            lane_action=np.zeros(WIDTH, np.int64),
            lane_successor=np.zeros(WIDTH, np.int64),
            usage_cost=np.zeros(by_action),
            tolerance=np.zeros(1),
        )


@dataclass(frozen=True, eq=False)
class Board(Bundle):
    """Where the threads of one search tell each other which subtrees they have begun, and their values."""

    entries: Keys  # by depth and slot: the claim, the cost's and the risk's bits, and a check of both
    round: Keys  # [1] new for each search that is shared, and zero for one that is not
    stop: Ints  # [1] set to end the other threads' searches

    @classmethod
    def of_size(cls, words: int) -> "Board":
        """Return an empty board."""
        return cls(
            entries=np.zeros(words, np.uint64), round=np.zeros(1, np.uint64), stop=np.zeros(1, np.int64)
        )


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    """All that one thread needs to search. `step_bound.py` explains the imbalance S and the stiffness a_n."""

    grid: Grid
    work: Workspace
    safety: bool
    max_states: int
    counters: Ints  # from `VISITED` to `END_STEP`

    per_max_stiffness: float  # 1 / max a_n
    per_mean_stiffness: float  # 1 / mean a_n
    spread_hz: float  # the most that unequal nodes can take off Σ|ω| ≥ |S| / mean a_n
    solver_slack_mw: float  # how far the solver's residuals and the devices' tolerance can move S
    memory_slack_mw: float  # how far Σ m ω / Δt can lie from its estimate, below the state in hand

    memo: Floats2  # [slots, columns] as in `memo.py`; a newer entry overwrites an older one
    key_at: int  # the column of a state at which the memo's key begins
    last_controls: Floats  # [batteries + 2 generators] what the devices did under the action listed last

    count: Ints  # [depths] the number of successors
    errors_mw: Floats3  # [depths, successors, disturbance size] each successor's disturbance
    probability: Floats2  # [depths, successors]
    wind_mw: Floats2  # [depths, successors] the disturbance's part of S
    successor: Floats3  # [depths, successors, state size]
    step_cost: Floats2  # [depths, successors]
    violation: Ints2  # [depths, successors]
    later_cost: Floats2  # [depths, successors] bounds on what follows each successor
    later_risk: Floats2

    slack_mw: Floats  # [depths] the most by which S can be off
    pending: Flags2  # [depths, actions] the mask of actions, or with kinds that of each group's levels
    refined: Flags2  # [depths, actions] the bounds are as tight as they get
    supply_mw: Floats2  # [depths, actions] the action's part of S, with what inertia carries over
    effort_mw: Floats2  # [depths, actions]
    cost_bound: Floats2  # [depths, actions]
    risk_bound: Floats2
    cost: Floats2  # [depths, actions] of those solved; at the root infinite for the others
    risk: Floats2
    chosen: Ints  # [depths] the action of the state last solved there
    least_cost: Floats  # [depths]

    carry: float = 0.0  # the estimate of the next Σ m ω / Δt is this share of S
    quantum_mw: float = 1.0  # to which that is rounded, so that states merge
    board: Board = None  # type: ignore[assignment]
    agenda: Agenda = None  # type: ignore[assignment]
    leaves: Leaves = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        depths, successors = self.probability.shape
        no_leaves = Leaves(
            origin_mwh=np.zeros(2),
            spacing_mwh=np.ones(2),
            points=np.ones(2, np.int64),
            values=np.zeros((0, 1)),
        )
        vars(self).update(  # the record is frozen
            board=self.board or Board.of_size(0),
            agenda=Agenda.of(self.grid, depths, successors),
            leaves=self.leaves or no_leaves,
        )
        super().__post_init__()


@inline
def has_leaves(search: Search) -> bool:
    """Return whether the states at the horizon have a value."""
    return len(search.leaves.values) > 0


@inline
def steps_to_horizon(search: Search, state: Floats) -> int:
    """Return how many steps the search looks beyond a state."""
    return search.counters[END_STEP] - step_of(state)
