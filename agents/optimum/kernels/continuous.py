"""The backward step and the choice of an action, for continuous controls.

They do what `sweep` and `lookahead` do, with each disturbance's candidates in place of the listed actions. No action is
forbidden. One that a battery cannot deliver is cut short, and is valued by the power that the battery does deliver.
"""

from dataclasses import dataclass

from agents.core.choice import choose
from agents.optimum.kernels.candidates import Candidates, has_power_of, list_candidates, solved_row
from agents.optimum.kernels.stage import Stage, expected_later, list_disturbances
from agents.optimum.kernels.sweep import (
    END,
    FIRST,
    ROW_END,
    ROW_FIRST,
    Sweep,
    apply_block,
    clear_values,
    find_mix,
    followed_amount,
    list_next_disturbances,
    move_to,
)
from grid_env.kernel.surface import (
    STEP,
    Bundle,
    Floats,
    Floats2,
    Floats3,
    check_interrupt,
    copy_row,
    disturbance_of,
    inline,
    inner,
    kernel,
    set_controls,
    step_of,
    storage_effort_mw,
)

_STATES_BETWEEN_INTERRUPTS = 1024


@kernel
def sweep_candidates(
    sweep: Sweep, found: Candidates, step: int, errors_mw: Floats2, later: Floats3, now: Floats3
) -> None:
    """From the tables after a step, fill in those before it, as `sweep_step` does."""
    sweep.state[STEP] = step
    for chain_state in range(sweep.thread, len(errors_mw), sweep.num_threads):
        count = list_next_disturbances(sweep, step, errors_mw[chain_state], errors_mw[:0])
        size = list_candidates(found, sweep.state, count)
        clear_values(sweep, now, chain_state)
        num_mixes = 0
        for row in range(size):
            slot, num_mixes = _mix_of(sweep, found, row, later, count, num_mixes)
            _apply_where_delivered(sweep, found, row, sweep.mix[slot], now, chain_state)
        _apply_where_cut_short(sweep, found, count, later, num_mixes, now, chain_state)
        check_interrupt()


@inline
def _mix_of(
    sweep: Sweep, found: Candidates, row: int, later: Floats3, count: int, num_mixes: int
) -> tuple[int, int]:
    copy_row(found.survival[row], sweep.survival)
    return find_mix(sweep, later, count, num_mixes)


@inline
def _num_runs(sweep: Sweep) -> int:
    """Return the number of pairs of a run of rows and a run of columns. They are numbered in row-major order."""
    return (len(sweep.row_runs) - 1) * (len(sweep.column_runs) - 1)


@inner
def _act_in_run(sweep: Sweep, run: int, positions: Floats) -> None:
    """Carry out an action at the first point of a run."""
    row, column = divmod(run, len(sweep.column_runs) - 1)
    move_to(sweep, sweep.row_runs[row], sweep.column_runs[column])
    set_controls(sweep.stage.grid, sweep.stage.work, sweep.state, positions)


@inner
def _apply_to_runs(
    sweep: Sweep,
    found: Candidates,
    solved: int,
    runs: tuple[int, int],
    mix: Floats2,
    now: Floats3,
    chain_state: int,
) -> None:
    """Apply the workspace's action, whose results are in the row `solved`, from one run to the last beside it."""
    row, first = divmod(runs[0], len(sweep.column_runs) - 1)
    block = sweep.block[0]
    block[ROW_FIRST] = sweep.row_runs[row]
    block[ROW_END] = sweep.row_runs[row + 1]
    block[FIRST] = sweep.column_runs[first]
    block[END] = sweep.column_runs[first + runs[1] - runs[0] + 1]
    followed = followed_amount(sweep, step_of(sweep.state), found.risk[solved])
    apply_block(sweep, block, mix, found.cost[solved], followed, now, chain_state)


