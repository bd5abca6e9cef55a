"""One backward step of dynamic programming on the reduced model.

Away from a battery's limits an action moves the energy by the same amount from every point. So each action
is solved once for a whole block of points, and its value there is a shifted copy of the next step's.
A store that leaks, or whose limits vary, has a block for each point.
"""

import math
from dataclasses import dataclass

from agents.core.choice import RISK_TIE
from agents.optimum.kernels.stage import AXES, Stage, list_disturbances, locate, solve_stage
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
    fill_mask,
    inline,
    inner,
    kernel,
    set_controls,
    shape_errors,
    usage_mw,
)

ACTION, ROW_FIRST, ROW_END, FIRST, END = range(5)
THROUGHPUT, RESERVE, FAILURE = range(3)  # in the order of the weights


@dataclass(frozen=True, eq=False)
class Sweep(Bundle):
    """The blocks of one backward step, and its scratch space."""

    stage: Stage
    with_risk: bool  # tables come in pairs: cost, then risk
    safety: bool
    optimistic: bool  # between points take the least neighbour, so that the result is a lower bound
    row_runs: Ints  # where each run of points with equal power limits begins on the first axis, and the end
    column_runs: Ints  # the same for the second axis

    state: Floats
    allowed: Flags2  # [row runs × column runs, actions]
    block: Ints2  # [blocks, 5] an action, and the points at which it does one and the same thing
    block_storage_mw: Floats2  # [blocks, batteries]
    survival: Floats  # [successors]
    mix_survival: Floats2  # [mixes, successors]
    mix: Floats3  # [mixes, tables, points] Σ survival × next value, kept for actions that survive alike
    line: Floats2  # [2, points on the second axis]
    first_wind: int = 0  # a thread fills in every so many wind states, from its own first
    wind_stride: int = 1
    follows: int = FAILURE  # the objective that the second table of a pair sums along the chosen actions


@inline
def _move_to(sweep: Sweep, row: int, column: int) -> None:
    stage, grid = sweep.stage, sweep.stage.grid
    for battery in range(grid.num_batteries):
        axis = battery + AXES - grid.num_batteries
        energy = stage.origin_mwh[axis] + (column if axis else row) * stage.spacing_mwh[axis]
        sweep.state[grid.energy_at + battery] = min(energy, grid.capacity_mwh[battery])


@inline
def _equal(left: Floats, right: Floats, count: int) -> bool:
    same = True
    for index in range(count):
        same &= left[index] == right[index]
    return same


