"""Lower bounds on an action's expected cost and risk that need no nonlinear solve.

Let a_n = m_n / Δt + d_n. Summed over the nodes, the swing equation loses its line terms:
Σ a_n ω'_n = S, where S = Σ P_n + Σ m_n ω_n / Δt.

1. If |S| > limit × Σ a_n, some node is over the limit, and the step costs exactly the penalty.
2. Otherwise Σ|ω'_n| ≥ |S| / max a_n.
3. With ā the mean of the a_n and any node r, Σ ω'_n = S / ā + Σ (1 − a_n / ā)(ω'_n − ω'_r). The line limits bound
   each |ω'_n − ω'_r|, which gives a second bound: the better one where nodes differ much.
4. Either is at most one step's share of the penalty. So the bounds along a path never add up to more than a
   violation on it would cost, and they hold whether or not a line gives way.
5. Below the state in hand ω is unknown. But Σ m_n ω'_n / Δt is a fixed share of S where the nodes are alike, and
   elsewhere lies near it, since ω' is within the limit. |S| is reduced by that doubt, and by the solver's tolerance.

With those bounds for the step costs, each node's frequency and angle drop out. What is left has the real devices
and the real wind, its states merge, and it is solved exactly. Expectation and minimum preserve order, so its
value bounds each action's from below. Its probability of case 1 bounds the risk in the same way.
A leaf's value depends on neither frequency nor angle, and is at most a violation's cost, so it is added as it is.
So is what weights on throughput and reserve add to a step, since their penalty holds the most that it can be.
"""

import math

import numpy as np

from agents.tree.kernels.leaves import leaf_value
from agents.tree.kernels.records import (
    END_STEP,
    MEMO_HEADER,
    NEXT_CHECK,
    SEARCH_NUMBER,
    VISITED,
    OutOfBudgetError,
    Search,
)
from grid_env.kernel.surface import (
    FREQUENCY_AT,
    STEP,
    Floats,
    check_interrupt,
    clip,
    farm_output_mw,
    fill_level_masks,
    fill_mask,
    inline,
    inner,
    list_successors,
    load_error_mw,
    penalty,
    planned_reserve_range,
    scramble,
    seen_error_mw,
    set_controls,
    storage_effort_mw,
    usage_cost,
    write_devices,
)


@inline
def charge(search: Search, states: int) -> None:
    """Count work against the budget, and let Ctrl-C through now and then."""
    counters = search.counters
    counters[VISITED] += states
    if counters[VISITED] > search.max_states or search.board.stop[0]:
        raise OutOfBudgetError
    if counters[VISITED] > counters[NEXT_CHECK]:
        counters[NEXT_CHECK] = counters[VISITED] + 300_000 // search.grid.num_nodes
        check_interrupt()


@inline
def bound_step(search: Search, depth: int, action: int, successor: int) -> tuple[float, bool]:
    """The least that one step can cost, and whether it is certain to violate the frequency limit."""
    grid = search.grid
    total = max(
        abs(search.supply_mw[depth, action] + search.wind_mw[depth, successor]) - search.slack_mw[depth], 0.0
    )
    least_hz = total * search.per_max_stiffness
    if depth:  # the root's angles may lie beyond the line limits that `spread_hz` relies on
        least_hz = max(least_hz, total * search.per_mean_stiffness - search.spread_hz)
    least = least_hz * grid.step_hours + search.agenda.usage[depth, action]
    return least, total > grid.total_stiffness * grid.frequency_limit_hz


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


@inline
def _put_on_agenda(search: Search, depth: int, step: int, action: int, supply_mw: float, whole: bool) -> None:
    agenda, cost, risk = search.agenda, 0.0, 0.0
    search.supply_mw[depth, action], search.refined[depth, action] = supply_mw, False
    for successor in range(search.count[depth]):
        least, violates = bound_step(search, depth, action, successor)
        cost += search.probability[depth, successor] * (penalty(search.grid, step) if violates else least)
        risk += search.probability[depth, successor] * violates
    search.cost_bound[depth, action], search.risk_bound[depth, action] = cost, risk
    agenda.waiting[depth, agenda.num_waiting[depth]], agenda.whole_kind[depth, action] = action, whole
    agenda.num_waiting[depth] += 1


@inline
def _list_kinds(search: Search, depth: int, state: Floats, base_mw: float) -> None:
    grid, kinds, step = search.grid, search.agenda.kinds, int(state[STEP])
    (low, high), error = planned_reserve_range(grid, search.work, step), seen_error_mw(grid, state)
    for generator in range(grid.num_generators):
        base_mw += grid.planned_dispatch_mw[step + 1, generator]
    planned_mw = 0.0
    for battery in range(grid.num_batteries):
        base_mw -= grid.planned_storage_mw[step + 1, battery]
        planned_mw += grid.planned_storage_mw[step + 1, battery]
    for kind in range(len(kinds.total_mw)):
        total, first = kinds.total_mw[kind], kinds.member[kinds.start[kind]]
        search.effort_mw[depth, first] = kinds.effort_mw[first]
        reserve = clip(total - error, low, high)
        usage = grid.throughput_price * abs(planned_mw + total) + grid.reserve_price * abs(reserve)
        search.agenda.usage[depth, first] = usage  # members whose batteries work against each other pay more
        _put_on_agenda(search, depth, step, first, base_mw + reserve - total, True)


