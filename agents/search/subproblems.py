"""Making the subproblems of `cost_to_go.py`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.search.signal_chain import SignalChain, count_chain
from agents.search.strain import StrainedLines
from agents.search.subproblem_kernel import Subproblem
from grid_env import Model
from grid_env._util.array_types import Floats, Ints
from grid_env.planning_view import LinearView, PlanningView
from grid_env.planning_view.storage import PooledStore

MOST_POINTS = 400  # up to so many, there is a point for each energy that the levels reach
_EVEN_POINTS = 97  # and otherwise so many
_MOST_LEVELS = 25
_MOST_LINES = 12  # that the subproblems watch
_MOST_GROUPS = 8  # that get a subproblem of their own
_STRESS_DAYS = 32  # the sampled days on which lines are tried
_STRESS_FACTOR = 1.25  # by which their errors are enlarged
_EFFORT = 0.02  # for relieving lines, a MW from the battery counts as this much imbalance: others must make up for it


@dataclass(frozen=True)
class Coverage:
    """What one subproblem covers."""

    members: Floats  # [batteries] 1 for each that belongs to its store
    direction: Floats  # [sources] its signal is the errors times these
    balances: bool  # it pays for the imbalance; otherwise for its own power, and others balance


class SubproblemMaker:
    """Makes the subproblems of one day, from sampled days of its disturbances.

    A lone control meets the stressed lines itself. Several meet them together, as `strain.py` describes.
    """

    def __init__(
        self, model: Model, sampled_days: Floats, out: Sequence[bool], generator: np.random.Generator
    ) -> None:
        self._model = model
        self._linear = LinearView(model, out)
        self._grid = self._linear.grid
        self._view = PlanningView(self._grid)
        self._errors_mw = np.ascontiguousarray(self._view.disturbances.errors_mw(sampled_days))
        self._mean_errors_mw = self._errors_mw.mean(axis=0)
        self._room_mw = self._linear.rating_mw - self._linear.planned_mw
        self._stress = self._count_overloads(sampled_days[:_STRESS_DAYS])
        by_stress = np.argsort(-self._stress, kind="stable")
        self._lines = by_stress[: min(np.count_nonzero(self._stress), _MOST_LINES)]
        self._strained = None
        if self._grid.num_groups > 1 and len(self._lines):
            self._strained = StrainedLines(self._linear, self._lines, self._flow_per_reserve(), generator)

    def _count_overloads(self, sampled_days: Floats) -> Floats:
        """Return how often enlarged errors would overload each line. A lone control is taken to load it all it can."""
        linear = self._linear
        reach_mw = self._grid.power_mw @ np.abs(linear.per_battery) if self._grid.num_groups < 2 else 0.0
        overloads = np.zeros(len(linear.rating_mw))
        for surplus_mw in self._view.disturbances.surplus_mw(0, sampled_days):
            flow_mw = _STRESS_FACTOR * surplus_mw @ linear.per_error + reach_mw
            overloads += (flow_mw > self._room_mw).sum(axis=0)
        return overloads

    def scopes(self) -> list[Coverage]:
        """Return the scope of each subproblem. The first is that of balancing."""
        all_batteries = np.ones(self._grid.num_batteries)
        total_error = np.ones(self._errors_mw.shape[2])
        balancing = Coverage(all_batteries, total_error, balances=True)
        return [balancing, *self._scopes_of_groups()] if self._strained else [balancing]

    def _scopes_of_groups(self) -> list[Coverage]:
        """Return a scope for each of the groups of batteries that move the stressed lines most.

        A group's signal is the error that loads the lines which it relieves.
        """
        grid = self._grid
        linear = self._linear
        lines = self._lines
        members = (grid.battery_group == np.arange(grid.num_groups)[:, None]).astype(np.float64)
        # [batteries, lines] The loading that a MW moves, weighted by the line's stress.
        relief = linear.per_battery[:, lines] / linear.rating_mw[lines] * np.sqrt(self._stress[lines])
        influence = np.abs(members * grid.power_mw @ relief).sum(axis=1)
        loading_per_error = linear.per_error[:, lines] / linear.rating_mw[lines]
        return [
            Coverage(members[group], loading_per_error @ (members[group] @ relief), balances=False)
            for group in np.argsort(-influence, kind="stable")[:_MOST_GROUPS]
        ]

    def signal_chain(self, scope: Coverage) -> SignalChain:
        """Count the chain of a scope's signal on the sampled days."""
        return count_chain(self._errors_mw, scope.direction)

    def subproblem(self, scope: Coverage, chain: SignalChain) -> Subproblem:
        """Return a scope's subproblem, ready to be solved."""
        grid = self._grid
        view = self._view
        linear = self._linear
        lines = self._lines[:0] if self._strained else self._lines
        store = view.storage.pooled(scope.members)
        levels_mw = self._levels_mw(scope, store)
        points = self._count_points(scope, store, len(levels_mw))
        surplus_mw = self._surplus_mw(scope, chain.errors_mw, np.arange(grid.steps + 1))
        by_level_and_point = (len(levels_mw), points)
        return Subproblem(
            points=points,
            capacity_mwh=store.capacity_mwh or 1.0,
            charge_hours=store.charge_hours,
            discharge_hours=store.discharge_hours,
            limits=store.limits,
            planned_mw=store.planned_mw,
            levels_mw=levels_mw,
            reserve_mw=view.generation.planned_reserve_mw().T,
            transitions=chain.transitions,
            error_mw=surplus_mw.sum(axis=2) - linear.lost_mw[:, None],
            room_mw=self._room_mw[:, None, lines] - surplus_mw @ linear.per_error[:, lines],
            per_storage=-store.power_share @ linear.per_battery[:, lines],
            per_reserve=self._flow_per_reserve()[lines],
            strain_risk=self._strain_risks(scope, chain, levels_mw),
            balances=scope.balances,
            cost_per_mw=view.frequency.cost_per_mw * (1 if scope.balances else _EFFORT),
            most_imbalance_mw=view.frequency.tolerated_imbalance_mw(),
            penalty_per_step=grid.penalty_per_step,
            throughput_price=grid.throughput_price,
            reserve_price=grid.reserve_price if scope.balances else 0.0,
            failure_price=grid.failure_price,
            later=np.zeros(points),
            step_cost=np.zeros(len(levels_mw)),
            survival=np.zeros(len(levels_mw)),
            target=np.zeros(by_level_and_point, np.uint32),
            share=np.zeros(by_level_and_point),
            surcharge=np.zeros(by_level_and_point),
            best=np.zeros(points),
        )

    def _surplus_mw(self, scope: Coverage, errors_mw: Floats, times: Ints) -> Floats:
        """Return the surplus that each row of errors stands for at these times."""
        return self._view.disturbances.surplus_by_time_mw(
            errors_mw, self._mean_errors_mw, scope.direction, times
        )

    def _strain_risks(self, scope: Coverage, chain: SignalChain, levels_mw: Floats) -> Floats:
        """Return the chance of failing that each level adds where several controls meet the lines."""
        if not self._strained:
            return np.zeros((self._grid.steps + 1, len(chain.signals), len(levels_mw)))
        examples_mw = np.concatenate(chain.examples_mw)
        surplus_mw = self._surplus_mw(scope, examples_mw, self._strained.times)
        by_bin_mw = surplus_mw.reshape(-1, *chain.examples_mw.shape)
        return self._strained.risks(scope.members, levels_mw, by_bin_mw, balances=scope.balances)

    def _levels_mw(self, scope: Coverage, store: PooledStore) -> Floats:
        """Return the flexibilities that the store's groups can give together, or fewer over the same range."""
        num_groups = len(set(self._grid.battery_group[scope.members > 0]))
        count = min(num_groups * (self._model.levels - 1) + 1, _MOST_LEVELS)
        return np.linspace(-store.down_mw, store.up_mw, count)

    def _count_points(self, scope: Coverage, store: PooledStore, num_levels: int) -> int:
        level_mwh = (store.down_mw + store.up_mw) / max(num_levels - 1, 1) * self._grid.step_hours
        cells = store.capacity_mwh / level_mwh if level_mwh else 0.0
        if scope.balances and cells < MOST_POINTS:
            return max(round(cells) + 1, 2)
        return _EVEN_POINTS

    def _flow_per_reserve(self) -> Floats:
        """Return each line's flow for a MW of reserve, which the generators share as they hold it."""
        low_mw, high_mw = self._view.generation.held_reserve_mw
        span_mw = high_mw - low_mw
        return span_mw @ self._linear.per_generator / (span_mw.sum() or 1.0)
