"""The kernels behind `Model`'s methods."""

import math

from grid_env.kernel.bundle import Flags, Flags2, Floats, Floats2, Ints, Singles2
from grid_env.kernel.compile import kernel
from grid_env.kernel.controls import fill_mask, nearest_allowed, set_controls
from grid_env.kernel.lanes import WIDTH
from grid_env.kernel.observation import Scaling, observe
from grid_env.kernel.records import SOLVER, STEP, Grid, Workspace
from grid_env.kernel.swing import solve
from grid_env.kernel.transition import branch, copy_row
from grid_env.kernel.wind import list_successors


@kernel
def carry_plan(
    grid: Grid, work: Workspace, power_mw: Floats2, angles: Floats2, flows_mw: Floats2, solved: Ints
) -> None:
    """For each row of nodal power, solve from flat angles."""
    for first in range(0, len(power_mw), WIDTH):
        lanes = min(WIDTH, len(power_mw) - first)
        for lane in range(lanes):
            for node in range(grid.num_nodes):
                work.power_mw[node, lane] = power_mw[first + lane, node]
                work.old_angle[node, lane] = 0.0
        solve(grid, work, lanes)
        for lane in range(lanes):
            solved[first + lane] = work.violation[0, lane] != SOLVER
            for node in range(grid.num_nodes):
                angles[first + lane, node] = work.angle[node, lane]
            for line in range(grid.num_lines):
                flows_mw[first + lane, line] = work.flow_mw[line, lane]


@kernel
def can_act(grid: Grid, states: Floats2) -> bool:
    """Whether the states are safe to index with."""
    for state in states:
        for value in state:
            if not math.isfinite(value):
                return False
        if not 0 <= state[STEP] < grid.steps:
            return False
    return True


@kernel
def mask_states(grid: Grid, work: Workspace, states: Floats2, masks: Flags2) -> None:
    for index in range(len(states)):
        fill_mask(grid, work, states[index], masks[index])


@kernel
def observe_states(scaling: Scaling, states: Floats2, observations: Singles2) -> None:
    for index in range(len(states)):
        observe(scaling, states[index], observations[index])


@kernel
def tabulate_controls(grid: Grid, work: Workspace, state: Floats, table: Floats2) -> None:
    """A row for each action: the unclosed error, then storage power, dispatch and reserve."""
    for action in range(grid.num_actions):
        table[action, 0] = set_controls(grid, work, state, grid.action_positions[action])
        copy_row(work.storage_mw, table[action, 1:])
        copy_row(work.dispatch_mw, table[action, 1 + grid.num_batteries :])
        copy_row(work.reserve_mw, table[action, 1 + grid.num_batteries + grid.num_generators :])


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
    count = list_successors(grid, state, errors_mw, probabilities)
    set_controls(grid, work, state, grid.action_positions[nearest_allowed(grid, allowed, action)])
    branch(grid, work, state, errors_mw[:count], successors, costs, violations)
    return count
