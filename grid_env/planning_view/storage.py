"""What the batteries can do. Positive power charges a battery, and its *flexibility* is its power beyond the plan."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.kernel.queries import find_power_ranges
from grid_env.kernel.records import CHARGE, DISCHARGE, INFLOW, KEPT, LEAST, MOST, Grid

_ROUNDING_MWH = 1e-12


@dataclass(frozen=True)
class StepLimits:
    """The batteries' losses and limits in some steps. Each array is [steps, batteries]."""

    kept: Floats  # the share of the energy that outlasts a step
    inflow_mwh: Floats  # what flows in by itself in a step
    least_mwh: Floats
    most_mwh: Floats
    charge_mw: Floats  # the most power in each direction
    discharge_mw: Floats


@dataclass(frozen=True)
class PooledStore:
    """Several batteries as one store, in which they fill and empty together."""

    capacity_mwh: float
    down_mw: float  # of flexibility
    up_mw: float
    power_share: Floats  # [batteries] each one's share of the store's power
    charge_hours: float  # MWh gained for each MW taken in over a step
    discharge_hours: float  # MWh lost for each MW given out over a step
    limits: Floats  # [T + 1, 6] in the kernel's columns, from `KEPT` to `DISCHARGE`
    planned_mw: Floats  # [T + 1]


class Storage:
    """A grid's batteries. The last axis of each result is over them, unless it says otherwise."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def limits_at(self, times: Ints) -> StepLimits:
        """Return the limits of the steps that end at these times."""
        table = self._limits_table()[times]
        return StepLimits(
            kept=table[..., KEPT],
            inflow_mwh=table[..., INFLOW],
            least_mwh=table[..., LEAST],
            most_mwh=table[..., MOST],
            charge_mw=table[..., CHARGE],
            discharge_mw=table[..., DISCHARGE],
        )

    def _limits_table(self) -> Floats:
        table = self._grid.storage_limits
        return np.broadcast_to(table, (self._grid.steps + 1, *table.shape[1:]))

    def power_range_mw(self, state: Floats) -> Floats:
        """Return the least and the most power in the step from a state of `Model.rows`, as [2, batteries]."""
        ranges_mw = np.empty((2, self._grid.num_batteries))
        find_power_ranges(self._grid, state, ranges_mw)
        return ranges_mw

    @property
    def flexibility_range_mw(self) -> tuple[Floats, Floats]:
        """The flexibility that a control asks for at its lowest level, and at its highest."""
        return -self._grid.flexibility_down_mw, self._grid.flexibility_up_mw

    def most_power_mw(self) -> tuple[Floats, Floats]:
        """Return the most that any action can charge in each step, and the most that it can discharge."""
        grid = self._grid
        if grid.storage_varies:  # its limits may force any power on it
            rated_mw = np.tile(grid.power_mw, (grid.steps, 1))
            return rated_mw, rated_mw
        planned_mw = grid.planned_storage_mw[1:]
        charge_mw = np.clip(grid.flexibility_up_mw + planned_mw, 0.0, grid.power_mw)
        discharge_mw = np.clip(grid.flexibility_down_mw - planned_mw, 0.0, grid.power_mw)
        return charge_mw, discharge_mw

    @property
    def level_spacing_mw(self) -> Floats:
        """The flexibility between two neighbouring levels of the fixed action grid."""
        grid = self._grid
        return (grid.flexibility_down_mw + grid.flexibility_up_mw) / (grid.levels - 1)

    def flexibility_mw(self, positions: Floats) -> Floats:
        """Return the flexibility that each row of controls' positions asks for, on the fixed action grid."""
        low_mw, high_mw = self.flexibility_range_mw
        return positions[:, self._grid.battery_group] * (high_mw - low_mw) + low_mw

    @property
    def largest_departure_mw(self) -> Floats:
        """The most by which a battery's power can differ from its plan at any time."""
        return self._grid.power_mw + np.abs(self._grid.planned_storage_mw).max(axis=0)

    def mwh_per_mw(self, charging: ArrayLike) -> Floats:
        """Return the MWh by which a MW changes the stored energy over a step, with the losses of its direction."""
        return np.where(charging, self._grid.charge_hours, self._grid.discharge_hours)

    def reach_mwh(self, steps: int) -> Floats:
        """Return the most by which the stored energy can change in so many steps. For a store that leaks it is inf."""
        grid = self._grid
        if grid.storage_varies:
            return np.full(grid.num_batteries, np.inf)
        return steps * grid.power_mw * np.maximum(grid.charge_hours, grid.discharge_hours)

    def is_unconstrained(self, battery: int, energies_mwh: Floats) -> Flags:
        """Return for each of one battery's energies whether no action can fill or empty it, in any step of the day."""
        grid = self._grid
        if grid.storage_varies:
            return np.zeros(len(energies_mwh), np.bool_)
        planned_mw = grid.planned_storage_mw[:, battery]
        most_out_mw = np.clip(grid.flexibility_down_mw[battery] - planned_mw.min(), 0, grid.power_mw[battery])
        most_in_mw = np.clip(grid.flexibility_up_mw[battery] + planned_mw.max(), 0, grid.power_mw[battery])
        least_mwh = most_out_mw * grid.discharge_hours[battery]
        most_mwh = grid.capacity_mwh[battery] - most_in_mw * grid.charge_hours[battery]
        return (energies_mwh >= least_mwh - _ROUNDING_MWH) & (energies_mwh <= most_mwh + _ROUNDING_MWH)

    def pooled(self, members: Floats) -> PooledStore:
        """Return as one store the batteries for which `members` holds a 1."""
        grid = self._grid
        capacity_mwh = float(members @ grid.capacity_mwh)
        power_share = members * grid.power_mw / (members @ grid.power_mw or 1.0)
        table = self._limits_table()
        limits = np.einsum("tbk,b->tk", table, members)
        if capacity_mwh:
            limits[:, KEPT] = table[..., KEPT] @ (members * grid.capacity_mwh) / capacity_mwh
        else:
            limits[:, KEPT] = 1.0
        return PooledStore(
            capacity_mwh=capacity_mwh,
            down_mw=float(members @ grid.flexibility_down_mw),
            up_mw=float(members @ grid.flexibility_up_mw),
            power_share=power_share,
            charge_hours=float(power_share @ grid.charge_hours),
            discharge_hours=float(power_share @ grid.discharge_hours),
            limits=limits,
            planned_mw=grid.planned_storage_mw @ members,
        )
