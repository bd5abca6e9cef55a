"""Depth-first expectimax that skips only what its bounds prove cannot lower a value or be chosen.

Where only the action is wanted, a first pass lets each value be too high by a fraction of a tie, which spares it
nearly all of the actions that tie. Its action is taken if no such error could have changed it.
"""

import math

from agents.core.choice import COST_TIE
from agents.tree.kernels.agenda import allowed_action_in, open_state, remove_from_agenda
from agents.tree.kernels.bounds import bound_action, kinds_share_bounds
from agents.tree.kernels.budget import count_states, renew_budget
from agents.tree.kernels.contenders import (
    CostAndRisk,
    add_solved,
    is_beaten,
    is_better,
    next_contender,
    solver_slack_cost,
    spares_ties,
    tighten_last_step,
)
from agents.tree.kernels.records import END_STEP, SEARCH_NUMBER, Search, has_leaves, steps_to_horizon
from agents.tree.kernels.sharing import begin_path, claim, fetch, is_shared, publish
from grid_env.kernel.surface import (
    Floats,
    Floats2,
    Ints,
    branch,
    inline,
    inner,
    kernel,
    penalty,
    set_action,
    step_of,
)

_FIRST_PASS_TOLERANCE = 0.4 * COST_TIE


@kernel
def search_states(search: Search, states: Floats2, horizon: int, actions: Ints, values: Floats2) -> None:
    """Plan afresh from each state. Write its action, and into `values` its expected cost and failure probability.

    If `values` has no rows, only the actions are found.
    """
    wants_values = len(values) > 0
    solver_is_precise = solver_slack_cost(search) <= _FIRST_PASS_TOLERANCE / 2
    has_first_pass = solver_is_precise and not wants_values and not search.safety
    for row in range(len(states)):
        state = states[row]
        search.counters[SEARCH_NUMBER] += 1
        search.counters[END_STEP] = min(step_of(state) + horizon, search.grid.steps)
        if has_first_pass:
            _search_root(search, state, False)
        if not has_first_pass or _tie_is_in_doubt(search):
            _search_root(search, state, True)
        actions[row] = search.chosen[0]
        if wants_values:
            values[row, 0] = search.least_cost[0]
            values[row, 1] = search.risk[0, search.chosen[0]]


@inline
def _search_root(search: Search, state: Floats, exact: bool) -> None:
    renew_budget(search)
    begin_path(search, exact)
    search.agenda.tolerance[0] = 0.0 if exact else _FIRST_PASS_TOLERANCE
    for action in range(search.grid.num_actions):
        search.cost[0, action] = math.inf
    _solve_state(search, 0, state)


@inline
def _tie_is_in_doubt(search: Search) -> bool:
    """Return whether the first pass's error could carry an action of the root across the edge of the tie."""
    for index in range(search.agenda.num_solved[0]):
        extra_cost = search.cost[0, search.agenda.solved[0, index]] - search.least_cost[0]
        if abs(extra_cost - COST_TIE) <= 1.001 * _FIRST_PASS_TOLERANCE:
            return True
    return False


@inner
def _solve_state(search: Search, depth: int, state: Floats) -> None:
    """Find a state's action and its least expected cost, and leave them in `chosen` and `least_cost` of its depth."""
    steps_left = steps_to_horizon(search, state)
    shared = is_shared(search, depth, steps_left)
    # A shared search goes over the successors twice. The first time it passes over those that other threads have begun.
    rounds = 2 if shared else 1
    is_settled = search.agenda.is_settled[depth]
    open_state(search, depth, state, True)
    search.agenda.num_solved[depth] = 0
    best = CostAndRisk(math.inf, math.inf)
    action = -1
    while True:
        action = _take_next_action(search, depth, state, best, action)
        if action < 0:
            return
        _take_step(search, depth, state, action)
        value = _expectation(search, depth, state)
        for turn in range(rounds):
            for successor in range(search.count[depth]):
                if is_settled[successor] or is_beaten(search, value, best):
                    continue
                if not (shared and fetch(search, depth, action, successor)):
                    if shared and not claim(search, depth) and turn == 0:
                        continue
                    _solve_state(search, depth + 1, search.successor[depth, successor])
                    _take_value_from_below(search, depth, successor)
                    if shared:
                        publish(search, depth, successor)
                is_settled[successor] = True
                value = _expectation(search, depth, state)
        if not is_beaten(search, value, best):
            add_solved(search, depth, action, value)
            if is_better(search, value, best):
                best = value


