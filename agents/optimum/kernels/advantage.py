"""Q(s, a) − V(s) on the full model, for a table of values V."""

from agents.optimum.kernels.stage import Stage, expected_later, list_disturbances
from grid_env.kernel.surface import (
    Floats,
    Floats2,
    Floats3,
    Grid,
    Workspace,
    branch,
    copy_row,
    disturbance_of,
    energies_of,
    inline,
    joint_chain_state,
    kernel,
    set_controls,
    step_of,
)


@kernel
def find_advantages(
    stage: Stage, later_cost: Floats3, states: Floats2, positions: Floats2, advantages: Floats
) -> None:
    """Write the advantage of each state's action. `later_cost[k]` is V after step k. At step 0, V counts as zero."""
    for row in range(len(states)):
        state = states[row]
        step = step_of(state)
        advantages[row] = _action_value(stage, later_cost[step], state, positions[row])
        if step > 0:
            advantages[row] -= _state_value(stage, later_cost[step - 1], state)


@inline
def _action_value(stage: Stage, table: Floats2, state: Floats, positions: Floats) -> float:
    """Return the expected cost of one step of the full physics, plus the table's value of the state that it leaves."""
    set_controls(stage.grid, stage.work, state, positions)
    count = list_disturbances(stage, state)
    branch(
        stage.grid, stage.work, state, stage.errors_mw[:count], stage.successor, stage.cost, stage.violation
    )
    step_cost = 0.0
    for successor in range(count):
        step_cost += stage.probability[successor] * stage.cost[successor]
        if stage.violation[successor]:
            stage.probability[successor] = 0.0  # nothing follows it
    return step_cost + expected_later(stage, table, stage.probability, count)


@inline
def _state_value(stage: Stage, table: Floats2, state: Floats) -> float:
    """Return the table's value of a state, by making that state the stage's only successor."""
    copy_row(energies_of(stage.grid, state), stage.work.energy_mwh)
    stage.probability[0] = 1.0
    stage.wind_state[0] = joint_chain_state(stage.grid, disturbance_of(stage.grid, state))
    return expected_later(stage, table, stage.probability, 1)


@kernel
def sum_storage(grid: Grid, work: Workspace, states: Floats2, positions: Floats2, total_mw: Floats) -> None:
    """Write what all batteries together take in under each state's action."""
    for row in range(len(states)):
        set_controls(grid, work, states[row], positions[row])
        total_mw[row] = 0.0
        for battery in range(grid.num_batteries):
            total_mw[row] += work.storage_mw[battery]
