"""The few continuous actions among which the best one lies, for one step and one disturbance.

Along one control, a step's expected cost is made of nearly straight pieces. It bends where the reserve runs out and
where a successor's imbalance is zero, and it jumps where a successor passes a limit. The value of what follows bends at
the points of its table. So the least sum of the two lies at one of those places, and these are the *candidates*:

- Evenly spaced levels, which take a battery from one point of the table to another.
- The places at which the devices change their answer. With the levels they are the *anchors*.
- The places at which a successor's imbalance, or its excess over a limit, changes sign between two anchors.

Interpolation only finds the places. Each candidate's cost and risk come from the full physics.
"""

import math
from dataclasses import dataclass

from agents.optimum.kernels.stage import Stage, solve_stage
from grid_env.kernel.surface import (
    TOLERANCE,
    WIDTH,
    Bundle,
    Floats,
    Floats2,
    Floats3,
    Ints,
    branch,
    clip,
    copy_row,
    inline,
    inner,
    planned_reserve_range,
    seen_error_mw,
    set_controls,
    step_of,
    summed_frequency_hz,
)

# The devices' signals, in MW. Each is zero where they change their answer.
BEYOND_UP_RESERVE, BEYOND_DOWN_RESERVE, OWN_POWER, PRICED_RESERVE, NUM_DEVICE_SIGNALS = range(5)
# A successor's signals, as shares of a limit. All but the first are positive where that limit is passed.
IMBALANCE, TOO_FAST, TOO_SLOW, FIRST_LINE = range(4)
MOST_CROSSINGS = 64  # on each path

_SAME_MW = 1e-7
_LEAST_IMBALANCE = 1e-4  # a smaller one at an anchor counts as zero
# A successor that is less likely than this bends the cost, or makes it jump, too little to matter.
_LEAST_BEND = 0.01
_LEAST_JUMP = 1e-6
# How far a candidate stays from a limit, as shares of the control's range. The first that is enough is taken.
_CLEARANCES = (2e-5, 2e-4, 2e-3)


@dataclass(frozen=True, eq=False)
class Candidates(Bundle):
    """The candidates of one step and disturbance, with the results of their steps.

    They are searched along *paths*, on each of which one control moves and the others stand still. The row after the
    last candidate is spare.
    """

    stage: Stage  # whose batteries never run full or empty
    levels: int
    path_control: Ints  # [paths] the control that moves
    path_positions: Floats2  # [paths, controls] where the others stand

    size: Ints  # [1] the number of candidates
    positions: Floats2  # [rows, controls]
    storage_mw: Floats2  # [rows, batteries]
    cost: Floats  # [rows]
    risk: Floats  # [rows]
    survival: Floats2  # [rows, successors]

    trial: Floats  # [controls] the action in hand
    anchors: Floats  # the moving control's positions, in rising order
    device_signals: Floats2  # [2, device signals] at two neighbouring levels
    signals: Floats3  # [2, successors, signals] at two neighbouring anchors


@inner
def list_candidates(found: Candidates, state: Floats, count: int) -> int:
    """Find and solve a state's candidates, over the `count` disturbances just listed. Return how many there are."""
    found.size[0] = 0
    if len(found.trial) == 0:  # without controls there is one action
        set_controls(found.stage.grid, found.stage.work, state, found.trial)
        _solve_into_spare_row(found, state, count)
        _keep_spare_row(found)
    for path in range(len(found.path_control)):
        copy_row(found.path_positions[path], found.trial)
        _search_path(found, state, count, found.path_control[path])
    spare_mw = found.storage_mw[found.size[0]]
    for battery in range(len(spare_mw)):
        spare_mw[battery] = math.nan
    return int(found.size[0])


@inline
def has_power_of(found: Candidates, row: int) -> bool:
    """Return whether the batteries do the same under the workspace's action as in a row."""
    is_same = True
    for battery in range(found.storage_mw.shape[1]):
        is_same &= abs(found.storage_mw[row, battery] - found.stage.work.storage_mw[battery]) <= _SAME_MW
    return is_same


