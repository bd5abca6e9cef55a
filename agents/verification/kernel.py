"""One step of a probability distribution over states, under given actions.

Each state has a row of *notes*: its probability, its J so far, and what its last step did. Successors with the same
*key* merge into one state.
"""

from dataclasses import dataclass

import numpy as np

from agents.optimum.kernels.stage import Stage, list_disturbances, locate
from grid_env.kernel.surface import (
    WIDTH,
    Bundle,
    Flags2,
    Floats,
    Floats2,
    Ints,
    Ints2,
    begin_step,
    controlled_part_of,
    copy_row,
    disturbance_of,
    finish_step,
    inline,
    inner,
    joint_chain_state,
    kernel,
    nearest_allowed,
    scramble,
    set_action,
    set_controls,
    solve,
    store_energy,
    stored_mwh,
    summed_frequency_hz,
)

MASS, J, ACTION, STORAGE_AT = range(4)  # the columns of the notes; the reserves follow the storage powers
# The entries of a step's totals: its expected cost, the probability of each kind of violation under that kind's number,
# and the expected Σ|storage power| and Σ|reserve| where nothing is violated.
TOTAL_COST = 0
TOTAL_VIOLATIONS = slice(1, 4)
TOTAL_STORAGE = 4
TOTAL_RESERVE = 5
NUM_TOTALS = 6
CONTINUOUS_LEVELS = 9  # continuous actions count as the same last action within one of so many bins
_KEY, _ROW = range(2)  # the columns of the map
_FREE = 0  # no key is this


@dataclass(frozen=True, eq=False)
class Push(Bundle):
    """The next distribution as it is being summed, and the successors that wait in the solver's lanes."""

    stage: Stage
    wind_states: int  # the number of joint chain states
    keeps_last_step: bool  # states merge only if they agree in the last action and the chain state before it

    slot_of: Ints2  # [a power of two, 2] an open-addressed map from a key to a row below
    count: Ints  # [1] of the rows in use
    state: Floats2  # [room, state size] with the controlled part as a sum weighted by mass
    notes: Floats2  # [room, columns] with J as such a sum

    lane_state: Floats2  # [WIDTH, state size]
    lane_notes: Floats2  # [WIDTH, columns]
    lane_key: Ints  # [WIDTH]
    lane_source: Ints  # [WIDTH] the state that each one follows
    totals: Floats  # [NUM_TOTALS]


@kernel
def push_states(
    push: Push,
    states: Floats2,
    notes: Floats2,
    masks: Flags2,
    actions: Ints,
    positions: Floats2,
    failing: Floats,
) -> None:
    """Add the successors of some states to the next distribution, which must have room for them all.

    Listed actions come as `actions` with their `masks`, and continuous ones as `positions`. `failing` gets the mass
    that each state loses to violations.
    """
    stage = push.stage
    grid = stage.grid
    work = stage.work
    lanes = 0
    for source in range(len(states)):
        state = states[source]
        if grid.num_actions:
            action = actions[source]
            if not masks[source, action]:
                action = nearest_allowed(grid, masks[source], action)
            set_action(grid, work, state, action)
        else:
            action = _bin_number(positions[source])
            set_controls(grid, work, state, positions[source])
        shared_key = _shared_key(push, state, action)
        for successor in range(list_disturbances(stage, state)):
            begin_step(grid, work, lanes, state, stage.errors_mw[successor], push.lane_state[lanes])
            push.lane_key[lanes] = 1 + shared_key * push.wind_states + stage.wind_state[successor]
            push.lane_source[lanes] = source
            lane_notes = push.lane_notes[lanes]
            lane_notes[MASS] = notes[source, MASS] * stage.probability[successor]
            lane_notes[J] = notes[source, J]
            lane_notes[ACTION] = action
            copy_row(work.storage_mw, lane_notes[STORAGE_AT:])
            copy_row(work.reserve_mw, lane_notes[STORAGE_AT + grid.num_batteries :])
            lanes += 1
            if lanes == WIDTH:
                _finish_lanes(push, lanes, failing)
                lanes = 0
    _finish_lanes(push, lanes, failing)


@inline
def _bin_number(positions: Floats) -> int:
    """Return the number of a continuous action's combination of bins."""
    number = 0
    for position in positions:
        number = number * CONTINUOUS_LEVELS + int(position * (CONTINUOUS_LEVELS - 1) + 0.5)
    return number


@inline
def _nearest_point(stage: Stage, axis: int) -> int:
    point, share = locate(stage, axis, stage.work.energy_mwh)
    return point + 1 if share > 0.5 else point


