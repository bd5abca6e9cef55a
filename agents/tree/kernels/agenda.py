"""The agenda of the state at each depth: the actions that are not yet solved or ruled out, each with its bounds."""

import math

from agents.tree.kernels.budget import count_states
from agents.tree.kernels.records import Search
from agents.tree.kernels.step_bound import bound_step
from grid_env.kernel.surface import (
    Floats,
    carried_mw,
    clip,
    controlled_supply_mw,
    cost_of_using,
    fill_level_masks,
    fill_mask,
    inline,
    inner,
    list_successors,
    penalty,
    planned_charging_mw,
    planned_reserve_range,
    planned_supply_mw,
    seen_error_mw,
    set_action,
    step_of,
    storage_effort_mw,
    uncertain_supply_mw,
    usage_cost,
)


@inner
def open_state(search: Search, depth: int, state: Floats, frequency_known: bool) -> None:
    """List a state's successors, and put its actions on the agenda with a bound on their first step.

    Unless its frequency is known, the agenda's `carried_mw` must already hold an estimate.
    """
    grid = search.grid
    agenda = search.agenda
    disturbances = search.errors_mw[depth]
    search.count[depth] = list_successors(grid, state, disturbances, search.probability[depth])
    for successor in range(search.count[depth]):
        search.wind_mw[depth, successor] = uncertain_supply_mw(
            grid, step_of(state) + 1, disturbances[successor]
        )

    if frequency_known:
        agenda.carried_mw[depth] = carried_mw(grid, state)
        search.slack_mw[depth] = search.solver_slack_mw
    else:
        search.slack_mw[depth] = search.solver_slack_mw + search.memory_slack_mw

    agenda.num_waiting[depth] = 0
    num_kinds = len(agenda.kinds.total_mw)
    if num_kinds and fill_level_masks(grid, search.work, state, search.pending[depth]):
        _list_kinds(search, depth, state)
        count_states(search, num_kinds)
    else:
        _list_actions(search, depth, state)
        count_states(search, grid.num_actions)


@inline
def _list_kinds(search: Search, depth: int, state: Floats) -> None:
    """Put the first member of each kind on the agenda, where it stands for the whole kind."""
    grid = search.grid
    agenda = search.agenda
    kinds = agenda.kinds
    step = step_of(state)
    least_reserve_mw, most_reserve_mw = planned_reserve_range(grid, search.work, step)
    error_mw = seen_error_mw(grid, state)
    at_rest_mw = agenda.carried_mw[depth] + planned_supply_mw(grid, step + 1)
    charging_mw = planned_charging_mw(grid, step + 1)
    for kind in range(len(kinds.total_mw)):
        action = kinds.member[kinds.start[kind]]
        flexibility_mw = kinds.total_mw[kind]
        reserve_mw = clip(flexibility_mw - error_mw, least_reserve_mw, most_reserve_mw)
        search.supply_mw[depth, action] = at_rest_mw + reserve_mw - flexibility_mw
        search.effort_mw[depth, action] = kinds.effort_mw[action]
        # This is the least for the kind. Members whose batteries work against each other pay more.
        agenda.usage_cost[depth, action] = cost_of_using(grid, charging_mw + flexibility_mw, reserve_mw)
        agenda.whole_kind[depth, action] = True
        _bound_first_step(search, depth, step, action)
        _add_to_agenda(search, depth, action)


@inline
def _list_actions(search: Search, depth: int, state: Floats) -> None:
    """Put each allowed action on the agenda by itself."""
    grid = search.grid
    work = search.work
    agenda = search.agenda
    step = step_of(state)
    allowed = search.pending[depth]
    fill_mask(grid, work, state, allowed)
    search.last_controls[0] = math.nan
    for action in range(grid.num_actions):
        if not allowed[action]:
            continue
        set_action(grid, work, state, action)
        # On the balanced grid an interval can shrink to a point. The first of equal actions wins every tie.
        if grid.balanced and _repeats_last_action(search):
            continue
        search.supply_mw[depth, action] = agenda.carried_mw[depth] + controlled_supply_mw(
            grid, work, step + 1
        )
        search.effort_mw[depth, action] = storage_effort_mw(grid, work)
        agenda.usage_cost[depth, action] = usage_cost(grid, work)
        agenda.whole_kind[depth, action] = False
        _bound_first_step(search, depth, step, action)
        _add_to_agenda(search, depth, action)


