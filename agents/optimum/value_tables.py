"""Backward induction over the whole day on the reduced model."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from agents.optimum.candidates import Chooser, count_choices, is_continuous, new_candidates
from agents.optimum.energy_points import CELLS_PER_MOVE, EnergyPoints, choose_energy_points
from agents.optimum.kernels.continuous import sweep_candidates
from agents.optimum.kernels.lookahead import TAG_ERRORS, Lookahead, find_costs, look_ahead
from agents.optimum.kernels.stage import Stage
from agents.optimum.kernels.sweep import Sweep, sweep_step
from agents.optimum.reduction import Reduction, require_reducible
from agents.optimum.table_cache import fill_from_cache
from grid_env import Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats
from grid_env._util.threads import per_thread, side_by_side, usable_threads
from grid_env.kernel.surface import note_sources
from grid_env.model.day_cache import DayCache
from grid_env.model.features import Feature
from grid_env.model.objectives import Weights

# Of the tables, and so of the optimum, its policy and its trade-offs.
TABLE_FEATURES = frozenset(
    {
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)
DEFAULT_TABLE_BYTES = 450_000_000
MAX_TABLE_BYTES = 4_000_000_000
MAX_UPDATES = 3e11  # a few minutes
MAX_UPDATES_A_DAY = 3e10
_BLOCK_BYTES = 57
_UPDATES_PER_BLOCK = 100  # what setting up a block costs, and on the balanced grid ten times that to solve it
_MIN_POINTS_PER_BATTERY = 49
_MAX_DEFAULT_POINTS = 5_000
_MIXES = 8
# Under continuous controls each cell within a move brings a level, so the work grows with the square of their number.
_CONTINUOUS_CELLS_PER_MOVE = 8
_CONTINUOUS_POINTS_ON_NEW_DAYS = 193  # for one battery, so that hundreds of days are solved in minutes
_CONTINUOUS_COARSENESS = 32  # of such a day's values on disk, so that 400 days fit the cache's default limit

_CODE = sorted(note_sources(__name__).items())  # tables on disk hold only for the code that solved them

Table = Floats  # [1 or 2, joint chain states, points] the cost, and the risk if it is wanted


def default_energy_points(reduction: Reduction, resolution_mwh: float | None = None) -> EnergyPoints:
    """Return the finest points whose table for a day fits the default memory, unless a resolution is asked for."""
    model = reduction.model
    reduction.start_odds()  # refuses a start outside the tables
    num_chain_states = len(reduction.disturbances)
    affordable_points = DEFAULT_TABLE_BYTES // (8 * model.steps * num_chain_states)
    most_points = min(affordable_points, _MAX_DEFAULT_POINTS)
    cells_per_move = CELLS_PER_MOVE
    if is_continuous(model):
        cells_per_move = _CONTINUOUS_CELLS_PER_MOVE
        if len(model.day) and model.grid.num_batteries == 1:
            most_points = min(most_points, _CONTINUOUS_POINTS_ON_NEW_DAYS)
    energy = choose_energy_points(model, most_points, resolution_mwh, cells_per_move)
    is_too_coarse = affordable_points < _MIN_POINTS_PER_BATTERY ** len(energy.axes) and not energy.is_lattice
    if is_too_coarse and resolution_mwh is None:
        raise reduction.refusal(
            f"{num_chain_states:,} wind states and {model.steps:,} steps leave room for only "
            f"{energy.size:,} energies in {DEFAULT_TABLE_BYTES // 10**6} MB; use fewer chain states, or choose "
            "resolution_mwh yourself"
        )
    return energy


def new_sweep(
    model: Model,
    stage: Stage,
    energy: EnergyPoints,
    *,
    tables: int,
    with_risk: bool,
    safety: bool = False,
    optimistic: bool = False,
    actions: int | None = None,
) -> Sweep:
    """Return scratch space for backward steps over this many tables at once, and by default the listed `actions`."""
    actions = actions or model.num_actions
    rows, columns = energy.runs(model)
    runs = (len(rows) - 1) * (len(columns) - 1)
    successors = len(stage.probability)
    return Sweep(
        stage=stage,
        with_risk=with_risk,
        safety=safety,
        optimistic=optimistic,
        row_runs=rows,
        column_runs=columns,
        state=model.row(model.initial_state()),
        allowed=np.zeros((runs, actions), np.bool_),
        block=np.zeros((runs * actions, 5), np.int64),
        block_storage_mw=np.zeros((runs * actions, model.grid.num_batteries)),
        survival=np.zeros(successors),
        mix_survival=np.zeros((_MIXES, successors)),
        mix=np.zeros((_MIXES, tables, energy.size)),
        line=np.zeros((2, energy.padded()[1].points)),
    )


def check_size(
    reduction: Reduction, energy: EnergyPoints, *, kept_steps: int, layers: int, errors_known: bool = False
) -> None:
    """Raise a `ReductionError` if a solution would take too much memory or time.

    With `errors_known`, each day has a single path of the errors, but there are many days to solve.
    """
    model = reduction.model
    num_chain_states = 1 if errors_known else len(reduction.disturbances)
    num_runs = math.prod(len(starts) - 1 for starts in energy.runs(model))
    num_actions = count_choices(model, energy)

    num_tables = kept_steps + 4 * (layers + 1)
    size_bytes = 8 * num_chain_states * energy.size * num_tables + _BLOCK_BYTES * num_runs * num_actions
    if size_bytes > MAX_TABLE_BYTES:
        raise reduction.refusal(
            f"its tables would take {size_bytes / 1e9:,.1f} GB, over the limit of {MAX_TABLE_BYTES // 10**9} GB; "
            "raise resolution_mwh or lower horizon"
        )

    overhead = num_runs * _UPDATES_PER_BLOCK * (10 if model.grid.balanced else 1)
    updates = float(energy.size * layers + overhead) * num_chain_states * model.steps * num_actions
    limit = MAX_UPDATES_A_DAY if errors_known else MAX_UPDATES
    if updates > limit:
        lower = "horizon" if is_continuous(model) else "levels or horizon"
        raise reduction.refusal(
            f"solving it would take {updates:.1e} updates, over the limit of {limit:.0e}; "
            f"lower {lower}, or raise resolution_mwh"
        )


def induce_backwards(
    reduction: Reduction,
    energy: EnergyPoints,
    *,
    depth: int | None,
    with_risk: bool,
    safety: bool = False,
    leniency: int = 0,
    threads: int | None = None,
    follows: str = "failure",
) -> Iterator[tuple[int, Table]]:
    """Yield each step from the last to the first, with the values of the next `depth` steps or the rest of the day.

    Each table is overwritten two steps later. In place of the risk, its second part can sum another objective that
    the best actions incur, which `follows` names.
    """
    model = reduction.model
    disturbances = reduction.disturbances
    tables_a_layer = 2 if with_risk else 1
    num_tables = tables_a_layer * (depth or 1)
    num_threads = min(usable_threads(threads), len(disturbances))
    followed = Weights._fields.index(follows)
    sweeps = []
    candidates = []
    for thread in range(num_threads):
        stage = reduction.new_stage(energy, model.max_successors(), leniency)
        actions = model.num_actions
        if is_continuous(model):
            candidates.append(new_candidates(reduction, stage, energy, leniency))
            actions = len(candidates[thread].cost)
        sweep = new_sweep(
            model, stage, energy, tables=num_tables, with_risk=with_risk, safety=safety, actions=actions
        )
        sweeps.append(dataclasses.replace(sweep, thread=thread, num_threads=num_threads, follows=followed))
    none_known = disturbances[:0]

    def fill(step: int, later: Floats, now: Floats, thread: int) -> None:
        if candidates:
            sweep_candidates(sweeps[thread], candidates[thread], step, disturbances, later, now)
        else:
            sweep_step(sweeps[thread], step, disturbances, none_known, later, now)

    # With a depth, layer d looks d steps ahead, and comes from layer d − 1 of the next step. Layer 0 is zero.
    num_layers = depth + 1 if depth else 1
    later, now = np.zeros((2, num_layers * tables_a_layer, len(disturbances), energy.size))
    for step in reversed(range(model.steps)):
        side_by_side(partial(fill, step, later[:num_tables], now[-num_tables:]), num_threads)
        yield step, now[-tables_a_layer:]
        later, now = now, later


def solve_from_start(reduction: Reduction, energy: EnergyPoints, **options: Any) -> list[float]:
    """Return the expected value of each of `induce_backwards`'s tables at the beginning of the day."""
    all_steps = induce_backwards(reduction, energy, depth=None, **options)
    _, first_tables = deque(all_steps, maxlen=1).pop()
    start_odds = reduction.start_odds()
    return [energy.at_start(reduction.model, start_odds @ table) for table in first_tables]


