"""From an action to what each device does.

An action gives each control a position between 0 and 1. The controls are, in order: each battery group's
flexibility, each free generator's reserve, and each free generator's ramp.
"""

import math

from grid_env.kernel.chains import clip, is_out, seen_error_mw
from grid_env.kernel.numba_support.bundle import Flags, Floats
from grid_env.kernel.numba_support.compile import inline, inner
from grid_env.kernel.records import CHARGE, DISCHARGE, INFLOW, KEPT, LEAST, MOST, STEP, Grid, Workspace

TOLERANCE = 1e-9  # MW or MWh by which an allowed action may overstep a limit


@inline
def _between(low: float, high: float, position: float) -> float:
    return low + (high - low) * position


@inline
def _dispatch_range(grid: Grid, state: Floats, generator: int) -> tuple[float, float]:
    now, ramp = state[grid.dispatch_at + generator], grid.ramp_mw[generator]
    return max(grid.min_mw[generator], now - ramp), min(grid.max_mw[generator], now + ramp)


@inline
def _reserve_range(grid: Grid, work: Workspace, generator: int) -> tuple[float, float]:
    dispatch = work.dispatch_mw[generator]
    if grid.switched and not work.in_service[generator]:
        return 0.0, 0.0
    return (
        max(-grid.reserve_down_mw[generator], grid.min_mw[generator] - dispatch),
        min(grid.reserve_up_mw[generator], grid.max_mw[generator] - dispatch),
    )


@inline
def _store(grid: Grid, state: Floats, battery: int) -> tuple[Floats, float]:
    """A battery's limits in the coming step, and the energy that it would be left with at rest."""
    limits = grid.storage_limits[(int(state[STEP]) + 1) * grid.storage_varies, battery]
    return limits, limits[KEPT] * state[grid.energy_at + battery] + limits[INFLOW]


@inline
def _hours(grid: Grid, battery: int, inward: float) -> float:
    """The MWh that a step stores for each MW. Both are read first, so that the choice needs no jump."""
    charging, discharging = grid.charge_hours[battery], grid.discharge_hours[battery]
    return charging if inward > 0.0 else discharging


@inline
def _power_for(grid: Grid, battery: int, change_mwh: float) -> float:
    return change_mwh / _hours(grid, battery, change_mwh)


@inline
def power_range(grid: Grid, state: Floats, battery: int) -> tuple[float, float]:
    """The least and the most that a battery can take in over the coming step, in MW."""
    limits, resting = _store(grid, state, battery)
    low, high = (
        _power_for(grid, battery, limits[LEAST] - resting),
        _power_for(grid, battery, limits[MOST] - resting),
    )
    return _narrow((-limits[DISCHARGE], limits[CHARGE]), low, high)


@inline
def _flexibility_range(grid: Grid, state: Floats, battery: int) -> tuple[float, float]:
    (low, high), planned = (
        power_range(grid, state, battery),
        grid.planned_storage_mw[int(state[STEP]) + 1, battery],
    )
    return _narrow(
        (low - planned, high - planned), -grid.flexibility_down_mw[battery], grid.flexibility_up_mw[battery]
    )


@inline
def _run_battery(grid: Grid, work: Workspace, state: Floats, battery: int, flexibility_mw: float) -> float:
    """The battery goes as far as its limits let it. Returns the MW that it could not deliver."""
    limits, resting = _store(grid, state, battery)
    asked = grid.planned_storage_mw[int(state[STEP]) + 1, battery] + flexibility_mw
    power = clip(asked, -limits[DISCHARGE], limits[CHARGE])
    unlimited = resting + power * _hours(grid, battery, power)
    after = clip(unlimited, limits[LEAST], limits[MOST])
    within = abs(asked - power) <= TOLERANCE
    if abs(unlimited - after) > TOLERANCE:
        needed, within = _power_for(grid, battery, after - resting), False
        power = clip(needed, -limits[DISCHARGE], limits[CHARGE])
        if abs(needed - power) > TOLERANCE:  # too weak to hold its band, it does what it can
            after = clip(resting + (after - resting) * power / needed, 0.0, grid.capacity_mwh[battery])
    work.energy_mwh[battery] = after
    work.storage_mw[battery] = power
    work.flexibility_mw[battery] = flexibility_mw + (power - asked)
    return 0.0 if within else abs(asked - power)


@inline
def _limit(setting: Floats, index: int, asked: float, limits: tuple[float, float]) -> float:
    """Set a generator's dispatch or reserve as near as it can go. Returns the MW that it could not deliver."""
    setting[index] = clip(asked, limits[0], limits[1])
    excess = abs(asked - setting[index])
    return excess if excess > TOLERANCE else 0.0