@inner
def solved_row(found: Candidates, state: Floats, count: int) -> int:
    """Return the row with the results of the workspace's action, which a full or empty battery may have cut short.

    If no candidate has its power, that is the spare row.
    """
    row = _row_with_power(found)
    if row == found.size[0] and not has_power_of(found, row):
        _solve_into_spare_row(found, state, count)
    return row


@inline
def _row_with_power(found: Candidates) -> int:
    """Return the candidate that has the workspace's power, or else the spare row."""
    row = 0
    while row < found.size[0] and not has_power_of(found, row):
        row += 1
    return row


@inner
def _solve_into_spare_row(found: Candidates, state: Floats, count: int) -> None:
    row = found.size[0]
    found.cost[row], found.risk[row] = solve_stage(found.stage, state, count, found.survival[row])
    copy_row(found.stage.work.storage_mw, found.storage_mw[row])


@inline
def _keep_spare_row(found: Candidates) -> None:
    copy_row(found.trial, found.positions[found.size[0]])
    found.size[0] += 1


@inline
def _move_control(found: Candidates, state: Floats, control: int, position: float) -> None:
    found.trial[control] = position
    set_controls(found.stage.grid, found.stage.work, state, found.trial)


@inline
def _changes_sign(before: float, after: float, least: float) -> bool:
    return min(before, after) < -least and max(before, after) > least


@inner
def _search_path(found: Candidates, state: Floats, count: int, control: int) -> None:
    """Add the candidates that lie along one control."""
    crossings = 0
    for anchor in range(_list_anchors(found, state, control)):
        _move_control(found, state, control, found.anchors[anchor])
        _solve_into_spare_row(found, state, count)
        _read_signals(found.stage, count, found.signals[anchor % 2])
        if _row_with_power(found) == found.size[0]:
            _keep_spare_row(found)
        if anchor > 0:
            crossings += _add_crossings(found, state, count, control, anchor, MOST_CROSSINGS - crossings)


@inner
def _list_anchors(found: Candidates, state: Floats, control: int) -> int:
    """Write the anchors of a control, and return how many there are."""
    count = 0
    spacing = 1 / (found.levels - 1)
    for level in range(found.levels):
        position = level / (found.levels - 1)
        before = found.device_signals[(level + 1) % 2]
        after = found.device_signals[level % 2]
        _move_control(found, state, control, position)
        _read_device_signals(found.stage, state, control, after)
        count = _insert(found.anchors, count, position)
        for signal in range(NUM_DEVICE_SIGNALS):
            if level > 0 and _changes_sign(before[signal], after[signal], TOLERANCE):
                way_back = after[signal] / (after[signal] - before[signal])
                count = _insert(found.anchors, count, position - way_back * spacing)
    return count


@inline
def _insert(rising: Floats, count: int, value: float) -> int:
    """Insert a value among the first `count` of a rising array, and return how many it holds then."""
    place = count
    while place > 0 and rising[place - 1] > value:
        rising[place] = rising[place - 1]
        place -= 1
    rising[place] = value
    return count + 1


@inline
def _read_device_signals(stage: Stage, state: Floats, control: int, signals: Floats) -> None:
    """Write the devices' signals under the workspace's action. Each rises with the control, so it has one zero."""
    grid = stage.grid
    needed_mw = -seen_error_mw(grid, state)
    own_mw = 0.0
    for battery in range(grid.num_batteries):
        needed_mw += stage.work.flexibility_mw[battery]
        if grid.battery_group[battery] == control:
            own_mw += stage.work.storage_mw[battery]
    least_mw, most_mw = planned_reserve_range(grid, stage.work, step_of(state))
    signals[BEYOND_UP_RESERVE] = needed_mw - most_mw
    signals[BEYOND_DOWN_RESERVE] = needed_mw - least_mw
    signals[OWN_POWER] = own_mw
    signals[PRICED_RESERVE] = needed_mw if grid.reserve_price else 0.0


