"""Depth-first expectimax that skips only what its bounds prove cannot lower a value or be chosen.

Where only the action is wanted, a first pass lets each value be too high by a fraction of a tie, which spares it
nearly all of the actions that tie. Its action is taken if no such error could have changed it.
"""

import math

import numpy as np

from agents.core.choice import COST_TIE, RISK_TIE, choose
from agents.tree.kernels.bounds import (
    bound_action,
    bound_step,
    charge,
    has_leaves,
    kinds_share_bounds,
    open_state,
    resolve,
    strike,
)
from agents.tree.kernels.records import END_STEP, NEXT_CHECK, SEARCH_NUMBER, VISITED, Search
from agents.tree.kernels.sharing import claim, fetch, is_shared, publish
from grid_env.kernel.surface import (
    STEP,
    TOLERANCE,
    WIDTH,
    Floats,
    Floats2,
    Ints,
    begin_step,
    branch,
    inline,
    inner,
    kernel,
    penalty,
    scramble,
    set_controls,
    solve,
)

_ROUNDING = 1e-15  # of a sum of probabilities
_FIRST_PASS = 0.4 * COST_TIE


@inline
def _is_beaten(search: Search, cost: float, risk: float, best: tuple[float, float]) -> bool:
    """Whether an action with at least this cost and risk loses, outside every tie, to one already solved."""
    dearer = cost > best[0] + 1.001 * COST_TIE + search.agenda.tolerance[0]
    if not search.safety:
        return dearer
    return risk > best[1] + 1.01 * RISK_TIE or (dearer and risk >= best[1] - _ROUNDING)


@inline
def _solver_slack(search: Search) -> float:
    """What the solver's tolerance takes off a step's bound."""
    return search.solver_slack_mw * search.per_mean_stiffness * search.grid.step_hours


@inline
def _spares_ties(search: Search, depth: int) -> bool:
    """An exact plan solves every tie at its root, for their values, and elsewhere unless kinds make them many."""
    many = 0 < len(search.agenda.kinds.total_mw) < search.grid.num_actions
    return not search.safety and (search.agenda.tolerance[0] > 0.0 or (depth > 0 and many))


@inline
def _can_wait(search: Search, depth: int, action: int, least_cost: float) -> bool:
    """Whether an action that may tie can neither lower the least cost so far, nor win against the chosen one."""
    agenda, tolerance = search.agenda, search.agenda.tolerance[0]
    if not _spares_ties(search, depth):
        return False
    if search.cost_bound[depth, action] < least_cost - max(tolerance, 1.001 * _solver_slack(search)):
        return False
    if depth and tolerance:
        return True
    chosen = search.chosen[depth]
    more_mw = search.effort_mw[depth, action] - search.effort_mw[depth, chosen]
    later = action > chosen and not agenda.whole_kind[depth, action]
    return more_mw > 2 * TOLERANCE or (later and more_mw > -TOLERANCE / 2)


@inline
def _comes_first(search: Search, cost: float, risk: float, other: tuple[float, float]) -> bool:
    if search.safety and abs(risk - other[1]) > _ROUNDING:
        return risk < other[1]
    return cost < other[0]


@inline
def _next_contender(search: Search, depth: int, best: tuple[float, float]) -> int:
    """The slot of the best-looking action that must be solved, or −1. Beaten ones leave the agenda."""
    chosen, first, effort_mw, slot = -1, (math.inf, math.inf), math.inf, 0
    while slot < search.agenda.num_waiting[depth]:
        action = search.agenda.waiting[depth, slot]
        cost, risk = search.cost_bound[depth, action], search.risk_bound[depth, action]
        if _is_beaten(search, cost, risk, best):
            strike(search, depth, slot)
            continue
        if abs(cost - first[0]) < 1e-13 and risk == first[1]:
            ahead = search.effort_mw[depth, action] < effort_mw - TOLERANCE
        else:
            ahead = _comes_first(search, cost, risk, first)
        if ahead and not _can_wait(search, depth, action, best[0]):
            chosen, first, effort_mw = slot, (cost, risk), search.effort_mw[depth, action]
        slot += 1
    return chosen


