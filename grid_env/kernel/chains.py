"""Moving a disturbance on by one step: drawing a successor, and listing them all.

The states of all chains are numbered end to end, and an `index` is such a number.
"""

import numpy as np

from grid_env.kernel.basics import clip, copy_row
from grid_env.kernel.numba_support.bundle import Floats, Floats2
from grid_env.kernel.numba_support.compile import inline, inner, kernel
from grid_env.kernel.outages import draw_outages
from grid_env.kernel.random_draws import uniform
from grid_env.kernel.records import (
    Grid,
)
from grid_env.kernel.state_vector import disturbance_of, step_of

_USUAL_SUCCESSORS = 7  # few states of the built-in chains have more


@inline
def nearest_chain_state(grid: Grid, farm: int, error_mw: float) -> int:
    """Return the index of the state of a farm's chain whose value is nearest to this error."""
    values = grid.chain_error_mw
    first = int(grid.chain_start[farm])
    last = grid.chain_start[farm + 1] - 1
    guess = (error_mw - values[first]) * grid.chain_states_per_mw[
        farm
    ] + 0.5  # right if they are evenly spaced
    index = np.int64(first) + int(clip(guess, 0.0, float(last - first)))
    while index < last and values[index + 1] - error_mw < error_mw - values[index]:
        index += 1
    while index > first and error_mw - values[index - 1] <= values[index] - error_mw:
        index -= 1
    return int(index)


@inline
def _chain_index(grid: Grid, chain: int, disturbance: Floats) -> int:
    """Return the index of the state that a chain is in."""
    if grid.carried:
        return int(np.int64(grid.chain_start[chain]) + int(disturbance[grid.num_series + chain]))
    return nearest_chain_state(grid, chain, disturbance[chain])


@inline
def joint_chain_state(grid: Grid, disturbance: Floats) -> int:
    """Return the number of the combination of all chains' states, with the last chain changing fastest."""
    joint = 0
    for chain in range(grid.num_chains):
        first = np.int64(grid.chain_start[chain])
        size = grid.chain_start[chain + 1] - first
        joint = joint * size + _chain_index(grid, chain, disturbance) - first
    return joint


@inline
def _transitions_from(grid: Grid, step: int, chain: int, index: int) -> tuple[int, int]:
    """Return the first transition that leaves a chain's state in this step, and the one after the last."""
    first_row = grid.regime_row[step, chain] if chain < grid.num_error_chains else grid.outage_row
    row = first_row + index
    return int(np.int64(grid.successor_start[row])), int(np.int64(grid.successor_start[row + 1]))


@inline
def _take_transition(grid: Grid, disturbance: Floats, chain: int, index: int, transition: int) -> None:
    """Move a chain on from the state `index`. An error that lies between the states' values keeps its offset."""
    target = grid.successor_state[transition]
    if not grid.carried:
        offset_mw = disturbance[chain] - grid.chain_error_mw[index]
        disturbance[chain] = grid.chain_error_mw[target] + offset_mw
        return
    disturbance[grid.num_series + chain] = target - grid.chain_start[chain]
    if not grid.shaped and chain < grid.num_error_chains:
        for series in range(grid.num_series):
            offset_mw = disturbance[series] - grid.chain_farm_mw[index, series]
            disturbance[series] = grid.chain_farm_mw[target, series] + offset_mw


@inline
def _move_chain(grid: Grid, step: int, disturbance: Floats, chain: int, quantile: float) -> None:
    """Move a chain to the successor at this quantile of its transitions' probabilities."""
    index = _chain_index(grid, chain, disturbance)
    first, end = _transitions_from(grid, step, chain, index)
    # The processor would mispredict a jump here half the time. So the loop has no `if`, and for most states it has
    # the same length, in which it counts the last transition again.
    last = end - 1
    passed = 0
    for transition in range(first, max(last, first + _USUAL_SUCCESSORS - 1)):
        quantile -= grid.successor_probability[min(transition, last)]
        passed += quantile >= 0.0
    _take_transition(grid, disturbance, chain, index, min(first + passed, last))


