"""What the devices have to work with on a day whose disturbances are all known.

Step k leads from time k to time k + 1. The devices act on what is in service at time k, and the network meets what is
in service at time k + 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Floats
from grid_env.kernel.records import Grid
from grid_env.planning_view.view import PlanningView


@dataclass(frozen=True)
class Levers:
    """One kind of power that actions move. It lies between `least_mw` and `most_mw`, which are [steps, levers]."""

    least_mw: Floats
    most_mw: Floats
    at_nodes: Floats  # [steps, levers, nodes] what one MW of it puts in


class KnownDay:
    """A day along one `path` of its disturbances, as `Model.sample_path` gives it. Each array has a row for each step.

    - `seen_mw`: the surplus that the reserve reacts to, from the errors and outages at the step's beginning.
    - `met_mw`: the surplus that the grid meets, from those at its end.
    - `storage`: each battery's power, which is positive when it charges.
    - `reserve_up`, `reserve_down`: the reserve that closes the balance by itself, as one lever for each direction.
    - `generators`: each generator's output beyond its plan, if the generators have controls. Otherwise it has no lever.
    """

    def __init__(self, grid: Grid, path: Floats) -> None:
        self._grid = grid
        self._view = PlanningView(grid)
        self.path = path
        self._surplus_mw = self._view.disturbances.surplus_mw(0, path[None])[0]
        self.in_service = self._view.generation.in_service(path)  # [T + 1, generators]
        self.dispatch_mw = grid.planned_dispatch_mw[1:]
        lost_mw = self._view.generation.lost_to_outages_mw
        self.seen_mw = self._surplus_mw[:-1].sum(axis=1) - lost_mw(self.dispatch_mw, path[:-1])
        self.met_mw = self._surplus_mw[1:].sum(axis=1) - lost_mw(self.dispatch_mw, path[1:])
        self.storage = self._storage()
        down_mw, up_mw = self._closing_reserve_mw()
        self.reserve_up = self._reserve(up_mw, direction=1.0)
        self.reserve_down = self._reserve(down_mw, direction=-1.0)
        self.generators = self._generators()

    @property
    def levers(self) -> tuple[Levers, ...]:
        """All that actions move."""
        return self.storage, self.reserve_up, self.reserve_down, self.generators

    def _at(self, nodes: NDArray[np.integer]) -> Floats:
        """Return a row for each of these nodes, with a 1 in its column."""
        return np.eye(self._grid.num_nodes)[nodes]

    def _storage(self) -> Levers:
        charge_mw, discharge_mw = self._view.storage.most_power_mw()
        return Levers(-discharge_mw, charge_mw, self._in_every_step(-self._at(self._grid.battery_node)))

    def _in_every_step(self, values: Floats) -> Floats:
        return np.broadcast_to(values, (self._grid.steps, *values.shape))

    def _closing_reserve_mw(self) -> Floats:
        """Return the downward and the upward reserve with which each generator closes the balance, both positive."""
        if self._grid.controls_generators:  # all their output counts under `generators`
            return np.zeros((2, *self.dispatch_mw.shape))
        return np.abs(self._view.generation.available_reserve_mw(self.dispatch_mw)) * self.in_service[:-1]

    def _reserve(self, of_generators_mw: Floats, direction: float) -> Levers:
        """Return the lever of a reserve. Each generator gives the same share of its own, unless it trips."""
        total_mw = of_generators_mw.sum(axis=1, keepdims=True)
        delivered = of_generators_mw / total_mw.clip(1e-300) * self.in_service[1:]
        at_nodes = direction * delivered @ self._at(self._grid.generator_node)
        return Levers(np.zeros_like(total_mw), total_mw, at_nodes[:, None])

    def _generators(self) -> Levers:
        grid = self._grid
        controlled = slice(grid.num_generators if grid.controls_generators else 0)
        below_mw, above_mw = self._view.generation.room_mw(self.dispatch_mw)
        at_nodes = self.in_service[1:, controlled, None] * self._at(grid.generator_node[controlled])
        return Levers(-below_mw[:, controlled], above_mw[:, controlled], at_nodes)

    def injection_mw(self) -> Floats:
        """Return the power that is put in at each node while all levers are at zero, as [steps, nodes]."""
        grid = self._grid
        farms_mw = grid.forecast_mw[1:] + self._surplus_mw[1:, : grid.num_farms]
        less_demand_mw = self._surplus_mw[1:, grid.num_farms :].sum(axis=1)
        injection_mw = np.outer(less_demand_mw, grid.load_share) - grid.load_mw[1:]
        injection_mw += farms_mw @ self._at(grid.farm_node)
        injection_mw += (self.in_service[1:] * self.dispatch_mw) @ self._at(grid.generator_node)
        return injection_mw

    def stiffness(self) -> Floats:
        """Return each node's stiffness at each time, without that of the generators that are out, as [T + 1, nodes]."""
        grid = self._grid
        lost = ((1 - self.in_service) * grid.unit_stiffness) @ self._at(grid.generator_node)
        return np.maximum(grid.stiffness - lost, 0.0)

    def tolerated_mw(self) -> Floats:
        """Return the most by which the power that the devices are set to cover can miss `met_mw` without a violation.

        That allows for inertia, and for whatever a generator that trips or returns was set to give beyond its plan.
        """
        at_limit_mw = self.stiffness()[1:].sum(axis=1) * self._grid.frequency_limit_hz
        has_changed = np.abs(np.diff(self.in_service, axis=0))
        uncounted_mw = has_changed @ self._view.generation.largest_departure_mw
        frequency = self._view.frequency
        return at_limit_mw + uncounted_mw + frequency.most_carried_mw + frequency.solver_slack_mw
