"""One step of the reduced model, whose state is only the time, the stored energy and the disturbance."""

from dataclasses import dataclass

from agents.optimum.kernels.axes import locate_on, neighbour_weight, neighbours
from grid_env.kernel.surface import (
    Bundle,
    Floats,
    Floats2,
    Grid,
    Ints,
    Workspace,
    branch,
    copy_row,
    disturbance_of,
    inline,
    inner,
    joint_chain_state,
    list_successors,
    network_part_of,
    put_network_at_rest,
    step_of,
)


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
    errors_mw: Floats2  # [successors + 1, disturbance size] each successor's disturbance, and a spare row
    probability: Floats  # [successors]
    wind_state: Ints  # [successors] each one's joint chain state, which is its row in a table of values
    successor: Floats2  # [successors, state size]
    cost: Floats  # [successors]
    violation: Ints  # [successors]


@inline
def list_disturbances(stage: Stage, state: Floats) -> int:
    """Write the disturbances that can follow a state, and the joint chain state of each. Return how many there are."""
    count = list_successors(stage.grid, state, stage.errors_mw, stage.probability)
    for index in range(count):
        stage.wind_state[index] = joint_chain_state(stage.grid, stage.errors_mw[index])
    return count


@inline
def _step_from_rest(stage: Stage, disturbances: Floats2) -> None:
    branch(stage.grid, stage.work, stage.rest, disturbances, stage.successor, stage.cost, stage.violation)


@inner
def solve_stage(stage: Stage, state: Floats, count: int, survival: Floats) -> tuple[float, float]:
    """Return the expected cost and the risk of the workspace's action, over the `count` disturbances just listed.

    `survival` gets each successor's probability, or zero where it violates a limit. The frequencies and angles that
    the reduced state forgets are taken as those that this same action leaves while the disturbance stays as it is.
    """
    grid = stage.grid
    copy_row(state, stage.rest)
    put_network_at_rest(grid, stage.rest, stage.planned_angle[step_of(state)])
    copy_row(disturbance_of(grid, state), stage.errors_mw[count])
    _step_from_rest(stage, stage.errors_mw[count : count + 1])
    if not stage.violation[0]:
        copy_row(network_part_of(grid, stage.successor[0]), network_part_of(grid, stage.rest))

    _step_from_rest(stage, stage.errors_mw[:count])
    cost = 0.0
    risk = 0.0
    for index in range(count):
        survival[index] = 0.0 if stage.violation[index] else stage.probability[index]
        cost += stage.probability[index] * stage.cost[index]
        risk += stage.probability[index] - survival[index]
    return cost, risk


@inline
def locate(stage: Stage, axis: int, energy_mwh: Floats) -> tuple[int, float]:
    """Return the stage's point at or below the batteries' energy on an axis, and the share of the way to the next."""
    return locate_on(stage, axis, energy_mwh)


@inline
def expected_later(stage: Stage, table: Floats2, survival: Floats, count: int) -> float:
    """Return a table's value at the workspace's energies, summed over the successors with the weights `survival`."""
    row, row_share = locate(stage, 0, stage.work.energy_mwh)
    column, column_share = locate(stage, 1, stage.work.energy_mwh)
    total = 0.0
    for down in range(neighbours(row_share)):
        for right in range(neighbours(column_share)):
            weight = neighbour_weight(row_share, down) * neighbour_weight(column_share, right)
            point = (row + down) * stage.points[1] + column + right
            for successor in range(count):
                total += weight * survival[successor] * table[stage.wind_state[successor], point]
    return total
