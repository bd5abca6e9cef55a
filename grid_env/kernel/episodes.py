"""A batch of episodes, stepped side by side. The single environment is a batch of one.

An episode's day either has a `Grid` of its own, or is *hourly* (see hourly.py). All hourly episodes share one scratch
`Grid`. So just before the physics reads it, the rows that it needs are *laid out*: interpolated from the plan.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.basics import copy_row
from grid_env.kernel.chains import draw_disturbance
from grid_env.kernel.controls import set_controls
from grid_env.kernel.errors import clipped_error_mw
from grid_env.kernel.hourly import (
    HourlyDays,
    lay_out,
    lay_out_forecast,
    lay_out_regime,
    observe_hours,
    prefetch_hour,
)
from grid_env.kernel.masks import allow_all, fill_level_masks, fill_mask, nearest_allowed, snap_to_allowed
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
    Switch,
)
from grid_env.kernel.numba_support.bundle_type import bundle_at
from grid_env.kernel.numba_support.compile import inline, inner, kernel
from grid_env.kernel.numba_support.lanes import WIDTH, unshared
from grid_env.kernel.numba_support.prefetch import prefetch
from grid_env.kernel.observation import Scaling, observe, observe_ahead
from grid_env.kernel.records import Grid, Workspace, new_workspace
from grid_env.kernel.state_vector import disturbance_of, step_of, stored_mwh
from grid_env.kernel.step import begin_step, finish_step
from grid_env.kernel.swing import solve

HOURLY = 0  # in `grid_at`: the episode's day has no `Grid` of its own, and is held in `hourly`


@dataclass(frozen=True, eq=False)
class Episodes(Bundle):
    """Where each episode of a batch stands, what was asked of it, and what its last step gave."""

    grid: Grid  # for all that the days have in common
    grid_at: Ints  # [episodes] the address of each day's own `Grid`, which differs only in its `DayTables`
    has_year: Switch  # days may be held in `hourly`
    hourly: HourlyDays
    scaling: Scaling

    # Scratch space.
    work: Workspace
    lane_episode: Ints  # [WIDTH] the episode in each lane
    next_disturbance: Floats  # [disturbance size]

    key: Keys  # [episodes] decides each one's draws
    given: (
        Floats3  # [episodes, T + 1, disturbance size] NaN where it is drawn; empty until something is given
    )
    given_until: Ints  # [episodes] the last time for which anything is given

    action: (
        Ints  # [episodes] the one asked for before a step, the one applied after it, and −1 after a restart
    )
    position: Floats2  # [episodes, controls] takes the place of `action` where actions are not listed
    state: Floats2  # [episodes, state size], and then the values that describe the day
    observation: Singles2  # [episodes, observation size]
    mask: Flags2  # [episodes, mask size]
    flow_mw: Floats2  # [episodes, lines]
    soc: Floats2  # [episodes, batteries]
    clipped_error_mw: Floats2  # [episodes, farms] each farm's output minus its forecast
    storage_mw: Floats2  # [episodes, batteries]
    reserve_mw: Floats2  # [episodes, generators]
    reward: Floats  # [episodes]
    violation: Ints  # [episodes]
    penalised_steps: Ints  # [episodes] for which the last step's violation is charged; it outlasts a restart
    ended: Flags  # [episodes]

    def part(self, rows: slice, hourly: HourlyDays) -> "Episodes":
        """Return some of the episodes, in the same arrays but with scratch space of their own."""
        own: dict[str, Any] = {
            "hourly": hourly,
            "work": new_workspace(self.grid),
            "lane_episode": unshared(WIDTH).view(np.int64),
            "next_disturbance": unshared(self.grid.disturbance_size),
        }
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name not in own and isinstance(value, np.ndarray):
                own[field.name] = value[rows]
        return replace(self, **own)


@kernel
def advance(batch: Episodes) -> None:
    """Step every episode that has not ended. The others stay as they are, and earn nothing."""
    lanes = 0
    for episode in range(len(batch.ended)):
        if batch.ended[episode]:
            batch.reward[episode] = 0.0
            continue
        # Memory is slow, so the data of the episodes that come next is asked for now.
        if batch.has_year and episode + 2 * WIDTH < len(batch.ended):
            prefetch(batch.state[episode + 2 * WIDTH])
            prefetch_hour(batch.hourly, episode + WIDTH, step_of(batch.state[episode + WIDTH]))
        _begin(batch, _grid_of(batch, episode), episode, lanes)
        lanes += 1
        if lanes == WIDTH:
            _finish(batch, lanes)
            lanes = 0
    if lanes:
        _finish(batch, lanes)


@inline
def _grid_of(batch: Episodes, episode: int) -> Grid:
    if batch.has_year and batch.grid_at[episode] == HOURLY:
        return batch.hourly.rows
    return bundle_at(batch.grid, batch.grid_at[episode])


@inline
def _begin(batch: Episodes, grid: Grid, episode: int, lane: int) -> None:
    """Carry out an episode's action, draw its next disturbance, and put its step into a lane."""
    work = batch.work
    state = batch.state[episode]
    step = step_of(state)
    if batch.has_year and batch.grid_at[episode] == HOURLY:
        # The controls see the present forecast, and the physics the plan at the step's end. The *regime* is the
        # table of transitions that the wind's chain follows in this step.
        lay_out_forecast(batch.hourly, episode, step)
        lay_out(batch.hourly, episode, step + 1)
        lay_out_regime(batch.hourly, episode, step, state[grid.state_size :])

    _take_action(batch, grid, episode)
    copy_row(work.storage_mw, batch.storage_mw[episode])
    copy_row(work.reserve_mw, batch.reserve_mw[episode])

    disturbance = batch.next_disturbance
    copy_row(disturbance_of(grid, state), disturbance)
    steps_drawn = step  # counted from midnight, so that a later start meets the same draws
    draw_disturbance(grid, batch.key[episode], steps_drawn, step, disturbance)
    if step < batch.given_until[episode]:
        for column in range(grid.disturbance_size):
            given = batch.given[episode, step + 1, column]
            if not math.isnan(given):
                disturbance[column] = given

    begin_step(grid, work, lane, state, disturbance, state)  # the state becomes its own successor
    _report_errors(batch, grid, episode)
    batch.lane_episode[lane] = episode