@inner
def _read_signals(stage: Stage, count: int, signals: Floats2) -> None:
    """Write each successor's signals in the stage that was just solved."""
    # The workspace still holds the last few successors. Those before them are solved again.
    last = (count - 1) // WIDTH * WIDTH
    for first in range(last, -1, -WIDTH):
        end = min(first + WIDTH, count)
        if first < last:
            disturbances = stage.errors_mw[first:end]
            branch(
                stage.grid, stage.work, stage.rest, disturbances, stage.successor, stage.cost, stage.violation
            )
        for successor in range(first, end):
            _read_lane(stage, successor - first, signals[successor])


@inline
def _read_lane(stage: Stage, lane: int, signals: Floats) -> None:
    grid = stage.grid
    work = stage.work
    highest_hz = -math.inf
    lowest_hz = math.inf
    for node in range(grid.num_nodes):
        highest_hz = max(highest_hz, work.frequency_hz[node, lane])
        lowest_hz = min(lowest_hz, work.frequency_hz[node, lane])
    signals[IMBALANCE] = summed_frequency_hz(grid, work, lane) / grid.num_nodes / grid.frequency_limit_hz
    signals[TOO_FAST] = highest_hz / grid.frequency_limit_hz - 1
    signals[TOO_SLOW] = -lowest_hz / grid.frequency_limit_hz - 1
    for line in range(grid.num_lines):
        signals[FIRST_LINE + line] = abs(work.flow_mw[line, lane]) / grid.line_limit_mw[line] - 1


@inner
def _add_crossings(found: Candidates, state: Floats, count: int, control: int, anchor: int, most: int) -> int:
    """Add up to `most` places at which a signal changes sign on the way to an anchor. Return how many were added."""
    start = found.anchors[anchor - 1]
    width = found.anchors[anchor] - start
    old_size = found.size[0]
    for successor in range(count):
        probability = found.stage.probability[successor]
        before = found.signals[(anchor + 1) % 2, successor]
        after = found.signals[anchor % 2, successor]
        for signal in range(len(after)):
            if signal == IMBALANCE:
                matters = probability >= _LEAST_BEND
                crosses = _changes_sign(before[signal], after[signal], _LEAST_IMBALANCE)
            else:
                matters = probability >= _LEAST_JUMP
                crosses = _changes_sign(before[signal], after[signal], 0.0)
            if not (matters and crosses):
                continue
            share = before[signal] / (before[signal] - after[signal])
            if _passes_another_limit(before, after, share, signal):
                continue
            safe_side = -1.0 if after[signal] > 0.0 else 1.0
            for clearance in _CLEARANCES:
                if found.size[0] - old_size >= most:
                    break
                offset = 0.0 if signal == IMBALANCE else safe_side * clearance
                row = _add(found, state, count, control, clip(start + share * width + offset, 0.0, 1.0))
                if signal == IMBALANCE or found.survival[row, successor] > 0.0:
                    break
    return int(found.size[0] - old_size)


@inline
def _passes_another_limit(before: Floats, after: Floats, share: float, own_signal: int) -> bool:
    """Return whether a successor fails anyway, at this share of the way between two anchors."""
    fails = False
    for signal in range(TOO_FAST, len(after)):
        if signal != own_signal:
            fails |= before[signal] + share * (after[signal] - before[signal]) > 0.0
    return fails


@inner
def _add(found: Candidates, state: Floats, count: int, control: int, position: float) -> int:
    """Make a position of the moving control a candidate, unless one has its power already. Return its row."""
    _move_control(found, state, control, position)
    row = _row_with_power(found)
    if row == found.size[0]:
        _solve_into_spare_row(found, state, count)
        _keep_spare_row(found)
    return row