class ActionValues:
    """Every action's expected cost or risk over a horizon, in any state, on the reduced model.

    `later_cost` and `later_risk` hold the values after each step, as [T, joint chain states, points]. Each has no steps
    if it is not asked for, or if the horizon is one step.

    Continuous actions cannot be listed, so for them it gives only the best action and its value.

    With a `cache_key`, which must name all that they depend on, a table of costs alone is kept on disk.
    """

    def __init__(
        self,
        model: Model,
        horizon: int | None,
        *,
        cost: bool,
        safety: bool,
        resolution_mwh: float | None = None,
        threads: int | None = None,
        cache_key: object = None,
    ) -> None:
        require_reducible(model, "dynamic programming", TABLE_FEATURES)
        self.model = model
        self.safety = safety
        self.reduction = Reduction(model)
        self.energy = default_energy_points(self.reduction, resolution_mwh)
        depth = _depth_after_one_step(model, horizon)
        num_kinds_kept = int(cost) + int(safety)
        check_size(self.reduction, self.energy, kept_steps=model.steps * num_kinds_kept, layers=depth or 1)
        self.later_cost = self._new_table(is_kept=cost and depth != 0)
        self.later_risk = self._new_table(is_kept=safety and depth != 0)
        solve = partial(self._solve, depth, threads)
        if cache_key is not None and depth is None and cost and not safety:
            coarseness = _CONTINUOUS_COARSENESS if is_continuous(model) else 1
            fill_from_cache(self.later_cost, repr((cache_key, _CODE)), solve, coarseness)
        elif depth != 0:
            solve()

    def _new_table(self, *, is_kept: bool) -> Floats:
        steps = self.model.steps if is_kept else 0
        return np.zeros((steps, len(self.reduction.disturbances), self.energy.size))

    def _solve(self, depth: int | None, threads: int | None) -> None:
        all_steps = induce_backwards(
            self.reduction,
            self.energy,
            depth=depth,
            with_risk=self.safety,
            safety=self.safety,
            threads=threads,
        )
        for step, tables in all_steps:
            if step > 0 and len(self.later_cost):
                self.later_cost[step - 1] = tables[0]
            if step > 0 and len(self.later_risk):
                self.later_risk[step - 1] = tables[1]

    def sharing_tables(self) -> "ActionValues":
        """Return this object itself, since any number of threads may use it."""
        return self

    @per_thread
    def _lookahead(self) -> Lookahead:
        grid = self.model.grid
        successors = self.model.max_successors()
        slots = (len(self.reduction.disturbances), grid.num_actions)
        columns = TAG_ERRORS + grid.disturbance_size + grid.num_batteries
        return Lookahead(
            stage=self.reduction.new_stage(self.energy, successors),
            later_cost=self.later_cost,
            later_risk=self.later_risk,
            solved=np.full((*slots, columns), np.nan),
            survival=np.zeros((*slots, successors)),
            allowed=np.zeros(grid.num_actions, np.bool_),
            cost=np.zeros(grid.num_actions),
            risk=np.zeros(grid.num_actions),
            effort_mw=np.zeros(grid.num_actions),
        )

    @per_thread
    def _chooser(self) -> Chooser:
        return Chooser(self.reduction, self.energy, self.later_cost, self.later_risk)

    def best_actions(self, state: State) -> NDArray[Any]:
        """Return the best action in each state, by the planners' tie rule."""
        rows = self.model.rows(state)
        if is_continuous(self.model):
            return self._chooser.choose(rows, self.safety).actions
        actions = np.empty(len(rows), np.int64)
        look_ahead(self._lookahead, rows, self.safety, actions, np.empty((0, 0)))
        return actions

    def state_values(self, state: State) -> Floats:
        """Return each state's least expected cost, or with `safety` that of its best action."""
        if is_continuous(self.model):
            return self._chooser.choose(self.model.rows(state), self.safety).costs
        costs = self.costs(state)
        if self.safety:
            return costs[np.arange(len(costs)), self.best_actions(state)]
        return costs.min(axis=1)

    def costs(self, state: State) -> Floats:
        """Return the expected cost of each action and all that follows it, as [states, actions]; inf if not allowed."""
        rows = self.model.rows(state)
        costs = np.empty((len(rows), self.model.num_actions))
        find_costs(self._lookahead, rows, costs)
        return costs

    def risks(self, state: State) -> Floats:
        """Return the least probability of a violation after each action, as [states, actions]; inf if not allowed."""
        rows = self.model.rows(state)
        risks = np.empty((len(rows), self.model.num_actions))
        look_ahead(self._lookahead, rows, self.safety, np.empty(len(rows), np.int64), risks)
        return risks


