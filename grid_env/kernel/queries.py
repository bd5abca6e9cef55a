"""The kernels behind `Model`'s methods."""

import math

from grid_env.kernel.basics import copy_row
from grid_env.kernel.chains import list_successors
from grid_env.kernel.controls import set_controls
from grid_env.kernel.masks import fill_level_masks, fill_mask, nearest_allowed
from grid_env.kernel.numba_support.bundle import Flags, Flags2, Floats, Floats2, Ints, Singles2
from grid_env.kernel.numba_support.compile import kernel
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.observation import Scaling, observe, observe_ahead
from grid_env.kernel.records import SOLVER, STEP, Grid, Workspace
from grid_env.kernel.state_vector import disturbance_of, stored_mwh
from grid_env.kernel.step import begin_plan, branch
from grid_env.kernel.storage import power_range
from grid_env.kernel.swing import solve


@kernel
def solve_plan(grid: Grid, work: Workspace, angles: Floats2, flows_mw: Floats2, solved: Ints) -> None:
    """Write for each time the angles and flows that carry the day-ahead plan, and whether there are any."""
    for first in range(0, len(solved), WIDTH):
        lanes = min(WIDTH, len(solved) - first)
        for lane in range(lanes):
            begin_plan(grid, work, lane, first + lane)
        solve(grid, work, lanes)
        for lane in range(lanes):
            time = first + lane
            solved[time] = work.violation[0, lane] != SOLVER
            for node in range(grid.num_nodes):
                angles[time, node] = work.angle[node, lane]
            for line in range(grid.num_lines):
                flows_mw[time, line] = work.flow_mw[line, lane]


@kernel
def can_act(grid: Grid, states: Floats2) -> bool:
    """Return whether the states are safe to index with, and hold no more energy than the batteries can."""
    for state in states:
        for value in state:
            if not math.isfinite(value):
                return False
        if not 0 <= state[STEP] < grid.steps:
            return False
        for battery in range(grid.num_batteries):
            soc = stored_mwh(grid, state, battery) / grid.capacity_mwh[battery]
            if not -1e-6 <= soc <= 1 + 1e-6:
                return False
        chain_states = disturbance_of(grid, state)[grid.num_series :]
        for chain in range(len(chain_states)):
            size = grid.chain_start[chain + 1] - grid.chain_start[chain]
            if not 0 <= chain_states[chain] < size:
                return False
    return True


@kernel
def mask_states(grid: Grid, work: Workspace, states: Floats2, masks: Flags2) -> None:
    """Fill a row of `masks` for each state, with True where an action is allowed."""
    for row in range(len(states)):
        if grid.per_device:
            fill_level_masks(grid, work, states[row], masks[row])
        else:
            fill_mask(grid, work, states[row], masks[row])


@kernel
def observe_states(scaling: Scaling, states: Floats2, observations: Singles2) -> None:
    """Fill a row of `observations` for each state, all but the plan ahead."""
    for row in range(len(states)):
        observe(scaling, states[row], observations[row])


@kernel
def observe_plan(scaling: Scaling, grid: Grid, states: Floats2, observations: Singles2) -> None:
    """Complete each row of `observations` with the plan ahead."""
    for row in range(len(states)):
        observe_ahead(scaling, grid, states[row], observations[row])


@kernel
def tabulate_positions(
    grid: Grid, work: Workspace, state: Floats, positions: Floats2, table: Floats2
) -> None:
    """Fill a row for each action: the unclosed error, the storage power, the dispatch, the reserve and the energy."""
    dispatch_at = 1 + grid.num_batteries
    reserve_at = dispatch_at + grid.num_generators
    energy_at = reserve_at + grid.num_generators
    for action in range(len(positions)):
        row = table[action]
        row[0] = set_controls(grid, work, state, positions[action])
        copy_row(work.storage_mw, row[1:])
        copy_row(work.dispatch_mw, row[dispatch_at:])
        copy_row(work.reserve_mw, row[reserve_at:])
        copy_row(work.energy_mwh, row[energy_at:])


@kernel
def find_power_ranges(grid: Grid, state: Floats, ranges_mw: Floats2) -> None:
    """Fill `ranges_mw`, [2, batteries], with the least and the most that each can take in over the coming step."""
    for battery in range(grid.num_batteries):
        low, high = power_range(grid, state, battery)
        ranges_mw[0, battery] = low
        ranges_mw[1, battery] = high


@kernel
def list_disturbances(grid: Grid, state: Floats, disturbances: Floats2, probabilities: Floats) -> int:
    """Write every disturbance that can follow a state's. Return how many there are."""
    return list_successors(grid, state, disturbances, probabilities)


@kernel
def list_outcomes(
    grid: Grid,
    work: Workspace,
    state: Floats,
    allowed: Flags,
    action: int,
    disturbances: Floats2,
    probabilities: Floats,
    successors: Floats2,
    costs: Floats,
    violations: Ints,
) -> int:
    """Step under one action to every disturbance that can follow. Return how many there are."""
    count = list_successors(grid, state, disturbances, probabilities)
    applied = nearest_allowed(grid, allowed, action)
    set_controls(grid, work, state, grid.action_positions[applied])
    branch(grid, work, state, disturbances[:count], successors, costs, violations)
    return count
