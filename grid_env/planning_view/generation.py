"""What the generators can do: their reserve, the room around their dispatch, and what outages take away."""

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env.kernel.records import Grid


class Generation:
    """A grid's generators. Positive reserve adds output. A *range* has a leading axis: the least, then the most."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    @property
    def held_reserve_mw(self) -> Floats:
        """The range of each generator's reserve where its output leaves room for all of it, as [2, generators]."""
        return np.stack([-self._grid.reserve_down_mw, self._grid.reserve_up_mw])

    def room_mw(self, dispatch_mw: Floats) -> tuple[Floats, Floats]:
        """Return how far each generator's output can fall below this dispatch, and how far it can rise above it."""
        return dispatch_mw - self._grid.min_mw, self._grid.max_mw - dispatch_mw

    def available_reserve_mw(self, dispatch_mw: Floats) -> Floats:
        """Return the range of the reserve that each generator has room for at this dispatch, as [2, …, generators]."""
        below_mw, above_mw = self.room_mw(dispatch_mw)
        down_mw = np.minimum(self._grid.reserve_down_mw, below_mw)
        up_mw = np.minimum(self._grid.reserve_up_mw, above_mw)
        return np.stack([-down_mw, up_mw])

    def planned_reserve_mw(self) -> Floats:
        """Return the range of all generators' reserve together along the day-ahead plan, as [2, T + 1]."""
        return self.available_reserve_mw(self._grid.planned_dispatch_mw).sum(axis=2)

    def departure_range_mw(self) -> Floats:
        """Return the range of all generators' output beyond the plan, as [2, T + 1].

        That is their reserve. Generators with controls of their own can leave the plan as far as their ratings allow.
        """
        grid = self._grid
        if not grid.free_generators:
            return self.planned_reserve_mw()
        return np.stack([grid.min_mw.sum() - grid.required_mw, grid.max_mw.sum() - grid.required_mw])

    @property
    def largest_departure_mw(self) -> Floats:
        """The most by which each generator's output can differ from its plan at any time."""
        grid = self._grid
        reserve_mw = np.maximum(grid.reserve_down_mw, grid.reserve_up_mw)
        return reserve_mw + grid.max_mw - grid.min_mw if grid.free_generators else reserve_mw

    def ramp_reach_mw(self, steps: Ints) -> Floats:
        """Return how far each generator can ramp in each of these numbers of steps, as [numbers, generators]."""
        return self._grid.ramp_mw * steps[:, None]

    def in_service(self, disturbances: Floats) -> Floats:
        """Return a 1 for each generator that a disturbance has in service and else a 0, as […, generators]."""
        can_fail = np.flatnonzero(self._grid.generator_out >= 0)
        is_in = np.ones((*disturbances.shape[:-1], self._grid.num_generators))
        is_in[..., can_fail] -= disturbances[..., self._grid.generator_out[can_fail]]
        return is_in

    def lost_to_outages_mw(self, dispatch_mw: Floats, disturbances: Floats) -> Floats:
        """Return the part of a dispatch that belongs to the generators which a disturbance has out of service.

        Both arguments may be batches of the same length.
        """
        return ((1 - self.in_service(disturbances)) * dispatch_mw).sum(axis=-1)