@inline
def _shared_key(push: Push, state: Floats, action: int) -> int:
    """Return the part of the key that all successors under the workspace's action have in common."""
    stage = push.stage
    key = _nearest_point(stage, 0) * stage.points[1] + _nearest_point(stage, 1)
    if push.keeps_last_step:
        key += stage.points[0] * stage.points[1] * action
        key = key * push.wind_states + joint_chain_state(stage.grid, disturbance_of(stage.grid, state))
    return key


@inner
def _finish_lanes(push: Push, lanes: int, failing: Floats) -> None:
    """Solve the waiting steps, add them to the totals, and merge those that violate nothing into the distribution."""
    grid = push.stage.grid
    work = push.stage.work
    solve(grid, work, lanes)
    for lane in range(lanes):
        cost, violation = finish_step(grid, work, lane, push.lane_state[lane])
        notes = push.lane_notes[lane]
        mass = notes[MASS]
        push.totals[TOTAL_COST] += mass * cost
        if violation:
            push.totals[violation] += mass
            failing[push.lane_source[lane]] += mass
        elif mass > 0.0:
            for battery in range(grid.num_batteries):
                push.totals[TOTAL_STORAGE] += mass * abs(notes[STORAGE_AT + battery])
            for generator in range(grid.num_generators):
                push.totals[TOTAL_RESERVE] += mass * abs(notes[STORAGE_AT + grid.num_batteries + generator])
            notes[J] += abs(summed_frequency_hz(grid, work, lane)) * grid.step_hours
            _merge(push, push.lane_key[lane], push.lane_state[lane], notes, mass)


@inline
def _find_slot(push: Push, key: int) -> int:
    """Return the slot in which the map holds a key, or would."""
    last = len(push.slot_of) - 1
    slot = np.int64(scramble(np.uint64(key)) >> np.uint64(1)) & last
    while push.slot_of[slot, _KEY] != key and push.slot_of[slot, _KEY] != _FREE:
        slot = (slot + 1) & last
    return int(slot)


@inline
def _merge(push: Push, key: int, state: Floats, notes: Floats, weight: float) -> None:
    """Add a state to the row of its key. `weight` is its mass, or 1 if its values are weighted sums already."""
    grid = push.stage.grid
    slot = _find_slot(push, key)
    if push.slot_of[slot, _KEY] == _FREE:
        push.slot_of[slot, _KEY] = key
        push.slot_of[slot, _ROW] = _new_row(push, state, notes)
    row = push.slot_of[slot, _ROW]
    push.notes[row, MASS] += notes[MASS]
    push.notes[row, J] += weight * notes[J]
    sums = controlled_part_of(grid, push.state[row])
    values = controlled_part_of(grid, state)
    for index in range(len(sums)):
        sums[index] += weight * values[index]


@inline
def _new_row(push: Push, state: Floats, notes: Floats) -> int:
    """Begin a row like this state, with nothing in its sums yet, and return its number."""
    row = push.count[0]
    push.count[0] += 1
    copy_row(state, push.state[row])
    copy_row(notes, push.notes[row])
    push.notes[row, MASS] = 0.0
    push.notes[row, J] = 0.0
    sums = controlled_part_of(push.stage.grid, push.state[row])
    for index in range(len(sums)):
        sums[index] = 0.0
    return row


@kernel
def rehash(push: Push, smaller: Ints2) -> None:
    """Enter the keys of a map that has been outgrown."""
    for entry in smaller:
        if entry[_KEY] != _FREE:
            slot = _find_slot(push, entry[_KEY])
            push.slot_of[slot, _KEY] = entry[_KEY]
            push.slot_of[slot, _ROW] = entry[_ROW]


@kernel
def absorb(push: Push, other: Push, keys: Ints) -> None:
    """Add another part of the same distribution, for which there must be room. `keys` is scratch for its rows."""
    for entry in other.slot_of:
        if entry[_KEY] != _FREE:
            keys[entry[_ROW]] = entry[_KEY]
    for row in range(len(keys)):
        _merge(push, keys[row], other.state[row], other.notes[row], 1.0)


@kernel
def take_means(push: Push, states: Floats2, notes: Floats2) -> None:
    """Copy out the finished distribution, with its weighted sums turned into means."""
    grid = push.stage.grid
    for row in range(len(states)):
        state = states[row]
        copy_row(push.state[row], state)
        copy_row(push.notes[row], notes[row])
        mass = notes[row, MASS]
        notes[row, J] /= mass
        values = controlled_part_of(grid, state)
        for index in range(len(values)):
            values[index] /= mass
        for battery in range(grid.num_batteries):  # rounding may have carried a mean past full or empty
            store_energy(grid, state, battery, stored_mwh(grid, state, battery))
