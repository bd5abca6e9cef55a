"""Q(s, a) − V(s) on the full model, for a table of values V."""

from agents.optimum.kernels.lookahead import expect
from agents.optimum.kernels.stage import Stage, list_disturbances
from grid_env.kernel.surface import (
    STEP,
    Floats,
    Floats2,
    Floats3,
    Grid,
    Workspace,
    branch,
    copy_row,
    joint_chain_state,
    kernel,
    set_controls,
)


@kernel
def find_advantages(
    stage: Stage, later_cost: Floats3, states: Floats2, positions: Floats2, advantages: Floats
) -> None:
    """`later_cost[k]` is V after step k. Before the first step V counts as zero."""
    grid, work, weights = stage.grid, stage.work, stage.probability
    for index in range(len(states)):
        state, step = states[index], int(states[index, STEP])
        set_controls(grid, work, state, positions[index])
        count = list_disturbances(stage, state)
        branch(grid, work, state, stage.errors_mw[:count], stage.successor, stage.cost, stage.violation)
        total = 0.0
        for successor in range(count):
            total += weights[successor] * stage.cost[successor]
            weights[successor] *= stage.violation[successor] == 0
        total += expect(stage, later_cost[step], weights, count)
        if step:
            copy_row(state[grid.energy_at : grid.error_at], work.energy_mwh)
            weights[0], stage.wind_state[0] = 1.0, joint_chain_state(grid, state[grid.error_at :])
            total -= expect(stage, later_cost[step - 1], weights, 1)
        advantages[index] = total


@kernel
def sum_storage(grid: Grid, work: Workspace, states: Floats2, positions: Floats2, total_mw: Floats) -> None:
    """What all batteries together take in under each state's action."""
    for index in range(len(states)):
        set_controls(grid, work, states[index], positions[index])
        total_mw[index] = 0.0
        for battery in range(grid.num_batteries):
            total_mw[index] += work.storage_mw[battery]
