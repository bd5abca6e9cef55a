"""Lower bounds on an action's expected cost and risk that need no nonlinear solve.

Summed over the nodes, the swing equation loses its line terms: Σ a_n ω'_n = S, where a_n = m_n / Δt + d_n
and S = Σ P_n + Σ m_n ω_n / Δt. docs/planners.md derives the bounds from that.
"""

import math
from dataclasses import dataclass

import numpy as np

from grid_env.kernel.bundle import Bundle, Flags2, Floats, Floats2, Floats3, Ints, Ints2
from grid_env.kernel.chains import list_successors, load_error_mw, scramble, wind_output_mw
from grid_env.kernel.compile import check_interrupt, inline, inner
from grid_env.kernel.controls import fill_mask, set_controls, storage_effort_mw
from grid_env.kernel.records import FREQUENCY_AT, STEP, Grid, Workspace
from grid_env.kernel.transition import penalty, write_devices

VISITED, NEXT_CHECK, SEARCH_NUMBER, END_STEP = range(4)
MEMO_HEADER = 4  # the search's number, the step, the cost and the risk; then the key


class OutOfBudgetError(Exception):
    """A search has visited more states than it may."""


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    """Constants and scratch space of the pruned search. Each depth has one row of scratch."""

    grid: Grid
    work: Workspace
    safety: bool
    max_states: int
    counters: Ints

    per_max_stiffness: float  # 1 / max a_n
    per_mean_stiffness: float  # 1 / mean a_n
    spread_hz: float  # the most that unequal nodes can take off Σ|ω| ≥ |S| / mean a_n
    solver_slack_mw: float  # how far the solver's residuals can move S
    memory_slack_mw: float  # how far an unknown frequency within the limit can move S

    memo: Floats2  # [slots, MEMO_HEADER + key] a newer entry overwrites an older one
    key_at: int  # the state from here on, and its step, decide a bound
    last_controls: Floats  # [batteries + 2 generators]

    count: Ints  # [depths] wind successors
    errors_mw: Floats3  # [depths, successors, farms]
    probability: Floats2  # [depths, successors]
    wind_mw: Floats2  # [depths, successors]
    successor: Floats3  # [depths, successors, state size]
    step_cost: Floats2  # [depths, successors]
    violation: Ints2  # [depths, successors]
    later_cost: Floats2  # [depths, successors] bounds on what follows each successor
    later_risk: Floats2

    slack_mw: Floats  # [depths]
    pending: Flags2  # [depths, actions] allowed, and not yet settled
    refined: Flags2  # [depths, actions] the bounds reach to the horizon, not only one step
    supply_mw: Floats2  # [depths, actions] S without the wind
    effort_mw: Floats2  # [depths, actions]
    cost_bound: Floats2  # [depths, actions]
    risk_bound: Floats2
    cost: Floats2  # [depths, actions] exact where evaluated, infinite elsewhere
    risk: Floats2
    chosen: Ints  # [depths] the action of the state last solved there
    least_cost: Floats  # [depths]


@inline
def charge(search: Search, states: int) -> None:
    """Count work against the budget, and let Ctrl-C through now and then."""
    counters = search.counters
    counters[VISITED] += states
    if counters[VISITED] > search.max_states:
        raise OutOfBudgetError
    if counters[VISITED] > counters[NEXT_CHECK]:
        counters[NEXT_CHECK] = counters[VISITED] + 300_000 // search.grid.num_nodes
        check_interrupt()


@inline
def _bound_step(search: Search, depth: int, action: int, successor: int) -> tuple[float, bool]:
    """The least that one step can cost, and whether it is certain to violate the frequency limit."""
    grid = search.grid
    total = max(
        abs(search.supply_mw[depth, action] + search.wind_mw[depth, successor]) - search.slack_mw[depth], 0.0
    )
    least_hz = total * search.per_max_stiffness
    if depth:  # the root's angles may lie beyond the line limits that `spread_hz` relies on
        least_hz = max(least_hz, total * search.per_mean_stiffness - search.spread_hz)
    return least_hz * grid.step_hours, total > grid.total_stiffness * grid.frequency_limit_hz


@inline
def _repeats_last_action(search: Search) -> bool:
    """On the balanced grid an interval can shrink to a point. The first of equal actions wins every tie."""
    work, index, same = search.work, 0, True
    for values in (work.flexibility_mw, work.dispatch_mw, work.reserve_mw):
        for value in values:
            same &= search.last_controls[index] == value
            search.last_controls[index] = value
            index += 1
    return same