@inline
def _expectation(search: Search, depth: int, step: int) -> tuple[float, float]:
    """Over the successors of the action just stepped: exact once every `later_*` is, and a bound until then."""
    cost = risk = 0.0
    survives = False
    for index in range(search.count[depth]):
        violated = search.violation[depth, index] != 0
        later_cost = 0.0 if violated else search.later_cost[depth, index]
        cost += search.probability[depth, index] * (search.step_cost[depth, index] + later_cost)
        risk += search.probability[depth, index] * (1.0 if violated else search.later_risk[depth, index])
        survives |= not violated
    return (cost, risk) if survives else (penalty(search.grid, step), 1.0)


@inner
def _tighten_last_step(search: Search, depth: int, state: Floats, least_cost: float) -> None:
    """Where nodes are alike, a step's bound is its cost unless their frequencies differ in sign. So solve only
    each contender's best balanced successor, for eight contenders at once."""
    grid, work, agenda, lanes = search.grid, search.work, search.agenda, 0
    for slot in range(agenda.num_waiting[depth]):
        action = agenda.waiting[depth, slot]
        if not (
            search.refined[depth, action]
            or agenda.whole_kind[depth, action]
            or _can_wait(search, depth, action, least_cost)
        ):
            nearest, least_mw = 0, math.inf
            for index in range(search.count[depth]):
                left_mw = abs(search.supply_mw[depth, action] + search.wind_mw[depth, index])
                if left_mw < least_mw:
                    nearest, least_mw = index, left_mw
            set_controls(grid, work, state, grid.action_positions[action])
            begin_step(grid, work, lanes, state, search.errors_mw[depth, nearest], search.successor[depth, 0])
            agenda.lane[lanes, 0], agenda.lane[lanes, 1], search.refined[depth, action] = (
                action,
                nearest,
                True,
            )
            lanes += 1
        if lanes == WIDTH or (lanes and slot + 1 == agenda.num_waiting[depth]):
            solve(grid, work, lanes)
            charge(search, lanes)
            for lane in range(lanes):
                action, index = agenda.lane[lane, 0], agenda.lane[lane, 1]
                cost = work.cost[0, lane] + agenda.usage[depth, action]
                gain = cost - _solver_slack(search) - bound_step(search, depth, action, index)[0]
                if gain > 0.0 and not work.violation[0, lane]:
                    search.cost_bound[depth, action] += search.probability[depth, index] * gain
            lanes = 0


@inline
def _admit(search: Search, depth: int, action: int, cost: float, risk: float) -> None:
    """Add a solved action to those that may be chosen, and choose again."""
    agenda, finalists = search.agenda, search.agenda.finalists
    search.cost[depth, action], search.risk[depth, action] = cost, risk
    solved, place = agenda.solved[depth], agenda.num_solved[depth]
    count = agenda.num_solved[depth] = place + 1
    while place and solved[place - 1] > action:
        solved[place], place = solved[place - 1], place - 1
    solved[place] = action
    for index in range(count):
        finalists[0, index] = search.cost[depth, solved[index]]
        finalists[1, index] = search.risk[depth, solved[index]]
        finalists[2, index] = search.effort_mw[depth, solved[index]]
    index, search.least_cost[depth] = choose(finalists[0][:count], finalists[1], finalists[2], search.safety)
    search.chosen[depth] = solved[index]


