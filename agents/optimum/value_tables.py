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

from agents.optimum.energy_points import EnergyPoints, choose_energy_points
from agents.optimum.kernels.lookahead import TAG_ERRORS, Lookahead, find_costs, look_ahead
from agents.optimum.kernels.stage import Stage
from agents.optimum.kernels.sweep import Sweep, sweep_step
from agents.optimum.reduction import Reduction
from agents.optimum.table_cache import fill_from_cache
from grid_env import Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.threads import per_thread, side_by_side, usable_threads
from grid_env.kernel.surface import note_sources
from grid_env.model.day_cache import DayCache
from grid_env.model.objectives import Weights

DEFAULT_TABLE_BYTES = 450_000_000
MAX_TABLE_BYTES = 4_000_000_000
MAX_UPDATES = 3e11  # a few minutes
MAX_UPDATES_A_DAY = 3e10
_BLOCK_BYTES = 57
_UPDATES_PER_BLOCK = 100  # what setting up a block costs, and on the balanced grid ten times that to solve it
_MIN_POINTS_PER_BATTERY = 49
_MIXES = 8

_CODE = sorted(note_sources(__name__).items())  # tables on disk hold only for the code that solved them

Table = NDArray[np.float64]


def default_energy_points(reduction: Reduction, resolution_mwh: float | None = None) -> EnergyPoints:
    """The finest grid whose table for a day fits the default memory, unless a resolution is asked for."""
    model = reduction.model
    reduction.start_odds()  # refuses a start outside the tables
    affordable = DEFAULT_TABLE_BYTES // (8 * model.steps * len(reduction.wind_errors_mw))
    energy = choose_energy_points(model, min(affordable, 5_000), resolution_mwh)
    too_coarse = affordable < _MIN_POINTS_PER_BATTERY ** len(energy.axes) and not energy.is_lattice
    if too_coarse and resolution_mwh is None:
        raise reduction.refusal(
            f"{len(reduction.wind_errors_mw):,} wind states and {model.steps:,} steps leave room for only "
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
) -> Sweep:
    """Scratch space for backward steps over this many tables at once."""
    rows, columns = energy.runs(model)
    runs, successors = (len(rows) - 1) * (len(columns) - 1), len(stage.probability)
    return Sweep(
        stage=stage,
        with_risk=with_risk,
        safety=safety,
        optimistic=optimistic,
        row_runs=rows,
        column_runs=columns,
        state=model.row(model.initial_state()),
        allowed=np.zeros((runs, model.num_actions), np.bool_),
        block=np.zeros((runs * model.num_actions, 5), np.int64),
        block_storage_mw=np.zeros((runs * model.num_actions, model.grid.num_batteries)),
        survival=np.zeros(successors),
        mix_survival=np.zeros((_MIXES, successors)),
        mix=np.zeros((_MIXES, tables, energy.size)),
        line=np.zeros((2, energy.padded()[1].points)),
    )


