"""Many days stepped side by side. The single environment is the case of one."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.chains import draw_wind
from grid_env.kernel.controls import (
    fill_level_masks,
    fill_mask,
    nearest_allowed,
    set_controls,
    snap_to_allowed,
)
from grid_env.kernel.hourly import HourlyDays, lay_out, lay_out_regime, observe_hours
from grid_env.kernel.numba_support.bundle import (
    Bundle,
    Flags,
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Ints,
    Keys,
    Singles2,
    bundle_at,
)
from grid_env.kernel.numba_support.compile import inline, inner, kernel
from grid_env.kernel.numba_support.lanes import WIDTH, unshared
from grid_env.kernel.observation import Scaling, observe, observe_ahead
from grid_env.kernel.records import STEP, Grid, Workspace, new_workspace
from grid_env.kernel.swing import solve
from grid_env.kernel.transition import begin_step, copy_row, finish_step


@dataclass(frozen=True, eq=False)
class Episodes(Bundle):
    """Where each of many days stands, what was asked of it, and what its last step gave."""

    grid: Grid  # for all that the days have in common
    grid_at: (
        Ints  # [days] the address of each one's own, which differs in its `DayTables` alone; 0 for `hourly`
    )
    hourly: HourlyDays
    work: Workspace
    scaling: Scaling
    lane_day: Ints  # [WIDTH]
    next_error_mw: Floats  # [wind size]

    key: Keys  # [days] decides each day's wind
    replay_mw: Floats3  # [days, T + 1, wind size] given winds, NaN where drawn; empty until some are given
    replay_end: Ints  # [days] the last time whose error is given

    action: Ints  # [days] asked for before a step, applied after it, and −1 after a restart
    position: (
        Floats2  # [days, controls] takes the place of `action` where the controls are not listed as actions
    )
    state: Floats2  # [days, state size], and then the values of a day that was drawn
    observation: Singles2  # [days, observation size]
    mask: Flags2  # [days, actions]
    flow_mw: Floats2  # [days, lines]
    soc: Floats2  # [days, batteries]
    storage_mw: Floats2  # [days, batteries]
    reserve_mw: Floats2  # [days, generators]
    reward: Floats  # [days]
    violation: Ints  # [days]
    ended: Flags  # [days]

    def part(self, days: slice, hourly: HourlyDays) -> "Episodes":
        """Some of the days, in the same arrays, with scratch space of their own."""
        shared = "grid", "scaling", *["replay_mw"] * (not self.replay_mw.size)
        scratch: dict[str, Any] = {
            "hourly": hourly,
            "work": new_workspace(self.grid),
            "lane_day": unshared(WIDTH).view(np.int64),
            "next_error_mw": unshared(self.grid.wind_size),
        }
        names = [field.name for field in fields(self) if field.name not in (*shared, *scratch)]
        return replace(self, **scratch, **{name: getattr(self, name)[days] for name in names})


@inline
def _grid_of(days: Episodes, day: int) -> Grid:
    return bundle_at(days.grid, days.grid_at[day]) if days.grid_at[day] else days.hourly.rows


@inline
def _publish(days: Episodes, day: int) -> None:
    grid, state = _grid_of(days, day), days.state[day]
    step = int(state[STEP])
    observe(days.scaling, state, days.observation[day])
    if days.grid_at[day]:
        observe_ahead(days.scaling, grid, state, days.observation[day])
    else:
        observe_hours(days.scaling, days.hourly, day, step, days.observation[day])
        for time in range(
            step, min(step + 2, grid.steps + 1) if grid.free_generators or grid.balanced else 0
        ):
            lay_out(days.hourly, day, time)  # the mask depends on the plan
    for battery in range(grid.num_batteries):
        days.soc[day, battery] = state[grid.energy_at + battery] / grid.capacity_mwh[battery]
    if state[STEP] == grid.steps:
        for action in range(days.mask.shape[1]):
            days.mask[day, action] = True
    elif grid.num_actions:
        fill_mask(grid, days.work, state, days.mask[day])
    elif grid.per_device:
        fill_level_masks(grid, days.work, state, days.mask[day])


@inline
def _begin(days: Episodes, day: int, lane: int) -> None:
    grid, work, state = _grid_of(days, day), days.work, days.state[day]
    step = int(state[STEP])
    if not days.grid_at[day]:
        for time in range(step, step + 2):
            lay_out(days.hourly, day, time)
        lay_out_regime(days.hourly, day, step, state[grid.state_size :])
    if grid.num_actions and not days.mask[day, days.action[day]]:
        days.action[day] = nearest_allowed(grid, days.mask[day], days.action[day])
    if grid.per_device:
        snap_to_allowed(grid, days.mask[day], days.position[day])
    set_controls(
        grid, work, state, grid.action_positions[days.action[day]] if grid.num_actions else days.position[day]
    )
    copy_row(work.storage_mw, days.storage_mw[day])
    copy_row(work.reserve_mw, days.reserve_mw[day])
    copy_row(state[grid.error_at : grid.state_size], days.next_error_mw)
    draw_wind(grid, days.key[day], step, step, days.next_error_mw)
    for part in range(grid.wind_size if step < days.replay_end[day] else 0):
        given = days.replay_mw[day, step + 1, part]
        if not math.isnan(given):
            days.next_error_mw[part] = given
    begin_step(grid, work, lane, state, days.next_error_mw, state)
    days.lane_day[lane] = day


@inner
def _finish(days: Episodes, lanes: int) -> None:
    grid, work = days.grid, days.work
    solve(grid, work, lanes)
    for lane in range(lanes):
        day = days.lane_day[lane]
        cost, violation = finish_step(grid, work, lane, days.state[day])
        days.reward[day], days.violation[day] = -cost, violation
        days.ended[day] = violation != 0 or days.state[day, STEP] == grid.steps
        for line in range(grid.num_lines):
            days.flow_mw[day, line] = work.flow_mw[line, lane]
        _publish(days, day)


@kernel
def advance(days: Episodes) -> None:
    """Step every day that has not ended. The others stay as they are, and earn nothing."""
    lanes = 0
    for day in range(len(days.ended)):
        if days.ended[day]:
            days.reward[day] = 0.0
            continue
        _begin(days, day, lanes)
        lanes += 1
        if lanes == WIDTH:
            _finish(days, lanes)
            lanes = 0
    if lanes:
        _finish(days, lanes)


@inner
def begin_episode(days: Episodes, day: int, key: np.uint64) -> None:
    """Start a day afresh from the state and flows that it holds, with the chain's wind."""
    days.key[day], days.replay_end[day] = key, 0
    days.reward[day], days.violation[day], days.ended[day] = 0.0, 0, False
    days.action[day] = -1
    for control in range(days.position.shape[1]):
        days.position[day, control] = 0.5
    for battery in range(days.grid.num_batteries):
        days.storage_mw[day, battery] = 0.0
    for generator in range(days.grid.num_generators):
        days.reserve_mw[day, generator] = 0.0
    _publish(days, day)


@kernel
def restart(days: Episodes, which: NDArray[np.int64], keys: Keys, state: Floats, flow_mw: Floats) -> None:
    """Start some days afresh from one state, with the chain's wind."""
    for index, day in enumerate(which):
        copy_row(state, days.state[day])
        copy_row(flow_mw, days.flow_mw[day])
        begin_episode(days, day, keys[index])