@inline
def _repeats_last_action(search: Search) -> bool:
    """Note the workspace's action, and return whether the devices did the same under the one noted before."""
    work = search.work
    is_same = True
    index = 0
    for settings_mw in (work.flexibility_mw, work.dispatch_mw, work.reserve_mw):
        for setting_mw in settings_mw:
            is_same &= search.last_controls[index] == setting_mw
            search.last_controls[index] = setting_mw
            index += 1
    return is_same


@inline
def _bound_first_step(search: Search, depth: int, step: int, action: int) -> None:
    """Set an action's bounds on cost and risk to those of its first step alone."""
    cost = 0.0
    risk = 0.0
    for successor in range(search.count[depth]):
        probability = search.probability[depth, successor]
        least_cost, violates = bound_step(search, depth, action, successor)
        cost += probability * (penalty(search.grid, step) if violates else least_cost)
        risk += probability if violates else 0.0
    search.cost_bound[depth, action] = cost
    search.risk_bound[depth, action] = risk
    search.refined[depth, action] = False


@inline
def _add_to_agenda(search: Search, depth: int, action: int) -> None:
    agenda = search.agenda
    agenda.waiting[depth, agenda.num_waiting[depth]] = action
    agenda.num_waiting[depth] += 1


@inline
def remove_from_agenda(search: Search, depth: int, slot: int) -> None:
    """Take the action in a slot off the agenda. The last one moves into its slot."""
    agenda = search.agenda
    agenda.num_waiting[depth] -= 1
    agenda.waiting[depth, slot] = agenda.waiting[depth, agenda.num_waiting[depth]]


@inner
def allowed_action_in(search: Search, depth: int, slot: int, keep_kind_together: bool) -> int:
    """Return an allowed action for a slot of the agenda. A kind that has none is removed, and gives −1.

    A kind's first allowed member takes the slot. It goes on standing for the rest if `keep_kind_together`, and
    otherwise they join the agenda.
    """
    agenda = search.agenda
    kinds = agenda.kinds
    deputy = agenda.waiting[depth, slot]
    if not agenda.whole_kind[depth, deputy]:
        return deputy
    kind = kinds.kind_of[deputy]
    first_allowed = -1
    for place in range(kinds.start[kind], kinds.start[kind + 1]):
        action = kinds.member[place]
        if not _levels_are_allowed(search, depth, action):
            continue
        _copy_bounds(search, depth, deputy, action)
        search.effort_mw[depth, action] = kinds.effort_mw[action]
        agenda.whole_kind[depth, action] = keep_kind_together
        if first_allowed >= 0:
            _add_to_agenda(search, depth, action)
            continue
        first_allowed = action
        agenda.waiting[depth, slot] = action
        if keep_kind_together:
            break
    if first_allowed < 0:
        remove_from_agenda(search, depth, slot)
    return first_allowed


@inline
def _levels_are_allowed(search: Search, depth: int, action: int) -> bool:
    levels = search.agenda.kinds.level
    allowed = True
    for group in range(levels.shape[1]):
        allowed &= search.pending[depth, levels[action, group]]
    return allowed


@inline
def _copy_bounds(search: Search, depth: int, source: int, target: int) -> None:
    search.supply_mw[depth, target] = search.supply_mw[depth, source]
    search.agenda.usage_cost[depth, target] = search.agenda.usage_cost[depth, source]
    search.cost_bound[depth, target] = search.cost_bound[depth, source]
    search.risk_bound[depth, target] = search.risk_bound[depth, source]
    search.refined[depth, target] = search.refined[depth, source]