def check_size(
    reduction: Reduction, energy: EnergyPoints, *, kept_steps: int, layers: int, wind_known: bool = False
) -> None:
    """Refuse what would take too much memory or time. With `wind_known` there is one wind state, and many days."""
    model, winds = reduction.model, 1 if wind_known else len(reduction.wind_errors_mw)
    blocks = math.prod(len(runs) - 1 for runs in energy.runs(model))
    size = (
        8 * winds * energy.size * (kept_steps + 4 * (layers + 1)) + _BLOCK_BYTES * blocks * model.num_actions
    )
    if size > MAX_TABLE_BYTES:
        raise reduction.refusal(
            f"its tables would take {size / 1e9:,.1f} GB, over the limit of {MAX_TABLE_BYTES // 10**9} GB; "
            "raise resolution_mwh or lower horizon"
        )
    overhead = blocks * _UPDATES_PER_BLOCK * (10 if model.grid.balanced else 1)
    updates = float(energy.size * layers + overhead) * winds * model.steps * model.num_actions
    if updates > (limit := MAX_UPDATES_A_DAY if wind_known else MAX_UPDATES):
        raise reduction.refusal(
            f"solving it would take {updates:.1e} updates, over the limit of {limit:.0e}; "
            "lower levels or horizon, or raise resolution_mwh"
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
    """From the last step to the first: the cost, and the risk if wanted, of the next `depth` steps (or the
    rest of the day), as [1 or 2, wind states, points]. Each table is overwritten two steps later.

    In place of the risk, the second table can sum another objective that the best actions incur.
    """
    model, errors, width = reduction.model, reduction.wind_errors_mw, 2 if with_risk else 1
    tables = width * (depth or 1)
    sweeps, count = [], min(usable_threads(threads), len(errors))
    for number in range(count):
        stage = reduction.new_stage(energy, model.max_successors(), leniency)
        sweep = new_sweep(model, stage, energy, tables=tables, with_risk=with_risk, safety=safety)
        followed = Weights._fields.index(follows)
        sweeps.append(dataclasses.replace(sweep, first_wind=number, wind_stride=count, follows=followed))

    def fill(step: int, later: Table, now: Table, number: int) -> None:
        sweep_step(sweeps[number], step, errors, errors[:0], later, now)

    # With a depth, layer d looks d steps ahead, and comes from layer d − 1 of the next step. Layer 0 is zero.
    later, now = np.zeros((2, tables + (width if depth else 0), len(errors), energy.size))
    for step in reversed(range(model.steps)):
        side_by_side(partial(fill, step, later[:tables], now[-tables:]), count)
        yield step, now[-width:]
        later, now = now, later


def solve_from_start(reduction: Reduction, energy: EnergyPoints, **options: Any) -> list[float]:
    """The value of each of `induce_backwards`'s tables at the beginning of the day."""
    _, tables = deque(induce_backwards(reduction, energy, depth=None, **options), maxlen=1).pop()
    odds = reduction.start_odds()
    return [energy.at_start(reduction.model, odds @ table) for table in tables]


class ActionValues:
    """Every action's expected cost or risk over a horizon, in any state, on the reduced model.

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
        model.require_levels("dynamic programming")
        reduction = Reduction(model)
        self.model, self.safety = model, safety
        self.energy = energy = default_energy_points(reduction, resolution_mwh)
        steps = model.steps if horizon is None else min(whole_number("horizon", horizon, 1), model.steps)
        depth = None if steps == model.steps else steps - 1
        check_size(reduction, energy, kept_steps=model.steps * (cost + safety), layers=depth or 1)
        shape = len(reduction.wind_errors_mw), energy.size
        costs, risks = (np.zeros((model.steps * (kept and depth != 0), *shape)) for kept in (cost, safety))

        def solve() -> None:
            for step, values in induce_backwards(
                reduction, energy, depth=depth, with_risk=safety, safety=safety, threads=threads
            ):
                if step and cost:
                    costs[step - 1] = values[0]
                if step and safety:
                    risks[step - 1] = values[1]

        if cache_key is not None and depth is None and cost and not safety:
            fill_from_cache(costs, repr((cache_key, _CODE)), solve)
        elif depth != 0:
            solve()
        self.reduction, self.later_cost, self.later_risk = reduction, costs, risks

    def sharing_tables(self) -> "ActionValues":
        """This object itself, which any number of threads may use."""
        return self

    @per_thread
    def _look(self) -> Lookahead:
        grid, winds, successors = self.model.grid, self.later_cost.shape[1], self.model.max_successors()
        return Lookahead(
            stage=self.reduction.new_stage(self.energy, successors),
            later_cost=self.later_cost,
            later_risk=self.later_risk,
            solved=np.full(
                (winds, grid.num_actions, TAG_ERRORS + grid.disturbance_size + grid.num_batteries), np.nan
            ),
            survival=np.zeros((winds, grid.num_actions, successors)),
            allowed=np.zeros(grid.num_actions, np.bool_),
            cost=np.zeros(grid.num_actions),
            risk=np.zeros(grid.num_actions),
            effort_mw=np.zeros(grid.num_actions),
        )

    def best_actions(self, state: State) -> NDArray[np.int64]:
        """For each state, by the planners' tie rule."""
        rows = self.model.rows(state)
        actions = np.empty(len(rows), np.int64)
        look_ahead(self._look, rows, self.safety, actions, np.empty((0, 0)))
        return actions

    def costs(self, state: State) -> NDArray[np.float64]:
        """[states, actions]: the expected cost of each action and all that follows; infinite if not allowed."""
        rows = self.model.rows(state)
        costs = np.empty((len(rows), self.model.num_actions))
        find_costs(self._look, rows, costs)
        return costs

    def risks(self, state: State) -> NDArray[np.float64]:
        """[states, actions]: the least probability of a violation after each action; infinite if not allowed."""
        rows = self.model.rows(state)
        risks = np.empty((len(rows), self.model.num_actions))
        look_ahead(self._look, rows, self.safety, np.empty(len(rows), np.int64), risks)
        return risks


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
    """`ActionValues`, solved once for all who hold them at the same time. A year's days are kept on disk too."""
    key = model.key, repr(horizon), cost, safety, repr(resolution_mwh)
    if (values := _in_use.get(key)) is None:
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
    """Tables for each day that is met, for as many at once as fit in memory."""
    days = DayCache(model, solve)
    days.most = MAX_TABLE_BYTES // max(days.own.later_cost.nbytes + days.own.later_risk.nbytes, 1)
    return days
