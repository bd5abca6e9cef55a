"""One step of the reduced model, whose state is only the time, the stored energy and the wind."""

from dataclasses import dataclass

from grid_env.kernel.surface import (
    FREQUENCY_AT,
    STEP,
    Bundle,
    Floats,
    Floats2,
    Grid,
    Ints,
    Workspace,
    branch,
    clip,
    copy_row,
    inline,
    inner,
    joint_chain_state,
    list_successors,
)

AXES = 2  # of stored energy; the batteries take the last ones, and an unused axis has one point


@dataclass(frozen=True, eq=False)
class Stage(Bundle):
    """The energy axes, and room for one state's successors."""

    grid: Grid
    work: Workspace
    planned_angle: Floats2  # [T + 1, nodes]
    origin_mwh: Floats  # [AXES]
    spacing_mwh: Floats  # [AXES]
    points: Ints  # [AXES]

    rest: Floats  # [state size] the full state that stands for the reduced one
    errors_mw: Floats2  # [successors, wind size]
    probability: Floats  # [successors]
    wind_state: Ints  # [successors]
    successor: Floats2  # [successors, state size]
    cost: Floats  # [successors]
    violation: Ints  # [successors]


@inline
def list_disturbances(stage: Stage, state: Floats) -> int:
    """The chain's successors of a state, with the wind state of each."""
    count = list_successors(stage.grid, state, stage.errors_mw, stage.probability)
    for index in range(count):
        stage.wind_state[index] = joint_chain_state(stage.grid, stage.errors_mw[index])
    return count


@inner
def solve_stage(stage: Stage, state: Floats, count: int, survival: Floats) -> tuple[float, float]:
    """The expected cost and the risk of the workspace's action. `survival` gets each successor's probability,
    or zero where it violates a limit.

    The frequencies and angles that the reduced state forgets are taken as those that this same action leaves
    while the error stays as it is.
    """
    grid, rest = stage.grid, stage.rest
    copy_row(state, rest)
    for node in range(grid.num_nodes):
        rest[FREQUENCY_AT + node], rest[grid.angle_at + node] = (
            0.0,
            stage.planned_angle[int(state[STEP]), node],
        )
    copy_row(state[grid.error_at :], stage.errors_mw[count])
    branch(
        grid,
        stage.work,
        rest,
        stage.errors_mw[count : count + 1],
        stage.successor,
        stage.cost,
        stage.violation,
    )
    if not stage.violation[0]:
        for index in range(FREQUENCY_AT, grid.dispatch_at):
            rest[index] = stage.successor[0, index]

    branch(grid, stage.work, rest, stage.errors_mw[:count], stage.successor, stage.cost, stage.violation)
    cost = risk = 0.0
    for index in range(count):
        survival[index] = 0.0 if stage.violation[index] else stage.probability[index]
        cost += stage.probability[index] * stage.cost[index]
        risk += stage.probability[index] - survival[index]
    return cost, risk


@inline
def locate(stage: Stage, axis: int, energy_mwh: Floats) -> tuple[int, float]:
    """The point at or below the batteries' energy on an axis, and the share of the way to the next."""
    battery = axis - AXES + stage.grid.num_batteries
    if battery < 0:
        return 0, 0.0
    position = (energy_mwh[battery] - stage.origin_mwh[axis]) / stage.spacing_mwh[axis]
    position = clip(position, 0.0, stage.points[axis] - 1.0)
    point = int(position + 1e-6)
    return point, position - point if position - point > 1e-6 else 0.0