@inline
def _take_action(batch: Episodes, grid: Grid, episode: int) -> None:
    """Replace an episode's action by the nearest allowed one, and carry that out in the workspace."""
    allowed = batch.mask[episode]
    if grid.lists_actions:
        if not allowed[batch.action[episode]]:
            batch.action[episode] = nearest_allowed(grid, allowed, batch.action[episode])
        positions = grid.action_positions[batch.action[episode]]
    else:
        positions = batch.position[episode]
        if grid.per_device:
            snap_to_allowed(grid, allowed, positions)
    set_controls(grid, batch.work, batch.state[episode], positions)


@inner
def _finish(batch: Episodes, lanes: int) -> None:
    """Solve the steps in the lanes, and give each episode its new state, reward and observation."""
    grid = batch.grid
    work = batch.work
    solve(grid, work, lanes)
    for lane in range(lanes):
        episode = batch.lane_episode[lane]
        state = batch.state[episode]
        cost, violation = finish_step(grid, work, lane, state)
        batch.reward[episode] = -cost
        batch.violation[episode] = violation
        batch.penalised_steps[episode] = grid.steps + 1 - step_of(state) if violation else 0
        batch.ended[episode] = violation != 0 or step_of(state) == grid.steps
        for line in range(grid.num_lines):
            batch.flow_mw[episode, line] = work.flow_mw[line, lane]
        _report_state(batch, _grid_of(batch, episode), episode)


@inline
def _report_errors(batch: Episodes, grid: Grid, episode: int) -> None:
    """Write the errors that reach the grid. An hourly day's present row must be laid out."""
    state = batch.state[episode]
    for farm in range(grid.num_farms):
        error_mw = state[grid.error_at + farm]
        batch.clipped_error_mw[episode, farm] = clipped_error_mw(grid, step_of(state), farm, error_mw)


@inline
def _report_state(batch: Episodes, grid: Grid, episode: int) -> None:
    """Write an episode's observation, its states of charge and its action mask."""
    state = batch.state[episode]
    step = step_of(state)
    observation = batch.observation[episode]
    observe(batch.scaling, state, observation)
    if (
        batch.has_year
    ):  # the observation ends with the plan ahead, which the two kinds of day hold differently
        if batch.grid_at[episode] == HOURLY:
            observe_hours(batch.scaling, batch.hourly, episode, step, observation)
            if grid.controls_generators or grid.balanced:  # the mask then depends on the plan
                lay_out_forecast(batch.hourly, episode, step)
                lay_out(batch.hourly, episode, min(step + 1, grid.steps))
        else:
            observe_ahead(batch.scaling, grid, state, observation)
    for battery in range(grid.num_batteries):
        batch.soc[episode, battery] = stored_mwh(grid, state, battery) / grid.capacity_mwh[battery]
    if step == grid.steps:
        allow_all(batch.mask[episode])
    elif grid.lists_actions:
        fill_mask(grid, batch.work, state, batch.mask[episode])
    elif grid.per_device:
        fill_level_masks(grid, batch.work, state, batch.mask[episode])


@inner
def begin_episode(batch: Episodes, episode: int, key: np.uint64) -> None:
    """Start an episode afresh from the state and flows that it holds. An hourly day's first row must be laid out."""
    batch.key[episode] = key
    batch.given_until[episode] = 0
    batch.reward[episode] = 0.0
    batch.violation[episode] = 0
    batch.ended[episode] = False
    batch.action[episode] = -1
    for control in range(batch.position.shape[1]):
        batch.position[episode, control] = 0.5
    for battery in range(batch.grid.num_batteries):
        batch.storage_mw[episode, battery] = 0.0
    for generator in range(batch.grid.num_generators):
        batch.reserve_mw[episode, generator] = 0.0
    grid = _grid_of(batch, episode)
    _report_errors(batch, grid, episode)
    _report_state(batch, grid, episode)


@kernel
def restart(batch: Episodes, which: NDArray[np.int64], keys: Keys, state: Floats, flow_mw: Floats) -> None:
    """Start the episodes `which` afresh from one state, each with its key."""
    for index in range(len(which)):
        episode = which[index]
        copy_row(state, batch.state[episode])
        copy_row(flow_mw, batch.flow_mw[episode])
        if batch.has_year and batch.grid_at[episode] == HOURLY:
            lay_out_forecast(batch.hourly, episode, step_of(state))
        begin_episode(batch, episode, keys[index])