@inline
def _take_next_action(search: Search, depth: int, state: Floats, best: CostAndRisk, last_bounded: int) -> int:
    """Take off the agenda the next action that must be solved, and return it. Return −1 if none is left.

    Bounds are refined until the best-looking action has refined ones. `later_cost` and `later_risk` then hold its
    bounds on what follows each successor. When this is called, they hold those of `last_bounded`.
    """
    is_last_step = steps_to_horizon(search, state) == 1
    while True:
        slot = next_contender(search, depth, best)
        if slot < 0:
            return -1
        is_rough = not search.refined[depth, search.agenda.waiting[depth, slot]]
        keep_kind_together = is_rough and not is_last_step and kinds_share_bounds(search, state)
        action = allowed_action_in(search, depth, slot, keep_kind_together)
        if action < 0:
            continue
        if is_last_step and not has_leaves(search):
            nodes_are_alike = not search.spread_hz
            if is_rough and best.cost < math.inf and spares_ties(search, depth) and nodes_are_alike:
                tighten_last_step(search, depth, state, best.cost)
                search.refined[depth, action] = True
                continue
            for successor in range(search.count[depth]):
                search.later_cost[depth, successor] = 0.0
                search.later_risk[depth, successor] = 0.0
        elif action != last_bounded:
            bound_action(search, depth, state, action)
            search.refined[depth, action] = True
            last_bounded = action
            if is_rough:
                continue  # another action may now look better
        remove_from_agenda(search, depth, slot)
        return action


@inline
def _take_step(search: Search, depth: int, state: Floats, action: int) -> None:
    """Solve an action's step to every successor. Those that violate a limit, or lie at the horizon, are settled."""
    count = search.count[depth]
    violations = search.violation[depth]
    disturbances = search.errors_mw[depth][:count]
    set_action(search.grid, search.work, state, action)
    branch(
        search.grid,
        search.work,
        state,
        disturbances,
        search.successor[depth],
        search.step_cost[depth],
        violations,
    )
    count_states(search, count)
    is_last_step = steps_to_horizon(search, state) == 1
    for successor in range(count):
        search.agenda.is_settled[depth, successor] = is_last_step or violations[successor] != 0


@inline
def _take_value_from_below(search: Search, depth: int, successor: int) -> None:
    """Replace the bounds on what follows a successor by the value that was just found for it."""
    below = depth + 1
    search.later_cost[depth, successor] = search.least_cost[below]
    search.later_risk[depth, successor] = search.risk[below, search.chosen[below]]


@inline
def _expectation(search: Search, depth: int, state: Floats) -> CostAndRisk:
    """Return the value of the action just stepped. It is a lower bound until all its successors are settled."""
    cost = 0.0
    risk = 0.0
    survives = False
    for successor in range(search.count[depth]):
        probability = search.probability[depth, successor]
        violated = search.violation[depth, successor] != 0
        later_cost = 0.0 if violated else search.later_cost[depth, successor]
        later_risk = 1.0 if violated else search.later_risk[depth, successor]
        cost += probability * (search.step_cost[depth, successor] + later_cost)
        risk += probability * later_risk
        survives |= not violated
    if not survives:
        return CostAndRisk(penalty(search.grid, step_of(state)), 1.0)
    return CostAndRisk(cost, risk)