@inner
def _add_shaped_errors(grid: Grid, time: int, disturbance: Floats, sign: float) -> None:
    """Add to the errors, or take from them, the shaped values that the chains' states stand for at one time."""
    gain = grid.gain[time]
    for series in range(grid.num_series):
        disturbance[series] += sign * grid.shift_mw[time, series]
    for chain in range(grid.num_error_chains):
        values = grid.chain_farm_mw[_chain_index(grid, chain, disturbance)]
        for series in range(grid.num_series):
            disturbance[series] += sign * gain[series] * values[series]


@inline
def shape_errors(grid: Grid, time: int, disturbance: Floats) -> None:
    """If the errors are shaped, set them to what the chains' states stand for at one time."""
    if grid.shaped:
        for series in range(grid.num_series):
            disturbance[series] = 0.0
        _add_shaped_errors(grid, time, disturbance, 1.0)


@inline
def _keep_offsets(grid: Grid, step: int, disturbance: Floats) -> None:
    """Before the chains move, leave of each shaped error only its offset from their value.

    A series that cannot err after the step, such as solar at night, keeps no offset.
    """
    if grid.shaped:
        _add_shaped_errors(grid, step, disturbance, -1.0)
        for series in range(grid.num_series):
            if not (abs(disturbance[series]) > 1e-9 and grid.gain[step + 1, series]):
                disturbance[series] = 0.0


@inline
def _restore_errors(grid: Grid, step: int, disturbance: Floats) -> None:
    """After the chains have moved, add their new values to the offsets that `_keep_offsets` left."""
    if grid.shaped:
        _add_shaped_errors(grid, step + 1, disturbance, 1.0)


@inline
def draw_disturbance(grid: Grid, key: np.uint64, steps_drawn: int, step: int, disturbance: Floats) -> None:
    """Move a disturbance on from `step`. The draw depends on the key and on `steps_drawn`, and never on an action."""
    first_draw = steps_drawn * grid.num_chains
    _keep_offsets(grid, step, disturbance)
    for chain in range(grid.num_error_chains):
        _move_chain(grid, step, disturbance, chain, uniform(key, first_draw + chain))
    _restore_errors(grid, step, disturbance)
    if grid.carried:
        draw_outages(grid, key, first_draw + grid.num_error_chains, disturbance)


@kernel
def draw_path(grid: Grid, key: np.uint64, path: Floats2) -> None:
    """Fill `path` from the disturbance in its first row. Its last row is the end of the day."""
    first_step = grid.steps + 1 - len(path)
    for row in range(len(path) - 1):
        copy_row(path[row], path[row + 1])
        draw_disturbance(grid, key, row, first_step + row, path[row + 1])


@kernel
def follow_quantiles(grid: Grid, step: int, quantiles: Floats2, disturbances: Floats2) -> None:
    """Move each disturbance on from `step`, by a quantile for each chain. Chains without a column stay as they are."""
    for row in range(len(disturbances)):
        _keep_offsets(grid, step, disturbances[row])
        for chain in range(quantiles.shape[1]):
            _move_chain(grid, step, disturbances[row], chain, quantiles[row, chain])
        _restore_errors(grid, step, disturbances[row])


@inner
def list_successors(grid: Grid, state: Floats, successors: Floats2, probabilities: Floats) -> int:
    """Write every disturbance that can follow a state's, with the last chain changing fastest. Return how many."""
    step = step_of(state)
    present = disturbance_of(grid, state)
    copy_row(present, successors[0])
    _keep_offsets(grid, step, successors[0])
    probabilities[0] = 1.0
    count = 1
    for chain in range(grid.num_chains):
        index = _chain_index(grid, chain, present)
        first, end = _transitions_from(grid, step, chain, index)
        branches = end - first
        # Each row so far becomes `branches` rows. Going backwards overwrites none that is still needed.
        for parent in range(count - 1, -1, -1):
            for branch in range(branches - 1, -1, -1):
                row = parent * branches + branch
                for column in range(grid.disturbance_size):
                    successors[row, column] = successors[parent, column]
                _take_transition(grid, successors[row], chain, index, first + branch)
                probabilities[row] = probabilities[parent] * grid.successor_probability[first + branch]
        count *= branches
    if grid.shaped:
        for row in range(count):
            _restore_errors(grid, step, successors[row])
    return count