@inner
def _solve_state(search: Search, depth: int, state: Floats) -> None:
    """Find a state's action and least expected cost, and leave them in the scratch of its depth."""
    grid, step = search.grid, int(state[STEP])
    steps_left = search.counters[END_STEP] - step
    is_last, shared = steps_left == 1, is_shared(search, depth, steps_left)
    open_state(search, depth, state, True)
    search.agenda.num_solved[depth], known = 0, search.agenda.known[depth]
    count, best, in_scratch = search.count[depth], (math.inf, math.inf), -1
    while True:
        slot = _next_contender(search, depth, best)
        if slot < 0:
            break
        rough = not search.refined[depth, search.agenda.waiting[depth, slot]]
        action = resolve(search, depth, slot, rough and not is_last and kinds_share_bounds(search, state))
        if action < 0:
            continue
        if is_last and not has_leaves(search):
            if rough and best[0] < math.inf and _spares_ties(search, depth) and not search.spread_hz:
                _tighten_last_step(search, depth, state, best[0])
                search.refined[depth, action] = True
                continue
            for index in range(count):
                search.later_cost[depth, index] = search.later_risk[depth, index] = 0.0
        elif action != in_scratch:
            bound_action(search, depth, state, action)
            in_scratch, search.refined[depth, action] = action, True
            if rough:
                continue  # another action may now look better
        strike(search, depth, slot)

        successors, violations = search.successor[depth], search.violation[depth]
        set_controls(grid, search.work, state, grid.action_positions[action])
        winds = search.errors_mw[depth][:count]
        branch(grid, search.work, state, winds, successors, search.step_cost[depth], violations)
        charge(search, count)
        cost, risk = _expectation(search, depth, step)
        for turn in range(0 if is_last else (1 + shared) * count):
            index = turn % count
            if turn < count:
                known[index] = violations[index] != 0
            if known[index] or _is_beaten(search, cost, risk, best):
                continue
            if not (shared and fetch(search, depth, action, index)):
                if shared and not claim(search, depth) and turn < count:
                    continue
                _solve_state(search, depth + 1, successors[index])
                search.later_cost[depth, index] = search.least_cost[depth + 1]
                search.later_risk[depth, index] = search.risk[depth + 1, search.chosen[depth + 1]]
                if shared:
                    publish(search, depth, index)
            known[index] = True
            cost, risk = _expectation(search, depth, step)
        if not _is_beaten(search, cost, risk, best):
            _admit(search, depth, action, cost, risk)
            if _comes_first(search, cost, risk, best):
                best = cost, risk


@inline
def _tie_is_in_doubt(search: Search) -> bool:
    """Whether the first pass's error could carry an action of the root across the edge of the tie."""
    doubt = False
    for index in range(search.agenda.num_solved[0]):
        above = search.cost[0, search.agenda.solved[0, index]] - search.least_cost[0]
        doubt |= abs(above - COST_TIE) <= 1.001 * _FIRST_PASS
    return doubt


@kernel
def search_states(search: Search, states: Floats2, horizon: int, actions: Ints, values: Floats2) -> None:
    """Plan afresh from each state. A row of `values` is its expected cost and failure probability.

    If `values` has no rows, only the actions are found.
    """
    counters = search.counters
    for index in range(len(states)):
        state = states[index]
        counters[SEARCH_NUMBER] += 1
        counters[END_STEP] = min(int(state[STEP]) + horizon, search.grid.steps)
        for exact in range(
            1 if len(values) or search.safety or _solver_slack(search) > _FIRST_PASS / 2 else 0, 2
        ):
            counters[NEXT_CHECK] -= counters[VISITED]
            counters[VISITED] = 0
            search.agenda.tolerance[0] = 0.0 if exact else _FIRST_PASS
            search.agenda.path[0] = scramble(search.board.round[0] * np.uint64(2) + np.uint64(exact))
            for action in range(search.grid.num_actions):
                search.cost[0, action] = math.inf
            _solve_state(search, 0, state)
            if not _tie_is_in_doubt(search):
                break
        actions[index] = search.chosen[0]
        if len(values):
            values[index, 0], values[index, 1] = search.least_cost[0], search.risk[0, search.chosen[0]]
