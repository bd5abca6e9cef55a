"""The values at a tree's leaves, as a table over the chains' joint state and the stored energies."""

from dataclasses import dataclass

from agents.optimum.kernels.axes import locate_on, neighbour_weight, neighbours
from grid_env.kernel.surface import (
    STEP,
    Bundle,
    Flags,
    Floats,
    Floats2,
    Floats3,
    Grid,
    Ints,
    copy_row,
    disturbance_of,
    energies_of,
    inner,
    joint_chain_state,
    kernel,
    list_successors,
)


@dataclass(frozen=True, eq=False)
class Leaves(Bundle):
    """A table of values, with its two axes of energy."""

    origin_mwh: Floats  # [2]
    spacing_mwh: Floats  # [2]
    points: Ints  # [2]
    values: Floats2  # [joint chain states, points]; no rows where leaves are worth nothing


@inner
def leaf_value(leaves: Leaves, grid: Grid, state: Floats) -> float:
    """Return a state's value, interpolated between the table's energies."""
    energy_mwh = energies_of(grid, state)
    row, row_share = locate_on(leaves, 0, energy_mwh)
    column, column_share = locate_on(leaves, 1, energy_mwh)
    values = leaves.values[joint_chain_state(grid, disturbance_of(grid, state))]
    total = 0.0
    for down in range(neighbours(row_share)):
        for right in range(neighbours(column_share)):
            weight = neighbour_weight(row_share, down) * neighbour_weight(column_share, right)
            total += weight * values[(row + down) * leaves.points[1] + column + right]
    return total


@kernel
def value_leaves(leaves: Leaves, grid: Grid, states: Floats2, values: Floats) -> None:
    """Write the `leaf_value` of each state."""
    for row in range(len(states)):
        values[row] = leaf_value(leaves, grid, states[row])


@inner
def _follow(
    grid: Grid, path: Floats2, disturbances: Floats3, probabilities: Floats, depth: int, reached: Flags
) -> None:
    """Follow each disturbance that can come after the state `path[depth]`, down to the end of `path`."""
    count = list_successors(grid, path[depth], disturbances[depth], probabilities)
    for successor in range(count):
        disturbance = disturbances[depth, successor]
        if depth + 1 == len(path):
            reached[joint_chain_state(grid, disturbance)] = True
            continue
        path[depth + 1, STEP] = path[depth, STEP] + 1
        copy_row(disturbance, disturbance_of(grid, path[depth + 1]))
        _follow(grid, path, disturbances, probabilities, depth + 1, reached)


@kernel
def mark_reachable(
    grid: Grid, state: Floats, path: Floats2, disturbances: Floats3, probabilities: Floats, reached: Flags
) -> None:
    """Mark the joint chain states that can come as many steps after `state` as the scratch space `path` has rows."""
    copy_row(state, path[0])
    _follow(grid, path, disturbances, probabilities, 0, reached)