@inner
def _apply_where_delivered(
    sweep: Sweep, found: Candidates, row: int, mix: Floats2, now: Floats3, chain_state: int
) -> None:
    """Mark as `allowed` the runs in which the batteries deliver a candidate's power, and apply it there."""
    num_runs = _num_runs(sweep)
    for run in range(num_runs):
        _act_in_run(sweep, run, found.positions[row])
        sweep.allowed[run, row] = has_power_of(found, row)

    first = 0
    for run in range(num_runs):
        if not sweep.allowed[run, row]:
            first = run + 1
            continue
        ends_row = (run + 1) % (len(sweep.column_runs) - 1) == 0
        if ends_row or sweep.stage.grid.storage_varies or not sweep.allowed[run + 1, row]:
            _act_in_run(sweep, first, found.positions[row])
            _apply_to_runs(sweep, found, row, (first, run), mix, now, chain_state)
            first = run + 1


@inner
def _apply_where_cut_short(
    sweep: Sweep,
    found: Candidates,
    count: int,
    later: Floats3,
    num_mixes: int,
    now: Floats3,
    chain_state: int,
) -> None:
    """Apply each candidate in the other runs, unless it is cut to the power of another, which was applied already."""
    spare_row = found.size[0]
    for run in range(_num_runs(sweep)):
        for row in range(spare_row):
            if sweep.allowed[run, row]:
                continue
            _act_in_run(sweep, run, found.positions[row])
            if solved_row(found, sweep.state, count) == spare_row:
                slot, num_mixes = _mix_of(sweep, found, spare_row, later, count, num_mixes)
                _apply_to_runs(sweep, found, spare_row, (run, run), sweep.mix[slot], now, chain_state)


@dataclass(frozen=True, eq=False)
class CandidateValues(Bundle):
    """The day's tables, and each candidate's value in the state in hand."""

    stage: Stage
    later_cost: Floats3  # [T, joint chain states, points] after each step; empty where it is not wanted
    later_risk: Floats3
    cost: Floats  # [rows]
    risk: Floats
    effort_mw: Floats


@kernel
def choose_candidates(
    values: CandidateValues,
    found: Candidates,
    states: Floats2,
    safety: bool,
    positions: Floats2,
    costs: Floats,
) -> None:
    """Write each state's best action and its value. Neighbouring states share their candidates where they can."""
    count = 0
    size = 0
    for index in range(len(states)):
        state = states[index]
        if index == 0 or not _differs_in_energy_alone(values.stage, state, states[index - 1]):
            count = list_disturbances(values.stage, state)
            size = list_candidates(found, state, count)
        for row in range(size):
            _value_candidate(values, found, row, state, count)
        best, least_cost = choose(values.cost[:size], values.risk[:size], values.effort_mw[:size], safety)
        copy_row(found.positions[best], positions[index])
        costs[index] = values.cost[best] if safety else least_cost
        if (index + 1) % _STATES_BETWEEN_INTERRUPTS == 0:
            check_interrupt()


@inline
def _differs_in_energy_alone(stage: Stage, state: Floats, other: Floats) -> bool:
    """Return whether two reduced states have the same step and disturbance."""
    is_same = state[STEP] == other[STEP]
    disturbance = disturbance_of(stage.grid, state)
    others = disturbance_of(stage.grid, other)
    for column in range(len(disturbance)):
        is_same &= disturbance[column] == others[column]
    return bool(is_same)


@inline
def _value_candidate(values: CandidateValues, found: Candidates, row: int, state: Floats, count: int) -> None:
    stage = values.stage
    step = step_of(state)
    set_controls(stage.grid, stage.work, state, found.positions[row])
    solved = row if has_power_of(found, row) else solved_row(found, state, count)
    values.cost[row] = found.cost[solved]
    values.risk[row] = found.risk[solved]
    values.effort_mw[row] = storage_effort_mw(stage.grid, stage.work)
    if len(values.later_cost):
        values.cost[row] += expected_later(stage, values.later_cost[step], found.survival[solved], count)
    if len(values.later_risk):
        values.risk[row] += expected_later(stage, values.later_risk[step], found.survival[solved], count)
