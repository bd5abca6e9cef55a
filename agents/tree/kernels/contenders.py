"""Which of a state's actions must still be solved, and which of the solved ones is chosen."""

import math
from typing import NamedTuple

from agents.core.choice import COST_TIE, RISK_TIE, choose
from agents.tree.kernels.agenda import remove_from_agenda
from agents.tree.kernels.budget import count_states
from agents.tree.kernels.records import Search
from agents.tree.kernels.step_bound import bound_step, imbalance_mw
from grid_env.kernel.surface import TOLERANCE, WIDTH, Floats, begin_step, inline, inner, set_action, solve

_RISK_ROUNDING = 1e-15  # of a sum of probabilities
_COST_ROUNDING = 1e-13


class CostAndRisk(NamedTuple):
    """An action's expected cost and its probability of a violation, or lower bounds on them."""

    cost: float
    risk: float


@inline
def solver_slack_cost(search: Search) -> float:
    """Return what the solver's tolerance takes off a step's bound."""
    return search.solver_slack_mw * search.per_mean_stiffness * search.grid.step_hours


@inline
def is_beaten(search: Search, bound: CostAndRisk, best: CostAndRisk) -> bool:
    """Return whether an action with this bound loses, outside every tie, to the best that is already solved."""
    is_dearer = bound.cost > best.cost + 1.001 * COST_TIE + search.agenda.tolerance[0]
    if not search.safety:
        return is_dearer
    is_riskier = bound.risk > best.risk + 1.01 * RISK_TIE
    return is_riskier or (is_dearer and bound.risk >= best.risk - _RISK_ROUNDING)


@inline
def is_better(search: Search, value: CostAndRisk, other: CostAndRisk) -> bool:
    """Return whether a value is better than another under the search's objective, with no regard to ties."""
    if search.safety and abs(value.risk - other.risk) > _RISK_ROUNDING:
        return value.risk < other.risk
    return value.cost < other.cost


@inline
def spares_ties(search: Search, depth: int) -> bool:
    """Return whether tied actions that cannot be chosen are left unsolved at this depth.

    An exact plan solves every tie at its root, for their values, and elsewhere too unless kinds make them many.
    """
    if search.safety:
        return False
    kinds_have_several_members = 0 < len(search.agenda.kinds.total_mw) < search.grid.num_actions
    return search.agenda.tolerance[0] > 0.0 or (depth > 0 and kinds_have_several_members)


@inline
def _can_wait(search: Search, depth: int, action: int, least_cost: float) -> bool:
    """Return whether an action that may tie can neither lower the least cost so far, nor win against the chosen one."""
    if not spares_ties(search, depth):
        return False
    tolerance = search.agenda.tolerance[0]
    if search.cost_bound[depth, action] < least_cost - max(tolerance, 1.001 * solver_slack_cost(search)):
        return False
    if depth > 0 and tolerance:  # below the root, the first pass needs only the value
        return True
    chosen = search.chosen[depth]
    extra_effort_mw = search.effort_mw[depth, action] - search.effort_mw[depth, chosen]
    has_higher_number = action > chosen and not search.agenda.whole_kind[depth, action]
    return extra_effort_mw > 2 * TOLERANCE or (has_higher_number and extra_effort_mw > -TOLERANCE / 2)


@inline
def next_contender(search: Search, depth: int, best: CostAndRisk) -> int:
    """Return the slot of the best-looking action that must be solved, or −1. Beaten ones leave the agenda."""
    leading_slot = -1
    leading_bound = CostAndRisk(math.inf, math.inf)
    leading_effort_mw = math.inf
    slot = 0
    while slot < search.agenda.num_waiting[depth]:
        action = search.agenda.waiting[depth, slot]
        bound = CostAndRisk(search.cost_bound[depth, action], search.risk_bound[depth, action])
        if is_beaten(search, bound, best):
            remove_from_agenda(search, depth, slot)
            continue
        if abs(bound.cost - leading_bound.cost) < _COST_ROUNDING and bound.risk == leading_bound.risk:
            leads = search.effort_mw[depth, action] < leading_effort_mw - TOLERANCE
        else:
            leads = is_better(search, bound, leading_bound)
        if leads and not _can_wait(search, depth, action, best.cost):
            leading_slot = slot
            leading_bound = bound
            leading_effort_mw = search.effort_mw[depth, action]
        slot += 1
    return leading_slot


