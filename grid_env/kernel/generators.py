"""What the generators do in a step: their dispatch, and the reserve that they deliver on top of it.

The *free* generators come first, and have controls of their own. The others close the balance.
"""

from grid_env.kernel.basics import TOLERANCE, Range, between, clip, narrow
from grid_env.kernel.errors import seen_error_mw
from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.records import (
    Grid,
    Workspace,
)
from grid_env.kernel.state_vector import step_of


@inline
def _dispatch_range(grid: Grid, state: Floats, generator: int) -> Range:
    """Return the least and the most output that a generator can ramp to in one step."""
    now_mw = state[grid.dispatch_at + generator]
    low = max(grid.min_mw[generator], now_mw - grid.ramp_mw[generator])
    high = min(grid.max_mw[generator], now_mw + grid.ramp_mw[generator])
    return low, high


@inline
def reserve_range(grid: Grid, work: Workspace, generator: int) -> Range:
    """Return the least and the most reserve that a generator has room for, at its dispatch in the workspace."""
    if grid.has_outages and not work.in_service[generator]:
        return 0.0, 0.0
    dispatch_mw = work.dispatch_mw[generator]
    low = max(-grid.reserve_down_mw[generator], grid.min_mw[generator] - dispatch_mw)
    high = min(grid.reserve_up_mw[generator], grid.max_mw[generator] - dispatch_mw)
    return low, high


@inline
def _set_within(settings_mw: Floats, generator: int, asked_mw: float, limits: Range) -> float:
    """Set a generator's dispatch or reserve as near to `asked_mw` as it can go. Return the MW that it falls short."""
    settings_mw[generator] = clip(asked_mw, limits[0], limits[1])
    excess_mw = abs(asked_mw - settings_mw[generator])
    return excess_mw if excess_mw > TOLERANCE else 0.0


@inline
def follow_plan(grid: Grid, work: Workspace, step: int) -> None:
    """Set each generator's dispatch to what is planned for the end of this step."""
    for generator in range(grid.num_generators):
        work.dispatch_mw[generator] = grid.planned_dispatch_mw[step + 1, generator]


@inner
def ramp_free_generators(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Ramp the free generators as asked, and let the last one supply the rest. Return the MW beyond their limits."""
    remaining_mw = grid.required_mw[step_of(state) + 1]
    # The least and the most output of the generators that are not yet set.
    others_low = 0.0
    others_high = 0.0
    for generator in range(grid.num_generators):
        low, high = _dispatch_range(grid, state, generator)
        others_low += low
        others_high += high
    excess_mw = 0.0
    for generator in range(grid.free_generators):
        own = _dispatch_range(grid, state, generator)
        others_low -= own[0]
        others_high -= own[1]
        if grid.balanced:
            low, high = narrow(own, remaining_mw - others_high, remaining_mw - others_low)
        else:
            low = state[grid.dispatch_at + generator] - grid.ramp_mw[generator]
            high = state[grid.dispatch_at + generator] + grid.ramp_mw[generator]
        position = positions[grid.num_groups + grid.free_generators + generator]
        excess_mw += _set_within(work.dispatch_mw, generator, between(low, high, position), own)
        remaining_mw -= work.dispatch_mw[generator]
    last = grid.free_generators
    return excess_mw + _set_within(work.dispatch_mw, last, remaining_mw, _dispatch_range(grid, state, last))


@inline
def set_free_reserves(grid: Grid, work: Workspace, positions: Floats) -> float:
    """Set the free generators' reserve, where the levels span its whole range. Return the MW beyond their limits."""
    excess_mw = 0.0
    for generator in range(grid.free_generators):
        position = positions[grid.num_groups + generator]
        asked_mw = between(-grid.reserve_down_mw[generator], grid.reserve_up_mw[generator], position)
        excess_mw += _set_within(work.reserve_mw, generator, asked_mw, reserve_range(grid, work, generator))
    return excess_mw


@inline
def close_with_reserve(grid: Grid, work: Workspace, state: Floats) -> float:
    """Let the other generators cover what the controls leave of the present error. Return the MW that still lack.

    Each gives the same share of the reserve that it has room for.
    """
    needed_mw = -seen_error_mw(grid, state)
    for battery in range(grid.num_batteries):
        needed_mw += work.flexibility_mw[battery]
    for generator in range(grid.free_generators):
        needed_mw -= work.reserve_mw[generator]
    available_mw = 0.0
    for generator in range(grid.free_generators, grid.num_generators):
        low, high = reserve_range(grid, work, generator)
        work.reserve_mw[generator] = high if needed_mw > 0.0 else low
        available_mw += work.reserve_mw[generator]
    runs_out = abs(available_mw) <= abs(needed_mw)
    for generator in range(grid.free_generators, grid.num_generators):
        whole_mw = work.reserve_mw[generator]
        share_mw = needed_mw * (whole_mw / available_mw)
        work.reserve_mw[generator] = whole_mw if runs_out else share_mw
    return needed_mw - available_mw if runs_out else 0.0


@inline
def planned_reserve_range(grid: Grid, work: Workspace, step: int) -> Range:
    """Return the least and the most reserve of all generators together, if they follow the plan in this step."""
    follow_plan(grid, work, step)
    least_mw = 0.0
    most_mw = 0.0
    for generator in range(grid.num_generators):
        low, high = reserve_range(grid, work, generator)
        least_mw += low
        most_mw += high
    return least_mw, most_mw