def _depth_after_one_step(model: Model, horizon: int | None) -> int | None:
    """Return how many steps of a horizon remain after the first, or None if it reaches the end of the day."""
    if horizon is None:
        return None
    horizon = whole_number("horizon", horizon, 1)
    return horizon - 1 if horizon < model.steps else None


_in_use: WeakValueDictionary[Any, ActionValues] = WeakValueDictionary()


def shared_values(
    model: Model,
    horizon: int | None,
    *,
    cost: bool,
    safety: bool,
    resolution_mwh: float | None = None,
    threads: int | None = None,
) -> ActionValues:
    """Return `ActionValues`, solved once for all who hold them at the same time. A year's days are kept on disk too."""
    key = (model.key, repr(horizon), cost, safety, repr(resolution_mwh))
    values = _in_use.get(key)
    if values is None:
        values = ActionValues(
            model,
            horizon,
            cost=cost,
            safety=safety,
            resolution_mwh=resolution_mwh,
            threads=threads,
            cache_key=key if len(model.day) else None,
        )
        _in_use[key] = values
    return values


def daily_values(model: Model, solve: Callable[[Model], ActionValues]) -> DayCache[ActionValues]:
    """Return a cache of each day's tables, which holds as many days at once as fit in memory."""
    days = DayCache(model, solve)
    bytes_a_day = days.own.later_cost.nbytes + days.own.later_risk.nbytes
    days.most = MAX_TABLE_BYTES // max(bytes_a_day, 1)
    return days
