"""Making the subproblems of `cost_to_go.py`. Their chains are counted from sampled days, so any error model will do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.search.subproblem_kernel import Subproblem
from grid_env import Model
from grid_env._util.array_types import Floats, Ints
from grid_env.planning_view import LinearView, PlanningView
from grid_env.planning_view.storage import PooledStore

SIGNAL_BINS = 41
MOST_POINTS = 400  # up to so many, there is a point for each energy that the levels reach
_EVEN_POINTS = 97  # and otherwise so many
_MOST_LEVELS = 25
_MOST_LINES = 12  # in a subproblem
_STRESS_DAYS = 32  # the sampled days on which lines are tried
_STRESS_FACTOR = 1.25  # by which their errors are enlarged
_EFFORT = 0.02  # for relieving lines, a MW from the battery counts as this much imbalance: others must make up for it


@dataclass(frozen=True)
class Coverage:
    """What one subproblem covers."""

    members: Floats  # [batteries] 1 for each that belongs to its store
    direction: Floats  # [sources] its signal is the errors times these
    lines: Ints  # as in `LinearView`
    balances: bool  # it pays for the imbalance; otherwise for its own power, and others balance


@dataclass(frozen=True)
class SignalChain:
    """A signal as a Markov chain, over those of its bins that the sampled days visit."""

    signals: Floats  # [bins] the mean signal in each
    errors_mw: Floats  # [bins, sources] the mean errors
    transitions: Floats  # [bins, bins]


class SubproblemMaker:
    """Makes the subproblems of one day, from sampled days of its disturbances."""

    def __init__(self, model: Model, sampled_days: Floats, out: Sequence[bool]) -> None:
        self._model = model
        self._linear = LinearView(model, out)
        self._grid = self._linear.grid
        self._view = PlanningView(self._grid)
        self._errors_mw = np.ascontiguousarray(self._view.disturbances.errors_mw(sampled_days))
        self._room_mw = self._linear.rating_mw - self._linear.planned_mw
        self._stress = self._count_overloads(sampled_days[:_STRESS_DAYS])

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
        if self._grid.num_groups < 2:
            lines = self._most_stressed(np.arange(len(self._stress)))
            return [Coverage(all_batteries, total_error, lines, balances=True)]
        no_lines = np.zeros(0, np.int64)
        return [Coverage(all_batteries, total_error, no_lines, balances=True), *self._scopes_of_lines()]

    def _scopes_of_lines(self) -> list[Coverage]:
        """Return a scope for each group of batteries that relieves some stressed line better than any other group."""
        grid = self._grid
        members = (grid.battery_group == np.arange(grid.num_groups)[:, None]).astype(np.float64)
        relief_mw = (members * grid.power_mw) @ self._linear.per_battery
        best_group = np.abs(relief_mw).argmax(axis=0)
        scopes = []
        for group in range(grid.num_groups):
            lines = self._most_stressed(np.flatnonzero(best_group == group))
            if len(lines):
                line_weights = self._stress[lines] * np.sign(relief_mw[group, lines])
                direction = self._linear.per_error[:, lines] @ line_weights
                scopes.append(Coverage(members[group], direction, lines, balances=False))
        return scopes

    def _most_stressed(self, lines: Ints) -> Ints:
        lines = lines[self._stress[lines] > 0]
        return lines[np.argsort(-self._stress[lines], kind="stable")[:_MOST_LINES]]

    def signal_chain(self, scope: Coverage) -> SignalChain:
        """Count the chain of a scope's signal on the sampled days."""
        from scipy.sparse import csc_array  # here, to keep `import agents` quick

        signal = self._errors_mw @ scope.direction
        bins_per_unit = (SIGNAL_BINS - 1) / (np.ptp(signal) or 1.0)
        bins = np.rint((signal - signal.min()) * bins_per_unit).astype(np.int64)
        visits = np.bincount(bins.ravel())
        # Number only the bins that are visited.
        bins = (np.cumsum(visits > 0) - 1)[bins]
        visits = visits[visits > 0]
        count = len(visits)

        is_in_bin = csc_array(
            (np.ones(bins.size), bins.ravel(), np.arange(bins.size + 1)), (count, bins.size)
        )
        mean_errors_mw = is_in_bin @ self._errors_mw.reshape(bins.size, -1) / visits[:, None]
        pairs = bins[:, :-1] * count + bins[:, 1:]
        moves = np.bincount(pairs.ravel(), minlength=count**2).reshape(count, count)
        moves = moves + np.diag(moves.sum(axis=1) == 0)  # a bin that is never left leads to itself
        return SignalChain(
            signals=mean_errors_mw @ scope.direction,
            errors_mw=mean_errors_mw,
            transitions=moves / moves.sum(axis=1, keepdims=True),
        )

    def subproblem(self, scope: Coverage, chain: SignalChain) -> Subproblem:
        """Return a scope's subproblem, ready to be solved."""
        grid = self._grid
        view = self._view
        linear = self._linear
        lines = scope.lines
        store = view.storage.pooled(scope.members)
        levels_mw = self._levels_mw(scope, store)
        points = self._count_points(scope, store, len(levels_mw))
        surplus_mw = view.disturbances.surplus_by_time_mw(chain.errors_mw, self._errors_mw, scope.direction)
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