@inline
def _list_actions(search: Search, depth: int, state: Floats, base_mw: float) -> None:
    grid, work = search.grid, search.work
    fill_mask(grid, work, state, search.pending[depth])
    search.last_controls[0] = math.nan
    for action in range(grid.num_actions):
        if not search.pending[depth, action]:
            continue
        set_controls(grid, work, state, grid.action_positions[action])
        if grid.balanced and _repeats_last_action(search):
            continue
        supply = base_mw
        for generator in range(grid.num_generators):
            supply += work.dispatch_mw[generator] + work.reserve_mw[generator]
        for battery in range(grid.num_batteries):
            supply -= work.storage_mw[battery]
        search.effort_mw[depth, action] = storage_effort_mw(grid, work)
        search.agenda.usage[depth, action] = usage_cost(grid, work)
        _put_on_agenda(search, depth, int(state[STEP]), action, supply, False)


@inner
def open_state(search: Search, depth: int, state: Floats, frequency_known: bool) -> None:
    """List a state's successors, and put its actions on the agenda with a bound on their first step."""
    grid, agenda, step = search.grid, search.agenda, int(state[STEP])
    count = search.count[depth] = list_successors(
        grid, state, search.errors_mw[depth], search.probability[depth]
    )
    for successor in range(count):
        total = 0.0 - load_error_mw(grid, search.errors_mw[depth, successor])
        for farm in range(grid.num_farms):
            total += farm_output_mw(grid, step + 1, farm, search.errors_mw[depth, successor, farm])
        search.wind_mw[depth, successor] = total
    search.slack_mw[depth] = search.solver_slack_mw + (0.0 if frequency_known else search.memory_slack_mw)
    if frequency_known:
        agenda.memory_mw[depth] = 0.0
        for node in range(grid.num_nodes):
            agenda.memory_mw[depth] += grid.inertia[node] * state[FREQUENCY_AT + node]
    base_mw = agenda.memory_mw[depth] - grid.total_load_mw[step + 1]
    agenda.num_waiting[depth] = 0
    if len(agenda.kinds.total_mw) and fill_level_masks(grid, search.work, state, search.pending[depth]):
        _list_kinds(search, depth, state, base_mw)
        charge(search, len(agenda.kinds.total_mw))
    else:
        _list_actions(search, depth, state, base_mw)
        charge(search, grid.num_actions)


@inline
def strike(search: Search, depth: int, slot: int) -> None:
    """Take an action off the agenda. The last one moves into its slot."""
    agenda = search.agenda
    agenda.num_waiting[depth] -= 1
    agenda.waiting[depth, slot] = agenda.waiting[depth, agenda.num_waiting[depth]]


@inner
def resolve(search: Search, depth: int, slot: int, together: bool) -> int:
    """An allowed action for a slot of the agenda, or −1 for a kind that has none, which is struck.

    A kind's first allowed member takes the slot. It stands for the rest if they stay `together`, and otherwise
    they join the agenda.
    """
    agenda, kinds, old = search.agenda, search.agenda.kinds, search.agenda.waiting[depth, slot]
    if not agenda.whole_kind[depth, old]:
        return old
    first, kind = -1, kinds.kind_of[old]
    for place in range(kinds.start[kind], kinds.start[kind + 1]):
        action, allowed = kinds.member[place], True
        for group in range(kinds.level.shape[1]):
            allowed &= search.pending[depth, kinds.level[action, group]]
        if not allowed:
            continue
        search.supply_mw[depth, action] = search.supply_mw[depth, old]
        agenda.usage[depth, action] = agenda.usage[depth, old]
        search.cost_bound[depth, action] = search.cost_bound[depth, old]
        search.risk_bound[depth, action] = search.risk_bound[depth, old]
        search.refined[depth, action] = search.refined[depth, old]
        search.effort_mw[depth, action], agenda.whole_kind[depth, action] = kinds.effort_mw[action], together
        if first >= 0:
            agenda.waiting[depth, agenda.num_waiting[depth]] = action
            agenda.num_waiting[depth] += 1
            continue
        first = agenda.waiting[depth, slot] = action
        if together:
            break
    if first < 0:
        strike(search, depth, slot)
    return first


@inline
def has_leaves(search: Search) -> bool:
    """Whether the states at the horizon have a value."""
    return len(search.leaves.values) > 0


