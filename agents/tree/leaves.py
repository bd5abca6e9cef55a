"""Asks for the values of the leaves that a search can reach, and keeps them as a table."""

from typing import Any

import numpy as np

from agents.optimum.reduction import Reduction
from agents.optimum.value_tables import default_energy_points
from agents.optimum.whole_day import Optimal
from agents.tree.kernels.leaves import Leaves, mark_reachable
from grid_env import InputError, Model, State
from grid_env._util.arguments import blamed_on
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import shown
from grid_env.planning_view import PlanningView


def read_leaf(model: Model, leaf: Any) -> Any:
    """Check the `leaf` that `TreePlanner` was given, and return it as an object with the method `values`."""
    with blamed_on("leaf"):
        if isinstance(leaf, str) and leaf == "optimal":
            weights: dict[str, Any] = model.task.weights._asdict()
            leaf = Optimal(model, **weights)
        if not callable(getattr(leaf, "values", None)) or isinstance(leaf, dict):
            raise InputError(
                "must be optimal, or an object with values(states) such as Policy(model, path=FILE); "
                f"got {shown(leaf)}"
            )
        leaf.values(model.initial_state())  # refuses now what holds no value, or is of another task
    return leaf


class LeafTable:
    """A leaf's values on one day, at the energies of the optimum's tables and with the frequencies at rest.

    Each value is asked for when a search can first reach it. Those of earlier steps stay only with `keep_all_steps`.
    """

    def __init__(self, model: Model, leaf: Any, *, keep_all_steps: bool) -> None:
        with blamed_on("leaf"):
            reduction = Reduction(model)
            self._energy = default_energy_points(reduction)
        self._model = model
        self._leaf = leaf
        self._keep_all_steps = keep_all_steps
        self._num_chain_states = len(reduction.disturbances)
        self._shape = (self._num_chain_states, *(axis.points for axis in self._energy.axes))
        self._tables: dict[int, Floats] = {}  # by step, with NaN for what has not been asked for

    def new_leaves(self) -> Leaves:
        """Return room for one search's table, which `fill` writes."""
        values = np.zeros((self._num_chain_states, self._energy.size))
        return Leaves(**self._energy.for_kernels(), values=values)

    def fill(self, leaves: Leaves, row: Floats, depth: int) -> None:
        """Write the values of all that can be reached `depth` steps after the state `row`."""
        root = State(self._model.layout, row)
        step = root.step + depth
        if step >= self._model.steps:
            leaves.values[:] = 0.0
            return
        chain_states = self._reachable_chain_states(row, depth)
        point_ranges = self._reachable_points(root, depth)
        reachable: Any = (chain_states, *point_ranges)
        table = self._table_of(step)
        missing_rows, *missing_offsets = np.isnan(table[reachable]).nonzero()
        if len(missing_rows):
            missing_states = chain_states[missing_rows]
            missing_points = [
                points.start + offsets for points, offsets in zip(point_ranges, missing_offsets, strict=True)
            ]
            table[missing_states, *missing_points] = self._ask(step, missing_states, missing_points)
        leaves.values.reshape(self._shape)[reachable] = table[reachable]

    def _table_of(self, step: int) -> Floats:
        table = self._tables.get(step)
        if table is None:
            table = np.full(self._shape, np.nan)
            kept = self._tables if self._keep_all_steps else {}
            self._tables = kept | {step: table}
        return table

    def _reachable_chain_states(self, row: Floats, depth: int) -> Ints:
        grid = self._model.grid
        most_successors = self._model.max_successors()
        path = np.zeros((depth, len(row)))
        disturbances = np.zeros((depth, most_successors, grid.disturbance_size))
        probabilities = np.zeros(most_successors)
        reached = np.zeros(self._num_chain_states, np.bool_)
        mark_reachable(grid, row, path, disturbances, probabilities, reached)
        return np.flatnonzero(reached)

    def _reachable_points(self, root: State, depth: int) -> list[slice]:
        """Return for each battery the points between which its energy must lie after `depth` steps."""
        reaches_mwh = PlanningView(self._model.grid).storage.reach_mwh(depth)
        return [
            axis.points_around(energy_mwh, reach_mwh)
            for axis, energy_mwh, reach_mwh in zip(
                self._energy.axes, root.energy_mwh, reaches_mwh, strict=True
            )
        ]

    def _ask(self, step: int, chain_states: Ints, points: list[Ints]) -> Floats:
        """Return the leaf's values in these joint chain states, each at one point of each battery."""
        model = self._model
        parts = model.task.parts
        rows = np.zeros((len(chain_states), model.grid.state_size))
        rows[:, parts["step"]] = step
        rows[:, parts["angle"]] = model.planned_angle_rad[step]
        rows[:, parts["dispatch"]] = model.day_ahead.dispatch_mw[step]
        energy_mwh = rows[:, parts["energy"]]
        for battery, axis in enumerate(self._energy.axes):
            energy_mwh[:, battery] = axis.energies_mwh[points[battery]]
        by_chain = np.array(np.unravel_index(chain_states, model.uncertainty.sizes or 1)).T
        rows[:, parts.disturbance] = model.uncertainty.disturbances(by_chain, model.day_ahead, step)

        values = np.asarray(self._leaf.values(model.states(rows)), np.float64)
        if values.shape != chain_states.shape or not np.isfinite(values).all():
            raise InputError(
                f"leaf: its values(states) must give a finite cost for each of {len(rows):,} states"
            )
        # No state can cost less than nothing, or more than a violation. The pruned search relies on both.
        return values.clip(0, PlanningView(model.grid).violation_cost(step))
