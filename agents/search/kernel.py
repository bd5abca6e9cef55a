"""One decision: a local search over the devices' levels, judged by the kernel's step and the cost to go.

The kernel solves each candidate under the present disturbance, and each next disturbance under the first candidate.
Over one step the two effects add, so a candidate meets every next disturbance for the price of one solve.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agents.rules.kernel import close_by_levels
from grid_env.kernel.surface import (
    SOLVER,
    WIDTH,
    Bundle,
    Flags,
    Floats,
    Floats2,
    Grid,
    Ints,
    Ints2,
    Workspace,
    begin_step,
    check_interrupt,
    copy_row,
    inline,
    inner,
    kernel,
    penalty,
    set_controls,
    solve,
    step_of,
    storage_effort_mw,
    stored_mwh,
    summed_frequency_hz,
    uneven_charge_mwh,
    usage_cost,
)

_TIE = 1e-7  # of a step's worst cost, for each MW of effort over all batteries' power
# The chance of a swing falls with this power of its size, as in wind whose changes have a large kurtosis.
_TAIL_POWER = 4
_EVENNESS = 0.1  # of a step's worst cost, for the variance of the batteries' states of charge


@dataclass(frozen=True, eq=False)
class LocalSearch(Bundle):
    """What a search reads, and its scratch space."""

    grid: Grid
    work: Workspace
    members: Floats2  # these two as in `CostToGo`
    points_per_mwh: Floats
    moves: Ints2  # [moves, 4] a control and its change of level, twice
    total_capacity_mwh: float  # of all batteries
    total_power_mw: float
    num_drawn: int  # how many of the next disturbances are a sample; 0 where all are listed

    added_hz: Floats  # [disturbances] what each adds to the nodes' mean frequency, against the present one
    added_flow_mw: Floats2  # [lines, disturbances] and to each flow
    most_added_mw: Floats  # [lines] the most that any of them adds, either way
    most_drawn_mw: Floats  # [lines] the most that any of the sample adds
    fails: Flags  # [disturbances] under the candidate in hand
    later: Floats2  # [subproblems, points] the cost to go, as a mean over the next disturbances

    centre: Floats  # [controls] the positions from which the moves start
    positions: Floats2  # [WIDTH, controls] of the candidate in each lane
    successor: Floats2  # [WIDTH, state size]
    effort_mw: Floats  # [WIDTH]
    usage_cost: Floats  # [WIDTH] what the model's weights add to the step's cost


@kernel
def improve(
    search: LocalSearch,
    state: Floats,
    allowed: Flags,
    disturbances: Floats2,
    probabilities: Floats,
    values: NDArray[np.float32],
    bin_probabilities: Floats2,
    budget: int,
    best: Floats,
) -> None:
    """Improve the positions `best` by the best move, again and again, until none helps or `budget` have been tried.

    The first of `disturbances` is the present one. `values`, [subproblems, bins, points], are the cost to go after the
    step, and `bin_probabilities` say where the next disturbances fall.
    """
    grid = search.grid
    _average_cost_to_go(search, values, bin_probabilities)
    if grid.per_device:
        close_by_levels(grid, search.work, state, allowed, best)
    _measure_disturbances(search, state, best, disturbances)
    least_cost = math.inf
    first_move = 0  # which changes nothing, and so is needed only once
    while budget > 0:
        copy_row(best, search.centre)
        cost_at_centre = least_cost
        lanes = 0
        for move in range(first_move, len(search.moves)):
            if budget > 0 and _propose(search, allowed, search.moves[move], search.positions[lanes]):
                _begin_candidate(search, lanes, state, search.positions[lanes], disturbances[0])
                lanes += 1
                budget -= 1
            is_last_move = move == len(search.moves) - 1
            if lanes == WIDTH or (lanes > 0 and is_last_move):
                least_cost = _keep_best(search, lanes, state, probabilities, least_cost, best)
                lanes = 0
        check_interrupt()
        has_tried_every_action = len(best) <= 1
        if has_tried_every_action or not least_cost < cost_at_centre:
            return
        first_move = 1


@kernel
def score_candidates(
    search: LocalSearch,
    state: Floats,
    present: Floats,
    probabilities: Floats,
    candidates: Floats2,
    scores: Floats,
) -> None:
    """Write the expected cost of each row of positions, in the state that `improve` has just searched."""
    for first in range(0, len(candidates), WIDTH):
        lanes = min(WIDTH, len(candidates) - first)
        for lane in range(lanes):
            _begin_candidate(search, lane, state, candidates[first + lane], present)
        solve(search.grid, search.work, lanes)
        for lane in range(lanes):
            scores[first + lane] = _score(search, lane, step_of(state), probabilities)


@inline
def _average_cost_to_go(search: LocalSearch, values: NDArray[np.float32], bin_probabilities: Floats2) -> None:
    num_subproblems, num_bins, num_points = values.shape
    for subproblem in range(num_subproblems):
        for point in range(num_points):
            search.later[subproblem, point] = 0.0
        for signal_bin in range(num_bins):
            probability = bin_probabilities[subproblem, signal_bin]
            if probability:
                for point in range(num_points):
                    search.later[subproblem, point] += probability * values[subproblem, signal_bin, point]


@inline
def _mean_hz(search: LocalSearch, lane: int) -> float:
    return summed_frequency_hz(search.grid, search.work, lane) / search.grid.num_nodes


@inner
def _measure_disturbances(
    search: LocalSearch, state: Floats, positions: Floats, disturbances: Floats2
) -> None:
    """Write what each disturbance adds to the frequency and the flows, against the first, under one action."""
    grid = search.grid
    work = search.work
    count = len(disturbances)
    set_controls(grid, work, state, positions)
    for first in range(0, count, WIDTH):
        lanes = min(WIDTH, count - first)
        for lane in range(lanes):
            begin_step(grid, work, lane, state, disturbances[first + lane], search.successor[lane])
        solve(grid, work, lanes)
        for lane in range(lanes):
            search.added_hz[first + lane] = _mean_hz(search, lane)
            for line in range(grid.num_lines):
                search.added_flow_mw[line, first + lane] = work.flow_mw[line, lane]

    _subtract_first(search.added_hz[:count])
    for line in range(grid.num_lines):
        added_mw = search.added_flow_mw[line][:count]
        _subtract_first(added_mw)
        search.most_added_mw[line] = _largest_magnitude(added_mw)
        search.most_drawn_mw[line] = _largest_magnitude(added_mw[1 : search.num_drawn + 1])


@inline
def _subtract_first(values: Floats) -> None:
    first = values[0]
    for index in range(len(values)):
        values[index] -= first


@inline
def _largest_magnitude(values: Floats) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    return largest


@inner
def _propose(search: LocalSearch, allowed: Flags, move: Ints, positions: Floats) -> bool:
    """Write the positions after a move from the centre, and return whether they are an allowed action."""
    grid = search.grid
    top_level = grid.levels - 1
    copy_row(search.centre, positions)
    for column in (0, 2):
        control = move[column]
        level = round(positions[control] * top_level) + move[column + 1]
        if not 0 <= level <= top_level:
            return False
        if grid.per_device and not allowed[control * grid.levels + level]:
            return False
        positions[control] = level / top_level
    if not grid.num_actions:
        return True
    action = 0
    for position in positions:
        action = action * grid.levels + round(position * top_level)
    return allowed[action]


@inline
def _begin_candidate(
    search: LocalSearch, lane: int, state: Floats, positions: Floats, present: Floats
) -> None:
    """Put into a lane the step of a candidate action under the present disturbance."""
    set_controls(search.grid, search.work, state, positions)
    search.effort_mw[lane] = storage_effort_mw(search.grid, search.work)
    search.usage_cost[lane] = usage_cost(search.grid, search.work)
    begin_step(search.grid, search.work, lane, state, present, search.successor[lane])


@inline
def _keep_best(
    search: LocalSearch, lanes: int, state: Floats, probabilities: Floats, least_cost: float, best: Floats
) -> float:
    """Solve the waiting candidates, copy any that beats `least_cost` into `best`, and return the new least cost."""
    solve(search.grid, search.work, lanes)
    for lane in range(lanes):
        cost = _score(search, lane, step_of(state), probabilities)
        if cost < least_cost:
            least_cost = cost
            copy_row(search.positions[lane], best)
    return least_cost


@inner
def _score(search: LocalSearch, lane: int, step: int, probabilities: Floats) -> float:
    """Return a solved candidate's expected cost from here on. Among sure failures, the nearer miss is the better."""
    grid = search.grid
    mean_hz = _mean_hz(search, lane)
    overload, nearness = _check_lines(search, lane, len(probabilities))
    step_cost = 0.0
    risk = 0.0
    for index in range(len(probabilities)):
        deviation_hz = abs(mean_hz + search.added_hz[index])
        if search.fails[index] or deviation_hz > grid.frequency_limit_hz:
            risk += probabilities[index]
        else:
            step_cost += probabilities[index] * deviation_hz * grid.num_nodes * grid.step_hours
    # The next error passes the whole sample once in `num_drawn + 1` steps. Without this, lines would run at its edge.
    risk += (1 - risk) * nearness**_TAIL_POWER / (search.num_drawn + 1)

    violation_cost = penalty(grid, step)
    usage = search.usage_cost[lane]
    # Whatever the estimate says, surviving the step must cost less than failing in it.
    most_later_cost = violation_cost - grid.penalty_per_step * 0.5 - usage / 2
    later_cost = min(_cost_to_go(search, search.successor[lane], violation_cost), most_later_cost)
    miss = overload + max(abs(mean_hz) / grid.frequency_limit_hz - 1, 0.0)
    tie_break = _TIE * grid.penalty_per_step * search.effort_mw[lane] / max(search.total_power_mw, 1e-300)
    return step_cost + risk * violation_cost * (1 + miss) + (1 - risk) * (usage + later_cost) + tie_break