@inner
def open_state(search: Search, depth: int, state: Floats, frequency_known: bool) -> None:
    """List a state's successors and allowed actions, and bound each action's first step."""
    grid, work, step = search.grid, search.work, int(state[STEP])
    count = search.count[depth] = list_successors(
        grid, state, search.errors_mw[depth], search.probability[depth]
    )
    for successor in range(count):
        total = 0.0 - load_error_mw(grid, search.errors_mw[depth, successor])
        for farm in range(grid.num_farms):
            total += wind_output_mw(grid, step + 1, farm, search.errors_mw[depth, successor, farm])
        search.wind_mw[depth, successor] = total
    base = -grid.total_load_mw[step + 1]
    search.slack_mw[depth] = search.solver_slack_mw + (0.0 if frequency_known else search.memory_slack_mw)
    if frequency_known:
        for node in range(grid.num_nodes):
            base += grid.inertia[node] * state[FREQUENCY_AT + node]

    fill_mask(grid, work, state, search.pending[depth])
    search.last_controls[0] = math.nan
    for action in range(grid.num_actions):
        search.cost[depth, action], search.refined[depth, action] = math.inf, False
        if not search.pending[depth, action]:
            continue
        set_controls(grid, work, state, grid.action_positions[action])
        if grid.balanced and _repeats_last_action(search):
            search.pending[depth, action] = False
            continue
        supply = base
        for generator in range(grid.num_generators):
            supply += work.dispatch_mw[generator] + work.reserve_mw[generator]
        for battery in range(grid.num_batteries):
            supply -= work.storage_mw[battery]
        search.supply_mw[depth, action], search.effort_mw[depth, action] = (
            supply,
            storage_effort_mw(grid, work),
        )
        cost = risk = 0.0
        for successor in range(count):
            least, violates = _bound_step(search, depth, action, successor)
            cost += search.probability[depth, successor] * (penalty(grid, step) if violates else least)
            risk += search.probability[depth, successor] * violates
        search.cost_bound[depth, action], search.risk_bound[depth, action] = cost, risk
    charge(search, grid.num_actions)


@inline
def _memo_entry(search: Search, state: Floats) -> tuple[Floats, bool]:
    """The slot for a state's bound, and whether it holds it."""
    key = state[search.key_at :]
    bits = np.uint64(state[STEP])
    for value in key:
        bits = scramble(bits ^ np.float64(value).view(np.uint64))
    entry = search.memo[bits & np.uint64(len(search.memo) - 1)]
    found = entry[0] == search.counters[SEARCH_NUMBER] and entry[1] == state[STEP]
    for index in range(len(key)):
        found &= entry[MEMO_HEADER + index] == key[index]
    return entry, found


@inline
def _most_promising(search: Search, depth: int, least_cost: float, least_risk: float) -> int:
    """The cheapest-looking pending action that could lower either minimum, or −1."""
    chosen, cheapest = -1, math.inf
    for action in range(search.grid.num_actions):
        cost = search.cost_bound[depth, action]
        could_lower = cost < least_cost or (search.safety and search.risk_bound[depth, action] < least_risk)
        if search.pending[depth, action] and could_lower and cost < cheapest:
            chosen, cheapest = action, cost
    return chosen


@inner
def bound_action(search: Search, depth: int, state: Floats, action: int) -> None:
    """Extend an action's bounds in an opened state to the horizon, and leave each successor's share in `later_*`.

    This solves the relaxed problem exactly: the real devices and wind, with each step's cost replaced by
    its bound. Frequencies and angles drop out of that, so states merge and the memo finds them again.
    """
    grid, step, count = search.grid, int(state[STEP]), search.count[depth]
    set_controls(grid, search.work, state, grid.action_positions[action])
    for index in range(count):
        write_devices(grid, search.work, step, search.errors_mw[depth, index], search.successor[depth, index])
    charge(search, count)
    cost = risk = 0.0
    for index in range(count):
        least, violates = _bound_step(search, depth, action, index)
        later_cost = later_risk = 0.0
        if violates:
            least, later_risk = penalty(grid, step), 1.0
        elif step + 1 < search.counters[END_STEP]:
            successor = search.successor[depth, index]
            entry, found = _memo_entry(search, successor)
            if found:
                later_cost, later_risk = entry[2], entry[3]
            else:
                open_state(search, depth + 1, successor, False)
                later_cost = later_risk = math.inf
                while True:
                    follow_up = _most_promising(search, depth + 1, later_cost, later_risk)
                    if follow_up < 0:
                        break
                    search.pending[depth + 1, follow_up] = False
                    if step + 2 < search.counters[END_STEP]:
                        bound_action(search, depth + 1, successor, follow_up)
                    later_cost = min(later_cost, search.cost_bound[depth + 1, follow_up])
                    later_risk = min(later_risk, search.risk_bound[depth + 1, follow_up])
                entry[0], entry[1] = search.counters[SEARCH_NUMBER], step + 1
                entry[2], entry[3] = later_cost, later_risk
                for part in range(search.key_at, grid.state_size):
                    entry[MEMO_HEADER + part - search.key_at] = successor[part]
        search.later_cost[depth, index], search.later_risk[depth, index] = later_cost, later_risk
        cost += search.probability[depth, index] * (least + later_cost)
        risk += search.probability[depth, index] * later_risk
    search.cost_bound[depth, action], search.risk_bound[depth, action] = cost, risk
