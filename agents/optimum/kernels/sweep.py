"""One backward step of dynamic programming on the reduced model.

Away from a battery's limits an action moves the energy by the same amount from every point. So each action
is solved once for a whole block of points, and its value there is a shifted copy of the next step's.
A store that leaks, or whose limits vary, has a block for each point.

The points form rows and columns, one axis for each battery. A *mix* is the next step's table, summed over the
successors that an action survives.
"""

import math
from dataclasses import dataclass

from agents.core.choice import RISK_TIE
from agents.optimum.kernels.axes import AXES
from agents.optimum.kernels.stage import Stage, list_disturbances, locate, solve_stage
from grid_env.kernel.surface import (
    STEP,
    Bundle,
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Ints,
    Ints2,
    check_interrupt,
    copy_row,
    disturbance_of,
    expected_usage_mwh,
    fill_mask,
    inline,
    inner,
    kernel,
    set_action,
    shape_errors,
    store_energy,
)

# A block's action, its range of rows and its range of columns.
ACTION, ROW_FIRST, ROW_END, FIRST, END = range(5)
THROUGHPUT, RESERVE, FAILURE = range(3)  # in the order of the weights
_ABOVE_ANY_RISK = 2.0


@dataclass(frozen=True, eq=False)
class Sweep(Bundle):
    """The blocks of one backward step, and its scratch space."""

    stage: Stage
    with_risk: bool  # tables come in pairs: cost, then risk
    safety: bool
    optimistic: bool  # between points take the least neighbour, so that the result is a lower bound
    row_runs: Ints  # where each run of points with equal power limits begins on the first axis, and the end
    column_runs: Ints  # the same for the second axis

    state: Floats  # at the point in hand
    allowed: Flags2  # [row runs × column runs, actions]
    block: Ints2  # [blocks, 5] an action, and the points at which it does one and the same thing
    block_storage_mw: Floats2  # [blocks, batteries]
    survival: Floats  # [successors]
    mix_survival: Floats2  # [mixes, successors]
    mix: Floats3  # [mixes, tables, points] Σ survival × next value, kept for actions that survive alike
    line: Floats2  # [2, points on the second axis] a row of interpolated costs, and one of risks
    thread: int = 0  # it fills in every so many joint chain states, from this one on
    num_threads: int = 1
    follows: int = FAILURE  # the objective that the second table of a pair sums along the chosen actions


@kernel
def sweep_step(
    sweep: Sweep, step: int, errors_mw: Floats2, known_mw: Floats2, later: Floats3, now: Floats3
) -> None:
    """From the tables after a step, fill in those before it. Both are [tables, joint chain states, points].

    `errors_mw` has the disturbance of each joint chain state. The chains give the next one, unless `known_mw` holds it.
    """
    grid = sweep.stage.grid
    sweep.state[STEP] = step
    num_blocks = 0
    for chain_state in range(sweep.thread, len(errors_mw), sweep.num_threads):
        count = list_next_disturbances(sweep, step, errors_mw[chain_state], known_mw)
        # What an action does depends on the disturbance only on the balanced grid.
        if chain_state == sweep.thread or grid.balanced:
            num_blocks = _list_blocks(sweep)
        clear_values(sweep, now, chain_state)
        _apply_blocks(sweep, step, num_blocks, count, later, now, chain_state)
        check_interrupt()


@inline
def list_next_disturbances(sweep: Sweep, step: int, disturbance: Floats, known: Floats2) -> int:
    """Put a disturbance into the sweep's state, list those that can follow it, and return how many there are."""
    stage = sweep.stage
    present = disturbance_of(stage.grid, sweep.state)
    copy_row(disturbance, present)
    if len(known):
        copy_row(known[0], stage.errors_mw[0])
        stage.probability[0] = 1.0
        stage.wind_state[0] = 0
        return 1
    shape_errors(stage.grid, step, present)
    return list_disturbances(stage, sweep.state)


@inline
def clear_values(sweep: Sweep, now: Floats3, chain_state: int) -> None:
    """Fill one row of each table with a value that any action beats."""
    for table in range(len(now)):
        holds_risks = sweep.with_risk and table % 2 == 1
        worst = _ABOVE_ANY_RISK if holds_risks else math.inf
        values = now[table, chain_state]
        for point in range(len(values)):
            values[point] = worst