@inline
def _narrow(own: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The part of a control's own range within [low, high], or its nearest point where there is none."""
    return clip(low, own[0], own[1]), clip(high, own[0], own[1])


@inner
def _ramp_free_generators(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    remaining, excess = grid.required_mw[int(state[STEP]) + 1], 0.0
    rest_low = rest_high = 0.0
    for generator in range(grid.num_generators):
        low, high = _dispatch_range(grid, state, generator)
        rest_low, rest_high = rest_low + low, rest_high + high
    last = grid.free_generators
    for generator in range(last):
        own = _dispatch_range(grid, state, generator)
        rest_low, rest_high = rest_low - own[0], rest_high - own[1]
        if grid.balanced:
            low, high = _narrow(own, remaining - rest_high, remaining - rest_low)
        else:
            now = state[grid.dispatch_at + generator]
            low, high = now - grid.ramp_mw[generator], now + grid.ramp_mw[generator]
        asked = _between(low, high, positions[grid.num_groups + last + generator])
        excess += _limit(work.dispatch_mw, generator, asked, own)
        remaining -= work.dispatch_mw[generator]
    return excess + _limit(work.dispatch_mw, last, remaining, _dispatch_range(grid, state, last))


@inline
def _set_fixed_storage(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    excess = 0.0
    for battery in range(grid.num_batteries):
        position = positions[grid.battery_group[battery]]
        asked = _between(-grid.flexibility_down_mw[battery], grid.flexibility_up_mw[battery], position)
        excess += _run_battery(grid, work, state, battery, asked)
    return excess


@inline
def _set_fixed_reserves(grid: Grid, work: Workspace, positions: Floats) -> float:
    excess = 0.0
    for generator in range(grid.free_generators):
        position = positions[grid.num_groups + generator]
        asked = _between(-grid.reserve_down_mw[generator], grid.reserve_up_mw[generator], position)
        excess += _limit(work.reserve_mw, generator, asked, _reserve_range(grid, work, generator))
    return excess


@inner
def _set_balanced(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Each control spans what still lets the later ones reach Σ flexibility − Σ reserve = seen error."""
    remaining, excess = seen_error_mw(grid, state), 0.0
    rest_low = rest_high = 0.0  # of Σ flexibility − Σ reserve, over the controls not yet set
    for group in range(grid.num_groups):
        work.range_mw[group, 0] = work.range_mw[group, 1] = 0.0
    for battery in range(grid.num_batteries):
        low, high = _flexibility_range(grid, state, battery)
        work.range_mw[grid.battery_group[battery], 0] += low
        work.range_mw[grid.battery_group[battery], 1] += high
        rest_low, rest_high = rest_low + low, rest_high + high
    for generator in range(grid.num_generators):
        low, high = _reserve_range(grid, work, generator)
        rest_low, rest_high = rest_low - high, rest_high - low

    for group in range(grid.num_groups):
        own = work.range_mw[group, 0], work.range_mw[group, 1]
        rest_low, rest_high = rest_low - own[0], rest_high - own[1]
        low, high = _narrow(own, remaining - rest_high, remaining - rest_low)
        asked = _between(low, high, positions[group])
        remaining -= asked
        share = (asked - own[0]) / (own[1] - own[0]) if own[1] > own[0] else 0.0
        for battery in range(grid.num_batteries):
            if grid.battery_group[battery] == group:
                low, high = _flexibility_range(grid, state, battery)
                excess += _run_battery(grid, work, state, battery, _between(low, high, share))
    for generator in range(grid.free_generators):
        own = _reserve_range(grid, work, generator)
        rest_low, rest_high = rest_low + own[1], rest_high + own[0]
        low, high = _narrow(own, rest_low - remaining, rest_high - remaining)
        work.reserve_mw[generator] = _between(low, high, positions[grid.num_groups + generator])
        remaining += work.reserve_mw[generator]
    return excess


@inline
def _set_free_controls(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Set everything but the closing reserve. Returns the total MW by which the action oversteps limits."""
    excess = 0.0
    for generator in range(grid.num_generators if grid.switched else 0):
        work.in_service[generator] = not is_out(grid.generator_out[generator], state[grid.error_at :])
    if grid.free_generators:
        excess = _ramp_free_generators(grid, work, state, positions)
    else:
        for generator in range(grid.num_generators):
            work.dispatch_mw[generator] = grid.planned_dispatch_mw[int(state[STEP]) + 1, generator]
    if grid.balanced:
        return excess + _set_balanced(grid, work, state, positions)
    return (
        excess + _set_fixed_storage(grid, work, state, positions) + _set_fixed_reserves(grid, work, positions)
    )


@inline
def _close_with_reserve(grid: Grid, work: Workspace, state: Floats) -> float:
    needed = -seen_error_mw(grid, state)
    for battery in range(grid.num_batteries):
        needed += work.flexibility_mw[battery]
    for generator in range(grid.free_generators):
        needed -= work.reserve_mw[generator]
    available = 0.0
    for generator in range(grid.free_generators, grid.num_generators):
        low, high = _reserve_range(grid, work, generator)
        work.reserve_mw[generator] = high if needed > 0.0 else low
        available += work.reserve_mw[generator]
    short = abs(available) <= abs(needed)
    for generator in range(grid.free_generators, grid.num_generators):
        whole = work.reserve_mw[generator]
        part = needed * (whole / available)
        work.reserve_mw[generator] = whole if short else part
    return needed - available if short else 0.0


@inline
def planned_reserve_range(grid: Grid, work: Workspace, step: int) -> tuple[float, float]:
    """The least and the most reserve of all generators together, on the dispatch planned for after `step`."""
    least = most = 0.0
    for generator in range(grid.num_generators):
        work.dispatch_mw[generator] = grid.planned_dispatch_mw[step + 1, generator]
        low, high = _reserve_range(grid, work, generator)
        least, most = least + low, most + high
    return least, most


@inner
def set_controls(grid: Grid, work: Workspace, state: Floats, positions: Floats) -> float:
    """Carry out an action in the workspace. Returns the MW of the present error that it leaves unclosed."""
    _set_free_controls(grid, work, state, positions)
    return _close_with_reserve(grid, work, state)


@inline
def _storage_is_free(grid: Grid, state: Floats) -> bool:
    """Whether every battery could deliver its whole flexibility, either way."""
    free = True
    for battery in range(grid.num_batteries):
        limits, resting = _store(grid, state, battery)
        planned = grid.planned_storage_mw[int(state[STEP]) + 1, battery]
        out, into = grid.flexibility_down_mw[battery] - planned, grid.flexibility_up_mw[battery] + planned
        free &= (out <= limits[DISCHARGE]) & (into <= limits[CHARGE])
        free &= resting - max(out, 0.0) * grid.discharge_hours[battery] >= limits[LEAST]
        free &= resting + max(into, 0.0) * grid.charge_hours[battery] <= limits[MOST]
    return free


@inner
def fill_mask(grid: Grid, work: Workspace, state: Floats, allowed: Flags) -> None:
    """Mark the allowed actions, or else the one with the least excess."""
    only_storage = not (grid.free_generators or grid.balanced)
    if only_storage and _storage_is_free(grid, state):
        for action in range(grid.num_actions):
            allowed[action] = True
        return
    least, fallback = math.inf, 0
    for action in range(grid.num_actions):
        if only_storage:
            excess = _set_fixed_storage(grid, work, state, grid.action_positions[action])
        else:
            excess = _set_free_controls(grid, work, state, grid.action_positions[action])
        allowed[action] = excess == 0.0
        if excess < least - 1e-12:
            least, fallback = excess, action
    allowed[fallback] = True


@inner
def nearest_allowed(grid: Grid, allowed: Flags, asked: int) -> int:
    """The allowed action nearest by level indices, the lower index among equals."""
    least, nearest = math.inf, asked
    for action in range(grid.num_actions):
        if allowed[action]:
            distance = 0.0
            for control in range(grid.action_positions.shape[1]):
                difference = grid.action_positions[action, control] - grid.action_positions[asked, control]
                distance += (difference * (grid.levels - 1)) ** 2
            if distance < least - 0.5:  # whole numbers, but for rounding
                least, nearest = distance, action
    return nearest


@inner
def fill_level_masks(grid: Grid, work: Workspace, state: Floats, allowed: Flags) -> bool:
    """For one control after another, mark its allowed levels, or else the one with the least excess.

    Returns whether each control has a level with no excess.
    """
    within = True
    for group in range(grid.num_groups):
        least, fallback = math.inf, 0
        for level in range(grid.levels):
            excess, position = 0.0, level / (grid.levels - 1)
            for battery in range(grid.num_batteries):
                if grid.battery_group[battery] == group:
                    asked = _between(
                        -grid.flexibility_down_mw[battery], grid.flexibility_up_mw[battery], position
                    )
                    excess += _run_battery(grid, work, state, battery, asked)
            allowed[group * grid.levels + level] = excess == 0.0
            if excess < least - 1e-12:
                least, fallback = excess, level
        allowed[group * grid.levels + fallback] = True
        within &= least == 0.0
    return within


@inner
def snap_to_allowed(grid: Grid, allowed: Flags, positions: Floats) -> None:
    """Move each control to its nearest allowed level, the lower among equals."""
    for group in range(grid.num_groups):
        asked, least = positions[group] * (grid.levels - 1), math.inf
        for level in range(grid.levels):
            if allowed[group * grid.levels + level] and abs(level - asked) < least - 1e-9:
                least, positions[group] = abs(level - asked), level / (grid.levels - 1)


@inline
def storage_effort_mw(grid: Grid, work: Workspace) -> float:
    """The total |flexibility| of the action in the workspace."""
    total = 0.0
    for battery in range(grid.num_batteries):
        total += abs(work.flexibility_mw[battery])
    return total
