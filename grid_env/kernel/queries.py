"""The kernels behind `Model`'s methods."""

import math

from grid_env.kernel.chains import list_successors
from grid_env.kernel.controls import fill_level_masks, fill_mask, nearest_allowed, power_range, set_controls
from grid_env.kernel.numba_support.bundle import Flags, Flags2, Floats, Floats2, Ints, Singles2
from grid_env.kernel.numba_support.compile import kernel
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.observation import Scaling, observe, observe_ahead
from grid_env.kernel.records import SOLVER, STEP, Grid, Workspace
from grid_env.kernel.swing import solve
from grid_env.kernel.transition import begin_plan, branch, copy_row


@kernel
def sum_plan(grid: Grid, work: Workspace, power_mw: Floats2) -> None:
    """Each node's planned power at each time."""
    for time in range(len(power_mw)):
        begin_plan(grid, work, 0, time)
        for node in range(grid.num_nodes):
            power_mw[time, node] = work.power_mw[node, 0]


@kernel
def carry_plan(
    grid: Grid, work: Workspace, power_mw: Floats2, angles: Floats2, flows_mw: Floats2, solved: Ints
) -> None:
    """For each row of nodal power, solve from flat angles."""
    for first in range(0, len(power_mw), WIDTH):
        lanes = min(WIDTH, len(power_mw) - first)
        for lane in range(lanes):
            for node in range(grid.num_nodes):
                work.power_mw[node, lane], work.old_angle[node, lane] = power_mw[first + lane, node], 0.0
        solve(grid, work, lanes)
        for lane in range(lanes):
            solved[first + lane] = work.violation[0, lane] != SOLVER
            for node in range(grid.num_nodes):
                angles[first + lane, node] = work.angle[node, lane]
            for line in range(grid.num_lines):
                flows_mw[first + lane, line] = work.flow_mw[line, lane]


@kernel
def can_act(grid: Grid, states: Floats2) -> bool:
    """Whether the states are safe to index with, and hold no more energy than the batteries can."""
    for state in states:
        for value in state:
            if not math.isfinite(value):
                return False
        if not 0 <= state[STEP] < grid.steps:
            return False
        for battery in range(grid.num_batteries):
            if not -1e-6 <= state[grid.energy_at + battery] / grid.capacity_mwh[battery] <= 1 + 1e-6:
                return False
        for chain in range(grid.wind_size - grid.num_farms):
            if (
                not 0
                <= state[grid.error_at + grid.num_farms + chain]
                < grid.chain_start[chain + 1] - grid.chain_start[chain]
            ):
                return False
    return True


@kernel
def mask_states(grid: Grid, work: Workspace, states: Floats2, masks: Flags2) -> None:
    """Fill a row of `masks` for each state, True where an action is allowed."""
    for index in range(len(states)):
        if grid.per_device:
            fill_level_masks(grid, work, states[index], masks[index])
        else:
            fill_mask(grid, work, states[index], masks[index])


@kernel
def observe_states(scaling: Scaling, states: Floats2, observations: Singles2) -> None:
    """Fill a row of `observations` for each state."""
    for index in range(len(states)):
        observe(scaling, states[index], observations[index])


@kernel
def observe_plan(scaling: Scaling, grid: Grid, states: Floats2, observations: Singles2) -> None:
    """Complete those rows with what they show of the day ahead."""
    for index in range(len(states)):
        observe_ahead(scaling, grid, states[index], observations[index])


@kernel
def tabulate_positions(
    grid: Grid, work: Workspace, state: Floats, positions: Floats2, table: Floats2
) -> None:
    """A row for each action: the unclosed error, then storage power, dispatch, reserve and energy after the step."""
    for action in range(len(positions)):
        table[action, 0] = set_controls(grid, work, state, positions[action])
        copy_row(work.storage_mw, table[action, 1:])
        copy_row(work.dispatch_mw, table[action, 1 + grid.num_batteries :])
        copy_row(work.reserve_mw, table[action, 1 + grid.num_batteries + grid.num_generators :])
        copy_row(work.energy_mwh, table[action, 1 + grid.num_batteries + 2 * grid.num_generators :])


@kernel
def tabulate_controls(grid: Grid, work: Workspace, state: Floats, table: Floats2) -> None:
    """`tabulate_positions` for all of a grid's listed actions."""
    tabulate_positions(grid, work, state, grid.action_positions, table)


@kernel
def find_power_ranges(grid: Grid, state: Floats, ranges_mw: Floats2) -> None:
    """[2, batteries]: the least and the most that each can take in over the coming step."""
    for battery in range(grid.num_batteries):
        ranges_mw[0, battery], ranges_mw[1, battery] = power_range(grid, state, battery)


@kernel
def list_winds(grid: Grid, state: Floats, winds: Floats2, probabilities: Floats) -> int:
    """Every wind that can follow a state's. Returns how many rows it filled."""
    return list_successors(grid, state, winds, probabilities)


@kernel
def branch_on_chain(
    grid: Grid,
    work: Workspace,
    state: Floats,
    allowed: Flags,
    action: int,
    errors_mw: Floats2,
    probabilities: Floats,
    successors: Floats2,
    costs: Floats,
    violations: Ints,
) -> int:
    """Step under one action to every wind that can follow. Returns how many rows it filled."""
    count = list_successors(grid, state, errors_mw, probabilities)
    set_controls(grid, work, state, grid.action_positions[nearest_allowed(grid, allowed, action)])
    branch(grid, work, state, errors_mw[:count], successors, costs, violations)
    return count