@inline
def move_to(sweep: Sweep, row: int, column: int) -> None:
    """Give the sweep's state the energies of a point."""
    stage = sweep.stage
    for battery in range(stage.grid.num_batteries):
        axis = battery + AXES - stage.grid.num_batteries
        point = row if axis == 0 else column
        store_energy(
            stage.grid, sweep.state, battery, stage.origin_mwh[axis] + point * stage.spacing_mwh[axis]
        )


@inline
def _equal(left: Floats, right: Floats, count: int) -> bool:
    is_same = True
    for index in range(count):
        is_same &= left[index] == right[index]
    return is_same


@inline
def _has_power_of(sweep: Sweep, block: int) -> bool:
    """Return whether the batteries do the same under the workspace's action as in a block."""
    storage_mw = sweep.stage.work.storage_mw
    return _equal(storage_mw, sweep.block_storage_mw[block], len(storage_mw))


@inner
def _list_blocks(sweep: Sweep) -> int:
    """Write the blocks of all actions, and return how many there are."""
    grid = sweep.stage.grid
    work = sweep.stage.work
    num_columns = len(sweep.column_runs) - 1
    num_runs = (len(sweep.row_runs) - 1) * num_columns
    for run in range(num_runs):
        move_to(sweep, sweep.row_runs[run // num_columns], sweep.column_runs[run % num_columns])
        fill_mask(grid, work, sweep.state, sweep.allowed[run])

    count = 0
    for action in range(grid.num_actions):
        for run in range(num_runs):
            if not sweep.allowed[run, action]:
                continue
            row = run // num_columns
            column = run % num_columns
            move_to(sweep, sweep.row_runs[row], sweep.column_runs[column])
            set_action(grid, work, sweep.state, action)
            adjoins_last_block = not grid.storage_varies and column > 0 and sweep.allowed[run - 1, action]
            if not (adjoins_last_block and _has_power_of(sweep, count - 1)):
                block = sweep.block[count]
                block[ACTION] = action
                block[ROW_FIRST] = sweep.row_runs[row]
                block[ROW_END] = sweep.row_runs[row + 1]
                block[FIRST] = sweep.column_runs[column]
                copy_row(work.storage_mw, sweep.block_storage_mw[count])
                count += 1
            sweep.block[count - 1, END] = sweep.column_runs[column + 1]
    return count


@inline
def _apply_blocks(
    sweep: Sweep, step: int, num_blocks: int, count: int, later: Floats3, now: Floats3, chain_state: int
) -> None:
    """Solve each block's step to the `count` successors, and keep its values wherever they are the best so far."""
    stage = sweep.stage
    cost = 0.0
    followed = 0.0
    slot = 0
    num_mixes = 0
    for index in range(num_blocks):
        block = sweep.block[index]
        move_to(sweep, block[ROW_FIRST], block[FIRST])
        set_action(stage.grid, stage.work, sweep.state, block[ACTION])
        if index == 0 or not _has_power_of(sweep, index - 1):
            cost, risk = solve_stage(stage, sweep.state, count, sweep.survival)
            followed = followed_amount(sweep, step, risk)
            slot, num_mixes = find_mix(sweep, later, count, num_mixes)
        apply_block(sweep, block, sweep.mix[slot], cost, followed, now, chain_state)


@inline
def followed_amount(sweep: Sweep, step: int, risk: float) -> float:
    """Return what the workspace's action is expected to add to the objective that is followed."""
    if sweep.follows == FAILURE:
        return risk
    throughput_mwh, reserve_mwh = expected_usage_mwh(sweep.stage.grid, sweep.stage.work, step, risk)
    return throughput_mwh if sweep.follows == THROUGHPUT else reserve_mwh


@inner
def find_mix(sweep: Sweep, later: Floats3, count: int, num_mixes: int) -> tuple[int, int]:
    """Return the slot that holds the mix for the sweep's `survival`, and the number of mixes made by then."""
    for slot in range(min(num_mixes, len(sweep.mix))):
        if _equal(sweep.mix_survival[slot], sweep.survival, count):
            return slot, num_mixes
    slot = num_mixes % len(sweep.mix)
    copy_row(sweep.survival, sweep.mix_survival[slot])
    for table in range(len(later)):
        mix = sweep.mix[slot, table]
        for point in range(len(mix)):
            mix[point] = 0.0
        for successor in range(count):
            weight = sweep.survival[successor]
            if weight:
                values = later[table, sweep.stage.wind_state[successor]]
                for point in range(len(mix)):
                    mix[point] += weight * values[point]
    return slot, num_mixes + 1


@inline
def _destination(stage: Stage, axis: int, length: int) -> tuple[int, float]:
    """Return where on an axis the workspace's action takes the first of a block's points, as `locate` does."""
    point, share = locate(stage, axis, stage.work.energy_mwh)
    if (
        point + length >= stage.points[axis]
    ):  # rounding must not carry the block's far end past the last point
        return stage.points[axis] - length, 0.0
    return point, share


@inner
def apply_block(
    sweep: Sweep, block: Ints, mix: Floats2, cost: float, risk: float, now: Floats3, chain_state: int
) -> None:
    """Add a step's cost and risk to the mix where a block's points lead, and keep what beats the values in `now`."""
    stage = sweep.stage
    num_rows = block[ROW_END] - block[ROW_FIRST]
    length = block[END] - block[FIRST]
    to_row, row_share = _destination(stage, 0, num_rows)
    to_column, column_share = _destination(stage, 1, length)
    for table in range(0, len(now), 2 if sweep.with_risk else 1):
        for row in range(num_rows):
            source = (to_row + row) * stage.points[1] + to_column
            target = (block[ROW_FIRST] + row) * stage.points[1] + block[FIRST]
            later_cost = mix[table][source:]
            if row_share or column_share:
                _interpolate(sweep, later_cost, row_share, column_share, sweep.line[0][:length])
                later_cost = sweep.line[0]
            best_cost = now[table, chain_state][target:]
            if not sweep.with_risk:
                _keep_cheaper(cost, later_cost[:length], best_cost)
                continue
            later_risk = mix[table + 1][source:]
            if row_share or column_share:
                _interpolate(sweep, later_risk, row_share, column_share, sweep.line[1][:length])
                later_risk = sweep.line[1]
            best_risk = now[table + 1, chain_state][target:]
            _keep_better(sweep.safety, cost, risk, later_cost[:length], later_risk, best_cost, best_risk)


@inner
def _interpolate(sweep: Sweep, here: Floats, row_share: float, column_share: float, line: Floats) -> None:
    """Fill `line` with the values from `here` on, moved by a share of a point along each axis."""
    right = 1 if column_share > 0.0 else 0
    down = sweep.stage.points[1] if row_share > 0.0 else 0
    beside = here[right:]
    below = here[down:]
    across = here[down + right :]
    if sweep.optimistic:
        for point in range(len(line)):
            line[point] = min(min(here[point], beside[point]), min(below[point], across[point]))
        return
    for point in range(len(line)):
        upper = here[point] + column_share * (beside[point] - here[point])
        lower = below[point] + column_share * (across[point] - below[point])
        line[point] = upper + row_share * (lower - upper)


@inline
def _keep_cheaper(step_cost: float, later_cost: Floats, best_cost: Floats) -> None:
    for point in range(len(later_cost)):
        cost = step_cost + later_cost[point]
        best_cost[point] = cost if cost < best_cost[point] else best_cost[point]


@inner
def _keep_better(
    safety: bool,
    step_cost: float,
    step_risk: float,
    later_cost: Floats,
    later_risk: Floats,
    best_cost: Floats,
    best_risk: Floats,
) -> None:
    """Keep the cheaper pair of cost and risk at each point, or with `safety` the safer. The loop has no jumps."""
    risk_tie = RISK_TIE if safety else math.inf
    for point in range(len(later_cost)):
        cost = step_cost + later_cost[point]
        risk = step_risk + later_risk[point]
        held_cost = best_cost[point]
        held_risk = best_risk[point]
        is_safer = risk < held_risk - risk_tie
        is_as_safe_and_cheaper = (risk <= held_risk + risk_tie) & (cost < held_cost)
        is_better = is_safer | is_as_safe_and_cheaper
        best_cost[point] = cost if is_better else held_cost
        best_risk[point] = risk if is_better else held_risk
