"""Which actions are allowed, and what replaces one that is not. An action is allowed if it oversteps no limit."""

import math

from grid_env.kernel.controls import set_batteries, set_free_controls
from grid_env.kernel.numba_support.bundle import Flags, Floats
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.records import (
    Grid,
    Workspace,
)
from grid_env.kernel.storage import flexibility_at, is_unconstrained, run_battery


@inline
def _all_unconstrained(grid: Grid, state: Floats) -> bool:
    unconstrained = True
    for battery in range(grid.num_batteries):
        unconstrained &= is_unconstrained(grid, state, battery)
    return unconstrained


@inline
def _excess_mw(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Return the MW by which an action oversteps the devices' limits."""
    if grid.controls_generators or grid.balanced:
        return set_free_controls(grid, work, state, positions)
    return set_batteries(grid, work, state, positions)


@inline
def allow_all(allowed: Flags) -> None:
    """Mark every action as allowed."""
    for action in range(len(allowed)):
        allowed[action] = True


@inner
def fill_mask(grid: Grid, work: Workspace, state: Floats, allowed: Flags) -> None:
    """Mark the listed actions that are allowed. If none is, mark the one that oversteps the limits least."""
    if not grid.controls_generators and not grid.balanced and _all_unconstrained(grid, state):
        for action in range(grid.num_actions):
            allowed[action] = True
        return
    least_mw = math.inf
    fallback = 0
    for action in range(grid.num_actions):
        excess_mw = _excess_mw(grid, work, state, grid.action_positions[action])
        allowed[action] = excess_mw == 0.0
        if excess_mw < least_mw - 1e-12:
            least_mw = excess_mw
            fallback = action
    allowed[fallback] = True


@inner
def nearest_allowed(grid: Grid, allowed: Flags, asked: int) -> int:
    """Return the allowed action whose levels are nearest to those of `asked`, and the first among equals."""
    least_distance = math.inf
    nearest = asked
    for action in range(grid.num_actions):
        if not allowed[action]:
            continue
        distance = 0.0
        for control in range(grid.action_positions.shape[1]):
            difference = grid.action_positions[action, control] - grid.action_positions[asked, control]
            distance += (difference * (grid.levels - 1)) ** 2
        if distance < least_distance - 0.5:  # they are whole numbers, but for rounding
            least_distance = distance
            nearest = action
    return nearest


@inner
def fill_level_masks(grid: Grid, work: Workspace, state: Floats, allowed: Flags) -> bool:
    """Mark each battery group's allowed levels, or else the one that oversteps its limits least.

    Return whether every group has a level that oversteps no limit.
    """
    if _all_unconstrained(grid, state):
        allow_all(allowed)
        return True
    all_have_one = True
    for group in range(grid.num_groups):
        least_mw = math.inf
        fallback = 0
        for level in range(grid.levels):
            position = level / (grid.levels - 1)
            excess_mw = 0.0
            for battery in range(grid.num_batteries):
                if grid.battery_group[battery] == group:
                    excess_mw += run_battery(
                        grid, work, state, battery, flexibility_at(grid, battery, position)
                    )
            allowed[group * grid.levels + level] = excess_mw == 0.0
            if excess_mw < least_mw - 1e-12:
                least_mw = excess_mw
                fallback = level
        allowed[group * grid.levels + fallback] = True
        all_have_one &= least_mw == 0.0
    return all_have_one


@inner
def snap_to_allowed(grid: Grid, allowed: Flags, positions: Floats) -> None:
    """Move each control to its nearest allowed level, and to the lower among equals."""
    for group in range(grid.num_groups):
        asked_level = positions[group] * (grid.levels - 1)
        least_distance = math.inf
        for level in range(grid.levels):
            distance = abs(level - asked_level)
            if allowed[group * grid.levels + level] and distance < least_distance - 1e-9:
                least_distance = distance
                positions[group] = level / (grid.levels - 1)
