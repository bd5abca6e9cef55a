"""From an action to what each device does.

An action gives each control a position between 0 and 1. The controls are, in order: each battery group's
flexibility, each free generator's reserve, and each free generator's ramp.
"""

from grid_env.kernel.basics import between, narrow
from grid_env.kernel.errors import seen_error_mw
from grid_env.kernel.generators import (
    close_with_reserve,
    follow_plan,
    ramp_free_generators,
    reserve_range,
    set_free_reserves,
)
from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.outages import is_out
from grid_env.kernel.records import (
    Grid,
    Workspace,
)
from grid_env.kernel.state_vector import disturbance_of, step_of
from grid_env.kernel.storage import flexibility_at, flexibility_range, run_battery


@inline
def set_batteries(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Run the batteries, where the levels span their whole range. Return the MW that they fall short."""
    excess_mw = 0.0
    for battery in range(grid.num_batteries):
        asked_mw = flexibility_at(grid, battery, positions[grid.battery_group[battery]])
        excess_mw += run_battery(grid, work, state, battery, asked_mw)
    return excess_mw


@inline
def _run_group(grid: Grid, work: Workspace, state: Floats, group: int, position: float) -> float:
    """Run a group's batteries at one position in what each can do. Return the MW that they fall short."""
    excess_mw = 0.0
    for battery in range(grid.num_batteries):
        if grid.battery_group[battery] == group:
            low, high = flexibility_range(grid, state, battery)
            excess_mw += run_battery(grid, work, state, battery, between(low, high, position))
    return excess_mw


@inner
def _set_balanced(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Set the batteries and the free reserves on the balanced action grid. Return the MW that they fall short.

    Each control in turn spans the values with which the later ones can still reach
    Σ flexibility − Σ reserve = seen error.
    """
    # The least and the most of Σ flexibility − Σ reserve, over the controls that are not yet set.
    others_low = 0.0
    others_high = 0.0
    for group in range(grid.num_groups):
        work.range_mw[group, 0] = 0.0
        work.range_mw[group, 1] = 0.0
    for battery in range(grid.num_batteries):
        low, high = flexibility_range(grid, state, battery)
        work.range_mw[grid.battery_group[battery], 0] += low
        work.range_mw[grid.battery_group[battery], 1] += high
        others_low += low
        others_high += high
    for generator in range(grid.num_generators):
        low, high = reserve_range(grid, work, generator)
        others_low -= high
        others_high -= low

    remaining_mw = seen_error_mw(grid, state)
    excess_mw = 0.0
    for group in range(grid.num_groups):
        own_low = work.range_mw[group, 0]
        own_high = work.range_mw[group, 1]
        others_low -= own_low
        others_high -= own_high
        low, high = narrow((own_low, own_high), remaining_mw - others_high, remaining_mw - others_low)
        asked_mw = between(low, high, positions[group])
        remaining_mw -= asked_mw
        position = (asked_mw - own_low) / (own_high - own_low) if own_high > own_low else 0.0
        excess_mw += _run_group(grid, work, state, group, position)
    for generator in range(grid.free_generators):
        own_low, own_high = reserve_range(grid, work, generator)
        others_low += own_high
        others_high += own_low
        low, high = narrow((own_low, own_high), others_low - remaining_mw, others_high - remaining_mw)
        work.reserve_mw[generator] = between(low, high, positions[grid.num_groups + generator])
        remaining_mw += work.reserve_mw[generator]
    return excess_mw


@inline
def set_free_controls(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Set everything but the reserve that closes the balance. Return the MW by which the action oversteps limits."""
    if grid.has_outages:
        disturbance = disturbance_of(grid, state)
        for generator in range(grid.num_generators):
            work.in_service[generator] = not is_out(grid.generator_out[generator], disturbance)
    excess_mw = 0.0
    if grid.controls_generators:
        excess_mw += ramp_free_generators(grid, work, state, positions)
    else:
        follow_plan(grid, work, step_of(state))
    if grid.balanced:
        return excess_mw + _set_balanced(grid, work, state, positions)
    excess_mw += set_batteries(grid, work, state, positions)
    if grid.controls_generators:
        excess_mw += set_free_reserves(grid, work, positions)
    return excess_mw


@inner
def set_controls(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Carry out an action in the workspace. Return the MW of the present error that it leaves unclosed."""
    set_free_controls(grid, work, state, positions)
    return close_with_reserve(grid, work, state)


@inline
def storage_effort_mw(grid: Grid, work: Workspace) -> float:
    """Return the total |flexibility| of the action in the workspace."""
    total_mw = 0.0
    for battery in range(grid.num_batteries):
        total_mw += abs(work.flexibility_mw[battery])
    return total_mw
