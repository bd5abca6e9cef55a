"""Each action's value in a state: one step of the reduced model, then the tables."""

import math
from dataclasses import dataclass

from agents.core.choice import choose
from agents.optimum.kernels.stage import Stage, expected_later, list_disturbances, solve_stage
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
    disturbance_of,
    fill_mask,
    inline,
    inner,
    joint_chain_state,
    kernel,
    set_action,
    step_of,
    storage_effort_mw,
)

# The columns of a solved stage. Its *tag* says what it was solved for: the step, and from `TAG_ERRORS` on the
# disturbance and each battery's power.
COST, RISK, TAG_STEP, TAG_ERRORS = range(4)
_STATES_BETWEEN_INTERRUPTS = 1024


@dataclass(frozen=True, eq=False)
class Lookahead(Bundle):
    """The day's tables, and the stages that were last solved."""

    stage: Stage
    later_cost: Floats3  # [T, joint chain states, points] after each step; empty where it is not wanted
    later_risk: Floats3

    # States of a batch mostly share their step and disturbance, so each solved stage is kept until its slot is needed.
    solved: Floats3  # [joint chain states, actions, columns]
    survival: Floats3  # [joint chain states, actions, successors]

    # The results for the state in hand.
    allowed: Flags  # [actions]
    cost: Floats  # [actions] infinite where not allowed
    risk: Floats
    effort_mw: Floats


@inline
def _retag(stage: Stage, state: Floats, solved: Floats) -> bool:
    """Tag a slot for this state and the workspace's action, and return whether it already had that tag."""
    is_same = solved[TAG_STEP] == state[STEP]
    solved[TAG_STEP] = state[STEP]
    column = TAG_ERRORS
    for values in (disturbance_of(stage.grid, state), stage.work.storage_mw):
        for value in values:
            is_same &= solved[column] == value
            solved[column] = value
            column += 1
    return is_same


@inner
def _value_actions(look: Lookahead, state: Floats) -> None:
    """Write the cost, the risk and the effort of each action in a state."""
    stage = look.stage
    grid = stage.grid
    step = step_of(state)
    fill_mask(grid, stage.work, state, look.allowed)
    count = list_disturbances(stage, state)
    chain_state = joint_chain_state(grid, disturbance_of(grid, state))
    for action in range(grid.num_actions):
        if not look.allowed[action]:
            look.cost[action] = math.inf
            look.risk[action] = math.inf
            continue
        set_action(grid, stage.work, state, action)
        solved = look.solved[chain_state, action]
        survival = look.survival[chain_state, action]
        if not _retag(stage, state, solved):
            solved[COST], solved[RISK] = solve_stage(stage, state, count, survival)
        look.cost[action] = solved[COST]
        look.risk[action] = solved[RISK]
        look.effort_mw[action] = storage_effort_mw(grid, stage.work)
        if len(look.later_cost):
            look.cost[action] += expected_later(stage, look.later_cost[step], survival, count)
        if len(look.later_risk):
            look.risk[action] += expected_later(stage, look.later_risk[step], survival, count)


@kernel
def look_ahead(look: Lookahead, states: Floats2, safety: bool, actions: Ints, risks: Floats2) -> None:
    """Write each state's best action and, if `risks` has rows, every action's risk."""
    for row in range(len(states)):
        _value_actions(look, states[row])
        actions[row], _ = choose(look.cost, look.risk, look.effort_mw, safety)
        if len(risks):
            copy_row(look.risk, risks[row])
        if (row + 1) % _STATES_BETWEEN_INTERRUPTS == 0:
            check_interrupt()


@kernel
def find_costs(look: Lookahead, states: Floats2, costs: Floats2) -> None:
    """Write every action's expected cost in each state."""
    for row in range(len(states)):
        _value_actions(look, states[row])
        copy_row(look.cost, costs[row])
        if (row + 1) % _STATES_BETWEEN_INTERRUPTS == 0:
            check_interrupt()