@inline
def _is_roomy(search: Search, state: Floats, battery: int) -> bool:
    """Whether a battery can neither fill nor empty before the horizon, so that its energy does not matter."""
    if has_leaves(search):
        return False
    grid, energy = search.grid, state[search.grid.energy_at + battery]
    reach = (search.counters[END_STEP] - state[STEP]) * grid.power_mw[battery]
    least, most = energy - reach * grid.discharge_hours[battery], energy + reach * grid.charge_hours[battery]
    return not grid.storage_varies and least > 1e-6 and most < grid.capacity_mwh[battery] - 1e-6


@inline
def kinds_share_bounds(search: Search, state: Floats) -> bool:
    """Whether actions of one kind have the same bound up to the horizon."""
    roomy = True
    for battery in range(search.grid.num_batteries):
        roomy &= _is_roomy(search, state, battery)
    return roomy or (state[STEP] + 1 == search.counters[END_STEP] and not has_leaves(search))


@inline
def _key_part(search: Search, state: Floats, part: int) -> float:
    battery = part - search.grid.energy_at
    return (
        -1.0
        if 0 <= battery < search.grid.num_batteries and _is_roomy(search, state, battery)
        else state[part]
    )


@inline
def _memo_entry(search: Search, state: Floats, memory_mw: float) -> tuple[Floats, bool]:
    """The slot for a state's bound, and whether it holds it."""
    bits = scramble(np.uint64(state[STEP]) ^ np.float64(memory_mw).view(np.uint64))
    for part in range(search.key_at, len(state)):
        bits = scramble(bits ^ np.float64(_key_part(search, state, part)).view(np.uint64))
    entry = search.memo[bits & np.uint64(len(search.memo) - 1)]
    found = entry[0] == search.counters[SEARCH_NUMBER] and entry[1] == state[STEP] and entry[4] == memory_mw
    for part in range(search.key_at, len(state)):
        found &= entry[MEMO_HEADER + part - search.key_at] == _key_part(search, state, part)
    return entry, found


@inline
def _most_promising(search: Search, depth: int, least_cost: float, least_risk: float) -> int:
    """The slot of the cheapest-looking action that could lower either minimum, or −1."""
    chosen, cheapest = -1, math.inf
    for slot in range(search.agenda.num_waiting[depth]):
        action = search.agenda.waiting[depth, slot]
        cost = search.cost_bound[depth, action]
        could_lower = cost < least_cost or (search.safety and search.risk_bound[depth, action] < least_risk)
        if could_lower and cost < cheapest:
            chosen, cheapest = slot, cost
    return chosen


@inner
def bound_action(search: Search, depth: int, state: Floats, action: int) -> None:
    """Extend an action's bounds in an opened state to the horizon, and leave each successor's share in `later_*`."""
    grid, step, count = search.grid, int(state[STEP]), search.count[depth]
    set_controls(grid, search.work, state, grid.action_positions[action])
    for index in range(count):
        write_devices(grid, search.work, step, search.errors_mw[depth, index], search.successor[depth, index])
    charge(search, count)
    cost = risk = 0.0
    for index in range(count):
        least, violates = bound_step(search, depth, action, index)
        later_cost = later_risk = 0.0
        if violates:
            least, later_risk = penalty(grid, step), 1.0
        elif step + 1 < search.counters[END_STEP]:
            successor = search.successor[depth, index]
            memory_mw = search.carry * (search.supply_mw[depth, action] + search.wind_mw[depth, index])
            memory_mw = np.floor(memory_mw / search.quantum_mw + 0.5) * search.quantum_mw
            entry, found = _memo_entry(search, successor, memory_mw)
            if found:
                later_cost, later_risk = entry[2], entry[3]
            else:
                search.agenda.memory_mw[depth + 1] = memory_mw
                open_state(search, depth + 1, successor, False)
                together = kinds_share_bounds(search, successor)
                later_cost = later_risk = math.inf
                while True:
                    slot = _most_promising(search, depth + 1, later_cost, later_risk)
                    if slot < 0:
                        break
                    follow_up = resolve(search, depth + 1, slot, together)
                    if follow_up < 0:
                        continue
                    strike(search, depth + 1, slot)
                    if step + 2 < search.counters[END_STEP] or has_leaves(search):
                        bound_action(search, depth + 1, successor, follow_up)
                    later_cost = min(later_cost, search.cost_bound[depth + 1, follow_up])
                    later_risk = min(later_risk, search.risk_bound[depth + 1, follow_up])
                entry[0], entry[1] = search.counters[SEARCH_NUMBER], step + 1
                entry[2], entry[3], entry[4] = later_cost, later_risk, memory_mw
                for part in range(search.key_at, grid.state_size):
                    entry[MEMO_HEADER + part - search.key_at] = _key_part(search, successor, part)
        elif has_leaves(search):
            later_cost = leaf_value(search.leaves, grid, search.successor[depth, index])
        search.later_cost[depth, index], search.later_risk[depth, index] = later_cost, later_risk
        cost += search.probability[depth, index] * (least + later_cost)
        risk += search.probability[depth, index] * later_risk
    search.cost_bound[depth, action], search.risk_bound[depth, action] = cost, risk
