"""Depth-first expectimax that skips only what its bounds prove cannot be chosen or tied."""

import math

from agents.choice import COST_TIE, RISK_TIE, choose
from agents.tree.kernels.bounds import (
    END_STEP,
    NEXT_CHECK,
    SEARCH_NUMBER,
    VISITED,
    Search,
    bound_action,
    charge,
    open_state,
)
from grid_env.kernel.bundle import Floats, Floats2, Ints
from grid_env.kernel.compile import inline, inner, kernel
from grid_env.kernel.controls import set_controls
from grid_env.kernel.records import STEP
from grid_env.kernel.transition import branch, penalty

_ROUNDING = 1e-15  # of a sum of probabilities


@inline
def _is_beaten(search: Search, cost: float, risk: float, best: tuple[float, float]) -> bool:
    """Whether an action with at least this cost and risk loses, outside every tie, to one already solved."""
    dearer = cost > best[0] + 1.001 * COST_TIE
    if not search.safety:
        return dearer
    return risk > best[1] + 1.01 * RISK_TIE or (dearer and risk >= best[1] - _ROUNDING)


@inline
def _comes_first(search: Search, cost: float, risk: float, other: tuple[float, float]) -> bool:
    if search.safety and abs(risk - other[1]) > _ROUNDING:
        return risk < other[1]
    return cost < other[0]


@inline
def _next_contender(search: Search, depth: int, best: tuple[float, float]) -> int:
    chosen, first = -1, (math.inf, math.inf)
    for action in range(search.grid.num_actions):
        if search.pending[depth, action]:
            cost, risk = search.cost_bound[depth, action], search.risk_bound[depth, action]
            if _comes_first(search, cost, risk, first) and not _is_beaten(search, cost, risk, best):
                chosen, first = action, (cost, risk)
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
def _solve_state(search: Search, depth: int, state: Floats) -> None:
    """Find a state's action and least expected cost, and leave them in the scratch of its depth."""
    grid, step = search.grid, int(state[STEP])
    is_last = step + 1 == search.counters[END_STEP]
    open_state(search, depth, state, True)
    count, best, in_scratch = search.count[depth], (math.inf, math.inf), -1
    while True:
        action = _next_contender(search, depth, best)
        if action < 0:
            break
        if is_last:
            for index in range(count):
                search.later_cost[depth, index] = search.later_risk[depth, index] = 0.0
        elif action != in_scratch:
            bound_action(search, depth, state, action)
            in_scratch = action
            if not search.refined[depth, action]:
                search.refined[depth, action] = True
                continue  # another action may now look better
        search.pending[depth, action] = False

        successors, violations = search.successor[depth], search.violation[depth]
        set_controls(grid, search.work, state, grid.action_positions[action])
        branch(
            grid,
            search.work,
            state,
            search.errors_mw[depth][:count],
            successors,
            search.step_cost[depth],
            violations,
        )
        charge(search, count)
        cost, risk = _expectation(search, depth, step)
        for index in range(0 if is_last else count):
            if not violations[index] and not _is_beaten(search, cost, risk, best):
                _solve_state(search, depth + 1, successors[index])
                search.later_cost[depth, index] = search.least_cost[depth + 1]
                search.later_risk[depth, index] = search.risk[depth + 1, search.chosen[depth + 1]]
                cost, risk = _expectation(search, depth, step)
        if not _is_beaten(search, cost, risk, best):
            search.cost[depth, action], search.risk[depth, action] = cost, risk
            if _comes_first(search, cost, risk, best):
                best = cost, risk
    search.chosen[depth], search.least_cost[depth] = choose(
        search.cost[depth], search.risk[depth], search.effort_mw[depth], search.safety
    )


@kernel
def search_states(search: Search, states: Floats2, horizon: int, actions: Ints, values: Floats2) -> None:
    """Plan afresh from each state. A row of `values` is its expected cost and failure probability."""
    counters = search.counters
    for index in range(len(states)):
        state = states[index]
        counters[NEXT_CHECK] -= counters[VISITED]
        counters[VISITED] = 0
        counters[SEARCH_NUMBER] += 1
        counters[END_STEP] = min(int(state[STEP]) + horizon, search.grid.steps)
        _solve_state(search, 0, state)
        actions[index] = search.chosen[0]
        values[index, 0], values[index, 1] = search.least_cost[0], search.risk[0, search.chosen[0]]
