"""Asks for the values of the leaves that a search can reach, and keeps them as a table."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.optimum.reduction import Reduction
from agents.optimum.value_tables import default_energy_points
from agents.optimum.whole_day import Optimal
from agents.tree.kernels.leaves import Leaves, mark_winds
from grid_env import InputError, Model
from grid_env._util.arguments import blamed_on
from grid_env._util.exceptions import shown


def read_leaf(model: Model, leaf: Any) -> Any:
    """What `TreePlanner` takes as `leaf`, as an object with the method `values`."""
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
    """One day's values at the energies of the optimum's tables, with the frequencies at rest."""

    def __init__(self, model: Model, leaf: Any, *, keep: bool) -> None:
        with blamed_on("leaf"):
            self._energy = default_energy_points(reduction := Reduction(model))
        self._model, self._leaf, self._keep = model, leaf, keep
        self._shape = len(reduction.wind_errors_mw), *(axis.points for axis in self._energy.axes)
        self._tables: dict[int, NDArray[np.float64]] = {}  # by step, NaN where not yet asked for
        axes = self._energy.padded()
        self._layout = Leaves(
            origin_mwh=np.array([axis.origin_mwh for axis in axes]),
            spacing_mwh=np.array([axis.spacing_mwh for axis in axes]),
            points=np.array([axis.points for axis in axes]),
            values=np.zeros((1, 1)),
        )

    def new_leaves(self) -> Leaves:
        """Room for one search's table, which `fill` writes."""
        return replace(self._layout, values=np.zeros((self._shape[0], self._energy.size)))

    def fill(self, leaves: Leaves, row: NDArray[np.float64], depth: int) -> None:
        """Write the values of all that can be reached `depth` steps after a state."""
        model, grid, step = self._model, self._model.grid, int(row[0]) + depth
        if step >= model.steps:
            leaves.values[:] = 0.0
            return
        reached, most = np.zeros(self._shape[0], np.bool_), model.max_successors()
        scratch = np.zeros((depth, len(row))), np.zeros((depth, most, grid.disturbance_size)), np.zeros(most)
        mark_winds(grid, row, *scratch, reached)
        near = [self._near(row, battery, depth) for battery in range(grid.num_batteries)]
        cells: Any = (np.flatnonzero(reached), *near)
        if (table := self._tables.get(step)) is None:
            table = np.full(self._shape, np.nan)
            self._tables = (self._tables if self._keep else {}) | {step: table}
        if (missing := np.isnan(table[cells])).any():
            winds, *points = missing.nonzero()
            asked = cells[0][winds], *(own + part.start for own, part in zip(points, near, strict=True))
            table[asked] = self._values(step, *asked)
        leaves.values.reshape(self._shape)[cells] = table[cells]

    def _near(self, row: NDArray[np.float64], battery: int, depth: int) -> slice:
        grid, axis = self._model.grid, self._energy.axes[battery]
        if grid.storage_varies:
            return slice(0, axis.points)
        hours = max(grid.charge_hours[battery], grid.discharge_hours[battery])
        reach = depth * grid.power_mw[battery] * hours / axis.spacing_mwh
        place = (row[grid.energy_at + battery] - axis.origin_mwh) / axis.spacing_mwh
        return slice(max(math.floor(place - reach), 0), min(math.ceil(place + reach) + 1, axis.points))

    def _values(self, step: int, winds: NDArray[np.int64], *points: NDArray[np.int64]) -> NDArray[np.float64]:
        """No state can cost less than nothing, or more than a violation. The pruned search relies on both."""
        model, grid = self._model, self._model.grid
        rows = np.zeros((len(winds), grid.state_size))
        rows[:, 0], rows[:, model.layout.angle] = step, model.planned_angle_rad[step]
        rows[:, model.layout.dispatch] = grid.planned_dispatch_mw[step]
        for battery, (axis, own) in enumerate(zip(self._energy.axes, points, strict=True)):
            rows[:, grid.energy_at + battery] = axis.origin_mwh + axis.spacing_mwh * own
        chains = np.array(np.unravel_index(winds, model.uncertainty.sizes or 1)).T
        rows[:, grid.error_at :] = model.uncertainty.disturbances(chains, model.day_ahead, step)
        values = np.asarray(self._leaf.values(model.states(rows)), np.float64)
        if values.shape != winds.shape or not np.isfinite(values).all():
            raise InputError(
                f"leaf: its values(states) must give a finite cost for each of {len(rows):,} states"
            )
        return values.clip(0, grid.penalty_per_step * (model.steps - step) + grid.failure_price)