@inner
def _list_blocks(sweep: Sweep) -> int:
    grid, work, block = sweep.stage.grid, sweep.stage.work, sweep.block
    rows, columns = len(sweep.row_runs) - 1, len(sweep.column_runs) - 1
    for run in range(rows * columns):
        _move_to(sweep, sweep.row_runs[run // columns], sweep.column_runs[run % columns])
        fill_mask(grid, work, sweep.state, sweep.allowed[run])
    count = 0
    for action in range(grid.num_actions):
        for run in range(rows * columns):
            if not sweep.allowed[run, action]:
                continue
            row, column = run // columns, run % columns
            _move_to(sweep, sweep.row_runs[row], sweep.column_runs[column])
            set_controls(grid, work, sweep.state, grid.action_positions[action])
            adjoins = not grid.storage_varies and column > 0 and sweep.allowed[run - 1, action]
            if not (
                adjoins and _equal(work.storage_mw, sweep.block_storage_mw[count - 1], grid.num_batteries)
            ):
                block[count, ACTION], block[count, FIRST] = action, sweep.column_runs[column]
                block[count, ROW_FIRST], block[count, ROW_END] = sweep.row_runs[row], sweep.row_runs[row + 1]
                copy_row(work.storage_mw, sweep.block_storage_mw[count])
                count += 1
            block[count - 1, END] = sweep.column_runs[column + 1]
    return count


@inner
def _find_mix(sweep: Sweep, later: Floats3, successors: int, mixed: int) -> tuple[int, int]:
    """The slot that holds the expectation over the surviving successors, and how many have been made."""
    for slot in range(min(mixed, len(sweep.mix))):
        if _equal(sweep.mix_survival[slot], sweep.survival, successors):
            return slot, mixed
    slot = mixed % len(sweep.mix)
    copy_row(sweep.survival, sweep.mix_survival[slot])
    for table in range(len(later)):
        total = sweep.mix[slot, table]
        for point in range(len(total)):
            total[point] = 0.0
        for index in range(successors):
            weight, values = sweep.survival[index], later[table, sweep.stage.wind_state[index]]
            for point in range(len(total) if weight else 0):
                total[point] += weight * values[point]
    return slot, mixed + 1


@inner
def _interpolate(sweep: Sweep, here: Floats, row_share: float, share: float, line: Floats) -> None:
    """Values moved by a share of a point along each axis."""
    right, down = int(share > 0.0), sweep.stage.points[1] * int(row_share > 0.0)
    beside, below, across = here[right:], here[down:], here[down + right :]
    if sweep.optimistic:
        for point in range(len(line)):
            line[point] = min(min(here[point], beside[point]), min(below[point], across[point]))
    else:
        for point in range(len(line)):
            upper = here[point] + share * (beside[point] - here[point])
            line[point] = upper + row_share * (below[point] + share * (across[point] - below[point]) - upper)


@inline
def _keep_cheaper(cost: float, later: Floats, best: Floats) -> None:
    for point in range(len(later)):
        value = cost + later[point]
        best[point] = value if value < best[point] else best[point]


@inner
def _keep_better(
    safety: bool, cost: float, risk: float, later: Floats, later_risk: Floats, best: Floats, best_risk: Floats
) -> None:
    tie = RISK_TIE if safety else math.inf
    for point in range(len(later)):
        value, chance, held, held_chance = (
            cost + later[point],
            risk + later_risk[point],
            best[point],
            best_risk[point],
        )
        better = (chance < held_chance - tie) | ((chance <= held_chance + tie) & (value < held))
        best[point], best_risk[point] = value if better else held, chance if better else held_chance


@inner
def _apply_block(
    sweep: Sweep, index: int, mix: Floats2, cost: float, risk: float, now: Floats3, wind: int
) -> None:
    stage, block = sweep.stage, sweep.block[index]
    rows, length = block[ROW_END] - block[ROW_FIRST], block[END] - block[FIRST]
    to_row, row_share = locate(stage, 0, stage.work.energy_mwh)
    to_column, share = locate(stage, 1, stage.work.energy_mwh)
    # Rounding must not carry the block's far end past the last point.
    if to_row + rows >= stage.points[0]:
        to_row, row_share = stage.points[0] - rows, 0.0
    if to_column + length >= stage.points[1]:
        to_column, share = stage.points[1] - length, 0.0
    for table in range(0, len(now), 2 if sweep.with_risk else 1):
        for row in range(rows):
            source = (to_row + row) * stage.points[1] + to_column
            target = (block[ROW_FIRST] + row) * stage.points[1] + block[FIRST]
            later, later_risk = mix[table][source:], mix[table + sweep.with_risk][source:]
            if row_share or share:
                _interpolate(sweep, later, row_share, share, sweep.line[0][:length])
                _interpolate(sweep, later_risk, row_share, share, sweep.line[1][: length * sweep.with_risk])
                later, later_risk = sweep.line[0], sweep.line[1]
            best, best_risk = now[table, wind][target:], now[table + sweep.with_risk, wind][target:]
            if sweep.with_risk:
                _keep_better(sweep.safety, cost, risk, later[:length], later_risk, best, best_risk)
            else:
                _keep_cheaper(cost, later[:length], best)


@inline
def _followed(sweep: Sweep, step: int, risk: float) -> float:
    """What the workspace's action is expected to add to the objective that is followed."""
    if sweep.follows == FAILURE:
        return risk
    grid = sweep.stage.grid
    used_mw = usage_mw(grid, sweep.stage.work)[sweep.follows]
    most_mwh = grid.most_throughput_mwh if sweep.follows == THROUGHPUT else grid.most_reserve_mwh
    return (1 - risk) * used_mw * grid.step_hours + risk * most_mwh * (grid.steps - step)


@kernel
def sweep_step(
    sweep: Sweep, step: int, errors_mw: Floats2, known_mw: Floats2, later: Floats3, now: Floats3
) -> None:
    """From tables [table, wind state, point] after a step, fill in those before it.

    `errors_mw` has a row for each wind state. The chain gives the next errors unless `known_mw` has a row.
    """
    stage, grid, state = sweep.stage, sweep.stage.grid, sweep.state
    state[STEP] = step
    blocks = slot = 0
    cost = risk = 0.0
    for wind in range(sweep.first_wind, len(errors_mw), sweep.wind_stride):
        copy_row(errors_mw[wind], state[grid.error_at :])
        if len(known_mw):
            copy_row(known_mw[0], stage.errors_mw[0])
            successors, stage.probability[0], stage.wind_state[0] = 1, 1.0, 0
        else:
            shape_errors(grid, step, state[grid.error_at :])
            successors = list_disturbances(stage, state)
        if wind == sweep.first_wind or grid.balanced:
            blocks = _list_blocks(sweep)
        for table in range(len(now)):
            values, worst = now[table, wind], 2.0 if sweep.with_risk and table % 2 else math.inf
            for point in range(len(values)):
                values[point] = worst
        mixed = 0
        for index in range(blocks):
            _move_to(sweep, sweep.block[index, ROW_FIRST], sweep.block[index, FIRST])
            set_controls(grid, stage.work, state, grid.action_positions[sweep.block[index, ACTION]])
            if not (
                index and _equal(stage.work.storage_mw, sweep.block_storage_mw[index - 1], grid.num_batteries)
            ):
                cost, risk = solve_stage(stage, state, successors, sweep.survival)
                risk = _followed(sweep, step, risk)
                slot, mixed = _find_mix(sweep, later, successors, mixed)
            _apply_block(sweep, index, sweep.mix[slot], cost, risk, now, wind)
        check_interrupt()
