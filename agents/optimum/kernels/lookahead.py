"""Each action's value in a state: one step of the reduced model, then the tables."""

import math
from dataclasses import dataclass

from agents.core.choice import choose
from agents.optimum.kernels.stage import Stage, list_disturbances, locate, solve_stage
from grid_env.kernel.surface import (
    STEP,
    Bundle,
    Flags,
    Floats,
    Floats2,
    Floats3,
    Ints,
    check_interrupt,
    copy_row,
    fill_mask,
    inline,
    inner,
    joint_chain_state,
    kernel,
    set_controls,
    storage_effort_mw,
)

COST, RISK, TAG_STEP, TAG_ERRORS = range(4)


@dataclass(frozen=True, eq=False)
class Lookahead(Bundle):
    """The day's tables, and the stages that were last solved."""

    stage: Stage
    later_cost: Floats3  # [T, wind states, points] after each step; empty where it is not wanted
    later_risk: Floats3

    # States of a batch mostly share their step and wind, so each solved stage is kept until its slot is needed.
    solved: (
        Floats3  # [wind states, actions, …] cost, risk, then the step, errors and storage power they are for
    )
    survival: Floats3  # [wind states, actions, successors]
    allowed: Flags  # [actions]
    cost: Floats  # [actions] infinite where not allowed
    risk: Floats
    effort_mw: Floats


@inline
def _retag(stage: Stage, state: Floats, solved: Floats) -> bool:
    """Mark a slot as being for this state and the workspace's action. Returns whether it already was."""
    same, index = solved[TAG_STEP] == state[STEP], TAG_ERRORS
    solved[TAG_STEP] = state[STEP]
    for values in (state[stage.grid.error_at :], stage.work.storage_mw):
        for value in values:
            same &= solved[index] == value
            solved[index] = value
            index += 1
    return same


@inline
def expect(stage: Stage, table: Floats2, survival: Floats, successors: int) -> float:
    """A table at the workspace's energies, summed over the stage's wind states with the weights `survival`."""
    row, row_share = locate(stage, 0, stage.work.energy_mwh)
    column, share = locate(stage, 1, stage.work.energy_mwh)
    total = 0.0
    for down in range(2 if row_share else 1):
        for right in range(2 if share else 1):
            weight = (row_share if down else 1 - row_share) * (share if right else 1 - share)
            point = (row + down) * stage.points[1] + column + right
            for index in range(successors):
                total += weight * survival[index] * table[stage.wind_state[index], point]
    return total


@inner
def _value_actions(look: Lookahead, state: Floats) -> None:
    stage, grid, step = look.stage, look.stage.grid, int(state[STEP])
    fill_mask(grid, stage.work, state, look.allowed)
    successors, wind = list_disturbances(stage, state), joint_chain_state(grid, state[grid.error_at :])
    for action in range(grid.num_actions):
        look.cost[action] = look.risk[action] = math.inf
        if not look.allowed[action]:
            continue
        set_controls(grid, stage.work, state, grid.action_positions[action])
        solved, survival = look.solved[wind, action], look.survival[wind, action]
        if not _retag(stage, state, solved):
            solved[COST], solved[RISK] = solve_stage(stage, state, successors, survival)
        look.cost[action], look.risk[action] = solved[COST], solved[RISK]
        look.effort_mw[action] = storage_effort_mw(grid, stage.work)
        if len(look.later_cost):
            look.cost[action] += expect(stage, look.later_cost[step], survival, successors)
        if len(look.later_risk):
            look.risk[action] += expect(stage, look.later_risk[step], survival, successors)


@kernel
def look_ahead(look: Lookahead, states: Floats2, safety: bool, actions: Ints, risks: Floats2) -> None:
    """Each state's best action and, where `risks` has rows, every action's risk."""
    for index in range(len(states)):
        _value_actions(look, states[index])
        actions[index] = choose(look.cost, look.risk, look.effort_mw, safety)[0]
        if len(risks):
            copy_row(look.risk, risks[index])
        if index % 1024 == 1023:
            check_interrupt()


@kernel
def find_costs(look: Lookahead, states: Floats2, costs: Floats2) -> None:
    """Every action's expected cost in each state."""
    for index in range(len(states)):
        _value_actions(look, states[index])
        copy_row(look.cost, costs[index])
        if index % 1024 == 1023:
            check_interrupt()
