"""What a battery can do in a step, and what it does when it is asked for some power. Positive power charges it."""

from grid_env.kernel.basics import TOLERANCE, Range, between, clip, narrow
from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline, view
from grid_env.kernel.records import (
    CHARGE,
    DISCHARGE,
    INFLOW,
    KEPT,
    LEAST,
    MOST,
    Grid,
    Workspace,
)
from grid_env.kernel.state_vector import step_of, stored_mwh


@view
def _limits(grid: Grid, state: Floats, battery: int) -> Floats:
    """Return a battery's row of `storage_limits` for the coming step."""
    time = step_of(state) + 1 if grid.storage_varies else 0
    return grid.storage_limits[time, battery]


@inline
def _resting_mwh(grid: Grid, state: Floats, battery: int, limits: Floats) -> float:
    """Return the energy that a battery would hold after a step without any power."""
    if grid.storage_varies:
        return limits[KEPT] * stored_mwh(grid, state, battery) + limits[INFLOW]
    return stored_mwh(grid, state, battery)


@inline
def _mwh_per_mw(grid: Grid, battery: int, inward: float) -> float:
    """Return the MWh that a step stores for each MW, when charging if `inward` is positive and else discharging."""
    charging = grid.charge_hours[battery]
    discharging = grid.discharge_hours[battery]  # both are read first, so that the choice needs no jump
    return charging if inward > 0.0 else discharging


@inline
def _power_for(grid: Grid, battery: int, change_mwh: float) -> float:
    """Return the power that changes a battery's energy by this much in one step."""
    return change_mwh / _mwh_per_mw(grid, battery, change_mwh)


@inline
def power_range(grid: Grid, state: Floats, battery: int) -> Range:
    """Return the least and the most MW that a battery can take in over the coming step."""
    limits = _limits(grid, state, battery)
    resting_mwh = _resting_mwh(grid, state, battery, limits)
    to_least_mw = _power_for(grid, battery, limits[LEAST] - resting_mwh)
    to_most_mw = _power_for(grid, battery, limits[MOST] - resting_mwh)
    return narrow((-limits[DISCHARGE], limits[CHARGE]), to_least_mw, to_most_mw)


@inline
def flexibility_range(grid: Grid, state: Floats, battery: int) -> Range:
    """Return the least and the most MW by which a battery can depart from its planned power in the coming step."""
    low, high = power_range(grid, state, battery)
    planned_mw = grid.planned_storage_mw[step_of(state) + 1, battery]
    possible = (low - planned_mw, high - planned_mw)
    return narrow(possible, -grid.flexibility_down_mw[battery], grid.flexibility_up_mw[battery])


@inline
def flexibility_at(grid: Grid, battery: int, position: float) -> float:
    """Return the flexibility that a position asks of a battery, where the levels span its whole range."""
    return between(-grid.flexibility_down_mw[battery], grid.flexibility_up_mw[battery], position)


@inline
def run_battery(grid: Grid, work: Workspace, state: Floats, battery: int, flexibility_mw: float) -> float:
    """Run a battery as near to its planned power plus this flexibility as it can. Return the MW that it falls short."""
    limits = _limits(grid, state, battery)
    resting_mwh = _resting_mwh(grid, state, battery, limits)
    asked_mw = grid.planned_storage_mw[step_of(state) + 1, battery] + flexibility_mw
    power_mw = clip(asked_mw, -limits[DISCHARGE], limits[CHARGE])
    unlimited_mwh = resting_mwh + power_mw * _mwh_per_mw(grid, battery, power_mw)
    after_mwh = clip(unlimited_mwh, limits[LEAST], limits[MOST])
    delivers = abs(asked_mw - power_mw) <= TOLERANCE
    if abs(unlimited_mwh - after_mwh) > TOLERANCE:  # it runs full or empty
        delivers = False
        needed_mw = _power_for(grid, battery, after_mwh - resting_mwh)
        power_mw = clip(needed_mw, -limits[DISCHARGE], limits[CHARGE])
        if (
            abs(needed_mw - power_mw) > TOLERANCE
        ):  # it is too weak to stay within its band, and does what it can
            reached_mwh = resting_mwh + (after_mwh - resting_mwh) * power_mw / needed_mw
            after_mwh = clip(reached_mwh, 0.0, grid.capacity_mwh[battery])
    work.energy_mwh[battery] = after_mwh
    work.storage_mw[battery] = power_mw
    work.flexibility_mw[battery] = flexibility_mw + (power_mw - asked_mw)
    return 0.0 if delivers else abs(asked_mw - power_mw)


@inline
def is_unconstrained(grid: Grid, state: Floats, battery: int) -> bool:
    """Return whether a battery could deliver its whole flexibility in the coming step, either way."""
    limits = _limits(grid, state, battery)
    resting_mwh = _resting_mwh(grid, state, battery, limits)
    planned_mw = grid.planned_storage_mw[step_of(state) + 1, battery]
    most_out_mw = grid.flexibility_down_mw[battery] - planned_mw
    most_in_mw = grid.flexibility_up_mw[battery] + planned_mw
    has_power = (most_out_mw <= limits[DISCHARGE]) & (most_in_mw <= limits[CHARGE])
    has_energy = resting_mwh - max(most_out_mw, 0.0) * grid.discharge_hours[battery] >= limits[LEAST]
    has_room = resting_mwh + max(most_in_mw, 0.0) * grid.charge_hours[battery] <= limits[MOST]
    return has_power & has_energy & has_room
