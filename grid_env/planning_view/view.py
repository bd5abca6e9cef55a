"""A day's physics by subject, and the questions that span several subjects."""

import dataclasses

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.records import LEAST, MOST, Grid
from grid_env.planning_view.disturbances import Disturbances
from grid_env.planning_view.frequency import FrequencyResponse
from grid_env.planning_view.generation import Generation
from grid_env.planning_view.storage import Storage


class PlanningView:
    """Answers a planner's questions about one day's `Grid`. It copies nothing, so it is cheap to make."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.frequency = FrequencyResponse(grid)
        self.storage = Storage(grid)
        self.generation = Generation(grid)
        self.disturbances = Disturbances(grid)

    def violation_cost(self, step: int) -> float:
        """Return what a violation costs in the step from `step`. No way through the rest of the day costs more."""
        return self.grid.penalty_per_step * (self.grid.steps - step) + self.grid.failure_price

    @property
    def control_swing_mw(self) -> float:
        """The most by which flexibility and reserve can change a node's power from one step to the next."""
        grid = self.grid
        reaches_mw = (
            grid.flexibility_down_mw,
            grid.flexibility_up_mw,
            grid.reserve_down_mw,
            grid.reserve_up_mw,
        )
        return float(sum(reach_mw.sum() for reach_mw in reaches_mw))

    def continuous_action(self, flexibility_mw: Floats, reserve_mw: Floats, ramp_mw: Floats) -> Floats:
        """Return the values from −1 to 1 that ask for each battery's flexibility and each generator's reserve and ramp.

        What lies beyond a control's range gets the nearer end.
        """
        grid = self.grid
        asked_mw = self._by_control(flexibility_mw, reserve_mw, ramp_mw)
        down_mw = self._by_control(grid.flexibility_down_mw, grid.reserve_down_mw, grid.ramp_mw)
        up_mw = self._by_control(grid.flexibility_up_mw, grid.reserve_up_mw, grid.ramp_mw)
        span_mw = np.where(down_mw + up_mw > 0, down_mw + up_mw, 1.0)
        return np.clip(2 * (asked_mw + down_mw) / span_mw - 1, -1, 1)

    def _by_control(self, flexibility_mw: Floats, reserve_mw: Floats, ramp_mw: Floats) -> Floats:
        """Turn values for the batteries and the generators into one for each control."""
        free = slice(self.grid.free_generators)
        of_groups_mw = np.bincount(self.grid.battery_group, flexibility_mw)
        return np.concatenate([of_groups_mw, reserve_mw[free], ramp_mw[free]])

    def with_wider_limits(self, imbalance_mw: float, flow_mw: float) -> Grid:
        """Return the grid with limits that tolerate so much more imbalance, and so much more flow on each line."""
        grid = self.grid
        return dataclasses.replace(
            grid,
            frequency_limit_hz=grid.frequency_limit_hz + imbalance_mw / grid.total_stiffness,
            line_limit_mw=grid.line_limit_mw + flow_mw,
        )

    def with_endless_storage(self) -> Grid:
        """Return the grid with batteries that never run full or empty, so that only their ratings limit their power."""
        limits = self.grid.storage_limits.copy()
        limits[..., LEAST] = -np.inf
        limits[..., MOST] = np.inf
        return dataclasses.replace(self.grid, storage_limits=limits)