@inline
def _check_lines(search: LocalSearch, lane: int, count: int) -> tuple[float, float]:
    """Mark in `fails` the disturbances under which a solved candidate overloads a line, or has no solution.

    Return the sum of the lines' relative overloads under the present disturbance, and the largest share of a line's
    room that the sample takes, up to 1.
    """
    grid = search.grid
    fails = search.fails
    for index in range(count):
        fails[index] = search.work.violation[0, lane] == SOLVER
    overload = 0.0
    nearness = 0.0
    for line in range(grid.num_lines):
        flow_mw = search.work.flow_mw[line, lane]
        limit_mw = grid.line_limit_mw[line]
        drawn_mw = search.most_drawn_mw[line]
        nearness = max(nearness, drawn_mw / max(limit_mw - abs(flow_mw), drawn_mw, 1e-300))
        if abs(flow_mw) + search.most_added_mw[line] > limit_mw:
            overload += max(abs(flow_mw) / limit_mw - 1, 0.0)
            for index in range(count):
                fails[index] |= abs(flow_mw + search.added_flow_mw[line, index]) > limit_mw
    return overload, nearness


@inner
def _cost_to_go(search: LocalSearch, successor: Floats, violation_cost: float) -> float:
    """Return the subproblems' values together, at a successor's energies.

    They combine like independent chances of failing. So small values add up, and a day can be lost only once.
    """
    grid = search.grid
    total = 0.0
    for subproblem in range(len(search.members)):
        position = 0.0
        for battery in range(grid.num_batteries):
            energy_mwh = search.members[subproblem, battery] * stored_mwh(grid, successor, battery)
            position += energy_mwh * search.points_per_mwh[subproblem]
        values = search.later[subproblem]
        point = max(min(int(position - 1e-9), len(values) - 2), 0)
        value = values[point] + (position - point) * (values[point + 1] - values[point])
        total += value * (1 - total / violation_cost)
    # The first subproblem takes all batteries to fill and empty together, so they are nudged to.
    if search.total_capacity_mwh:
        total += (
            _EVENNESS * grid.penalty_per_step * uneven_charge_mwh(grid, successor) / search.total_capacity_mwh
        )
    return total
