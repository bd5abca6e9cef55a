"""Lower bounds on an action's expected cost and risk, up to the horizon.

With the bounds of `step_bound.py` for the step costs, each node's frequency and angle drop out. What is left has the
real devices and the real disturbances, its states merge, and it is solved exactly. Expectation and minimum preserve
order, so its value bounds each action's from below. Its probability of a certain violation bounds the risk in the same
way. A leaf's value depends on neither frequency nor angle, and is at most a violation's cost, so it is added as it is.
"""

import math

import numpy as np

from agents.tree.kernels.agenda import allowed_action_in, open_state, remove_from_agenda
from agents.tree.kernels.budget import count_states
from agents.tree.kernels.leaves import leaf_value
from agents.tree.kernels.memo import MEMO_COST, MEMO_RISK, energy_is_irrelevant, look_up, remember
from agents.tree.kernels.records import Search, has_leaves, steps_to_horizon
from agents.tree.kernels.step_bound import bound_step, imbalance_mw
from grid_env.kernel.surface import Floats, inline, inner, penalty, set_action, step_of, write_devices


@inline
def kinds_share_bounds(search: Search, state: Floats) -> bool:
    """Return whether the actions of one kind have the same bounds up to the horizon."""
    if steps_to_horizon(search, state) == 1 and not has_leaves(search):
        return True
    no_energy_matters = True
    for battery in range(search.grid.num_batteries):
        no_energy_matters &= energy_is_irrelevant(search, state, battery)
    return no_energy_matters


@inline
def _most_promising(search: Search, depth: int, least_cost: float, least_risk: float) -> int:
    """Return the slot of the cheapest-looking action that could lower either minimum, or −1 if there is none."""
    chosen = -1
    cheapest = math.inf
    for slot in range(search.agenda.num_waiting[depth]):
        action = search.agenda.waiting[depth, slot]
        cost = search.cost_bound[depth, action]
        could_lower = cost < least_cost or (search.safety and search.risk_bound[depth, action] < least_risk)
        if could_lower and cost < cheapest:
            chosen = slot
            cheapest = cost
    return chosen


@inline
def _take_most_promising(
    search: Search, depth: int, least_cost: float, least_risk: float, keep_kind_together: bool
) -> int:
    """Take that action off the agenda and return it, or return −1 if there is none."""
    while True:
        slot = _most_promising(search, depth, least_cost, least_risk)
        if slot < 0:
            return -1
        action = allowed_action_in(search, depth, slot, keep_kind_together)
        if action >= 0:
            remove_from_agenda(search, depth, slot)
            return action


@inline
def _write_successors(search: Search, depth: int, state: Floats, action: int) -> None:
    """Write the states that follow an action, all but their frequencies and angles."""
    set_action(search.grid, search.work, state, action)
    for index in range(search.count[depth]):
        disturbance = search.errors_mw[depth, index]
        write_devices(search.grid, search.work, step_of(state), disturbance, search.successor[depth, index])
    count_states(search, search.count[depth])


@inline
def _estimate_carried_mw(search: Search, depth: int, action: int, successor: int) -> float:
    """Return an estimate of what inertia carries on from a successor. It is rounded, so that states merge."""
    carried_mw = search.carry * imbalance_mw(search, depth, action, successor)
    return np.floor(carried_mw / search.quantum_mw + 0.5) * search.quantum_mw


@inner
def bound_action(search: Search, depth: int, state: Floats, action: int) -> None:
    """Extend the bounds of an action in an open state to the horizon.

    The bounds on what follows each successor are left in `later_cost` and `later_risk`. Numba lets a function call
    itself, but not two call each other, so the minimum over a successor's actions is taken here too.
    """
    steps_left = steps_to_horizon(search, state)
    below = depth + 1
    _write_successors(search, depth, state, action)
    cost = 0.0
    risk = 0.0
    for index in range(search.count[depth]):
        successor = search.successor[depth, index]
        step_cost, violates = bound_step(search, depth, action, index)
        later_cost = 0.0
        later_risk = 0.0
        if violates:
            step_cost = penalty(search.grid, step_of(state))
            later_risk = 1.0
        elif steps_left > 1:
            carried_mw = _estimate_carried_mw(search, depth, action, index)
            entry, found = look_up(search, successor, carried_mw)
            if found:
                later_cost = entry[MEMO_COST]
                later_risk = entry[MEMO_RISK]
            else:
                search.agenda.carried_mw[below] = carried_mw
                open_state(search, below, successor, False)
                keep_kind_together = kinds_share_bounds(search, successor)
                later_cost = math.inf
                later_risk = math.inf
                while True:
                    next_action = _take_most_promising(
                        search, below, later_cost, later_risk, keep_kind_together
                    )
                    if next_action < 0:
                        break
                    if steps_left > 2 or has_leaves(search):
                        bound_action(search, below, successor, next_action)
                    later_cost = min(later_cost, search.cost_bound[below, next_action])
                    later_risk = min(later_risk, search.risk_bound[below, next_action])
                remember(search, entry, successor, carried_mw, later_cost, later_risk)
        elif has_leaves(search):
            later_cost = leaf_value(search.leaves, search.grid, successor)
        search.later_cost[depth, index] = later_cost
        search.later_risk[depth, index] = later_risk
        cost += search.probability[depth, index] * (step_cost + later_cost)
        risk += search.probability[depth, index] * later_risk
    search.cost_bound[depth, action] = cost
    search.risk_bound[depth, action] = risk
