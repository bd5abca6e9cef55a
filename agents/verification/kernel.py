"""One step of a probability distribution over states, under given actions."""

from dataclasses import dataclass

import numpy as np

from agents.optimum.kernels.stage import Stage, list_disturbances, locate
from grid_env.kernel.surface import (
    FREQUENCY_AT,
    WIDTH,
    Bundle,
    Flags2,
    Floats,
    Floats2,
    Ints,
    Ints2,
    begin_step,
    copy_row,
    finish_step,
    inline,
    inner,
    joint_chain_state,
    kernel,
    nearest_allowed,
    scramble,
    set_controls,
    solve,
)

MASS, J, ACTION, STORAGE_AT = range(4)  # a state's notes; the reserves follow the storage powers
USAGE_AT = 4  # in the totals: the expected Σ|storage power| and Σ|reserve| of the steps that violate nothing
CONTINUOUS_LEVELS = 9  # continuous actions count as the same last action within one of so many bins


@dataclass(frozen=True, eq=False)
class Push(Bundle):
    """The next distribution as it is being summed, and the successors that wait in the solver's lanes."""

    stage: Stage
    wind_states: int
    keeps_last_step: bool  # states merge only if they agree in the last action and the wind state before it

    slot_of: Ints2  # [a power of two, 2] an open-addressed map from a key (0 where free) to a row below
    count: Ints  # [1]
    state: Floats2  # [room, state size] frequency, angle and energy as sums weighted by mass
    notes: Floats2  # [room, …] J as such a sum

    lane_state: Floats2  # [WIDTH, state size]
    lane_notes: Floats2  # [WIDTH, …]
    lane_key: Ints  # [WIDTH]
    lane_source: Ints  # [WIDTH]
    totals: (
        Floats  # [6] the step's expected cost, the probability of each kind of violation, and the two usages
    )


@inline
def _find(push: Push, key: int) -> int:
    """Where the map holds a key, or would."""
    last = len(push.slot_of) - 1
    probe = np.int64(scramble(np.uint64(key)) >> np.uint64(1)) & last
    while push.slot_of[probe, 0] != key and push.slot_of[probe, 0] != 0:
        probe = (probe + 1) & last
    return int(probe)


@kernel
def rehash(push: Push, smaller: Ints2) -> None:
    """Enter the keys of a map that has been outgrown."""
    for index in range(len(smaller)):
        if smaller[index, 0]:
            probe = _find(push, smaller[index, 0])
            push.slot_of[probe, 0], push.slot_of[probe, 1] = smaller[index, 0], smaller[index, 1]


@inline
def _add(push: Push, key: int, state: Floats, notes: Floats, weight: float) -> None:
    grid = push.stage.grid
    probe = _find(push, key)
    if push.slot_of[probe, 0] == 0:
        row = push.count[0]
        push.count[0] += 1
        push.slot_of[probe, 0], push.slot_of[probe, 1] = key, row
        copy_row(state, push.state[row])
        copy_row(notes, push.notes[row])
        push.notes[row, MASS] = push.notes[row, J] = 0.0
        for index in range(FREQUENCY_AT, grid.error_at):
            push.state[row, index] = 0.0
    row = push.slot_of[probe, 1]
    push.notes[row, MASS] += notes[MASS]
    push.notes[row, J] += weight * notes[J]
    for index in range(FREQUENCY_AT, grid.error_at):
        push.state[row, index] += weight * state[index]


@kernel
def absorb(push: Push, other: Push, keys: Ints) -> None:
    """Add another part of the same distribution, for which there must be room. `keys` is scratch for its rows."""
    for slot in range(len(other.slot_of)):
        if other.slot_of[slot, 0]:
            keys[other.slot_of[slot, 1]] = other.slot_of[slot, 0]
    for row in range(len(keys)):
        _add(push, keys[row], other.state[row], other.notes[row], 1.0)


@kernel
def take_means(push: Push, states: Floats2, notes: Floats2) -> None:
    """Copy out the finished distribution, with its weighted sums turned into means."""
    grid = push.stage.grid
    for row in range(len(states)):
        copy_row(push.state[row], states[row])
        copy_row(push.notes[row], notes[row])
        notes[row, J] /= notes[row, MASS]
        for index in range(FREQUENCY_AT, grid.error_at):
            states[row, index] /= notes[row, MASS]
        for battery in range(grid.num_batteries):
            index = grid.energy_at + battery
            states[row, index] = min(max(states[row, index], 0.0), grid.capacity_mwh[battery])


@inner
def _finish(push: Push, lanes: int, failing: Floats) -> None:
    grid, work = push.stage.grid, push.stage.work
    solve(grid, work, lanes)
    for lane in range(lanes):
        cost, violation = finish_step(grid, work, lane, push.lane_state[lane])
        mass = push.lane_notes[lane, MASS]
        push.totals[0] += mass * cost
        if violation:
            push.totals[violation] += mass
            failing[push.lane_source[lane]] += mass
        elif mass > 0.0:
            for index in range(STORAGE_AT, push.lane_notes.shape[1]):
                is_reserve = index >= STORAGE_AT + grid.num_batteries
                push.totals[USAGE_AT + is_reserve] += mass * abs(push.lane_notes[lane, index])
            total_hz = 0.0
            for node in range(grid.num_nodes):
                total_hz += work.frequency_hz[node, lane]
            push.lane_notes[lane, J] += abs(total_hz) * grid.step_hours
            _add(push, push.lane_key[lane], push.lane_state[lane], push.lane_notes[lane], mass)


@inline
def _nearest_point(stage: Stage) -> int:
    row, row_share = locate(stage, 0, stage.work.energy_mwh)
    column, share = locate(stage, 1, stage.work.energy_mwh)
    return (row + (row_share > 0.5)) * stage.points[1] + column + (share > 0.5)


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
    `failing` gets the mass that each state loses to violations. `positions` is for continuous controls."""
    stage, grid, work = push.stage, push.stage.grid, push.stage.work
    lanes = 0
    for source in range(len(states)):
        state, action = states[source], 0
        if grid.num_actions:
            action = actions[source]
            action = action if masks[source, action] else nearest_allowed(grid, masks[source], action)
        else:
            for position in positions[source]:
                action = action * CONTINUOUS_LEVELS + int(position * (CONTINUOUS_LEVELS - 1) + 0.5)
        set_controls(
            grid, work, state, grid.action_positions[action] if grid.num_actions else positions[source]
        )
        key = _nearest_point(stage)
        if push.keeps_last_step:
            key += stage.points[0] * stage.points[1] * action
            key = key * push.wind_states + joint_chain_state(grid, state[grid.error_at :])
        for index in range(list_disturbances(stage, state)):
            begin_step(grid, work, lanes, state, stage.errors_mw[index], push.lane_state[lanes])
            push.lane_key[lanes] = 1 + key * push.wind_states + stage.wind_state[index]
            push.lane_source[lanes] = source
            lane_notes = push.lane_notes[lanes]
            lane_notes[MASS], lane_notes[J] = notes[source, MASS] * stage.probability[index], notes[source, J]
            lane_notes[ACTION] = action
            copy_row(work.storage_mw, lane_notes[STORAGE_AT:])
            copy_row(work.reserve_mw, lane_notes[STORAGE_AT + grid.num_batteries :])
            lanes += 1
            if lanes == WIDTH:
                _finish(push, lanes, failing)
                lanes = 0
    _finish(push, lanes, failing)