@inline
def add_solved(search: Search, depth: int, action: int, value: CostAndRisk) -> None:
    """Add a solved action to those that may be chosen, and choose among them again."""
    agenda = search.agenda
    search.cost[depth, action] = value.cost
    search.risk[depth, action] = value.risk

    # The tie rule needs them in the order of their numbers.
    solved = agenda.solved[depth]
    place = agenda.num_solved[depth]
    while place > 0 and solved[place - 1] > action:
        solved[place] = solved[place - 1]
        place -= 1
    solved[place] = action
    agenda.num_solved[depth] += 1

    count = agenda.num_solved[depth]
    for index in range(count):
        agenda.solved_cost[index] = search.cost[depth, solved[index]]
        agenda.solved_risk[index] = search.risk[depth, solved[index]]
        agenda.solved_effort_mw[index] = search.effort_mw[depth, solved[index]]
    winner, least_cost = choose(
        agenda.solved_cost[:count], agenda.solved_risk, agenda.solved_effort_mw, search.safety
    )
    search.chosen[depth] = solved[winner]
    search.least_cost[depth] = least_cost


@inner
def tighten_last_step(search: Search, depth: int, state: Floats, least_cost: float) -> None:
    """Raise the contenders' bounds in a state just before the horizon, for eight of them at once.

    Where nodes are alike, a step's bound is its cost unless their frequencies differ in sign. So only each contender's
    best balanced successor is solved.
    """
    agenda = search.agenda
    lanes = 0
    for slot in range(agenda.num_waiting[depth]):
        action = agenda.waiting[depth, slot]
        is_rough = not search.refined[depth, action] and not agenda.whole_kind[depth, action]
        if is_rough and not _can_wait(search, depth, action, least_cost):
            successor = _best_balanced_successor(search, depth, action)
            disturbance = search.errors_mw[depth, successor]
            set_action(search.grid, search.work, state, action)
            begin_step(search.grid, search.work, lanes, state, disturbance, search.successor[depth, 0])
            agenda.lane_action[lanes] = action
            agenda.lane_successor[lanes] = successor
            search.refined[depth, action] = True
            lanes += 1
        is_last_slot = slot + 1 == agenda.num_waiting[depth]
        if lanes == WIDTH or (lanes > 0 and is_last_slot):
            _raise_bounds(search, depth, lanes)
            lanes = 0


@inline
def _best_balanced_successor(search: Search, depth: int, action: int) -> int:
    best = 0
    least_mw = math.inf
    for successor in range(search.count[depth]):
        left_mw = abs(imbalance_mw(search, depth, action, successor))
        if left_mw < least_mw:
            best = successor
            least_mw = left_mw
    return best


@inline
def _raise_bounds(search: Search, depth: int, lanes: int) -> None:
    """Solve the waiting lanes, and add to each one's action what its step costs beyond its bound."""
    agenda = search.agenda
    work = search.work
    solve(search.grid, work, lanes)
    count_states(search, lanes)
    for lane in range(lanes):
        action = agenda.lane_action[lane]
        successor = agenda.lane_successor[lane]
        cost = work.cost[0, lane] + agenda.usage_cost[depth, action]
        bound, _ = bound_step(search, depth, action, successor)
        gain = cost - solver_slack_cost(search) - bound
        if gain > 0.0 and not work.violation[0, lane]:
            search.cost_bound[depth, action] += search.probability[depth, successor] * gain
