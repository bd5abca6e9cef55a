"""Wind output, and the chain's successors and draws."""

import numpy as np

from grid_env.kernel.bundle import Floats, Floats2
from grid_env.kernel.compile import inline, inner, kernel
from grid_env.kernel.records import STEP, Grid


@inline
def clip(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@inline
def wind_output_mw(grid: Grid, step: int, farm: int, error_mw: float) -> float:
    return clip(grid.forecast_mw[step, farm] + error_mw, 0.0, grid.rated_mw[farm])


@inline
def seen_error_mw(grid: Grid, state: Floats) -> float:
    """All farms' output minus their forecast."""
    step, total = int(state[STEP]), 0.0
    for farm in range(grid.num_farms):
        total += wind_output_mw(grid, step, farm, state[grid.error_at + farm]) - grid.forecast_mw[step, farm]
    return total


@inline
def nearest_chain_state(grid: Grid, farm: int, error_mw: float) -> int:
    """An index into all farms' chain states. The first guess is right where they are evenly spaced."""
    values, first, last = grid.chain_error_mw, int(grid.chain_start[farm]), grid.chain_start[farm + 1] - 1
    guess = (error_mw - values[first]) * grid.chain_states_per_mw[farm] + 0.5
    index = np.int64(first) + int(clip(guess, 0.0, float(last - first)))
    while index < last and values[index + 1] - error_mw < error_mw - values[index]:
        index += 1
    while index > first and error_mw - values[index - 1] <= values[index] - error_mw:
        index -= 1
    return int(index)


@inline
def _moved(grid: Grid, error_mw: float, index: int, transition: int) -> float:
    """An error between the chain's values keeps its offset from the nearest one."""
    return grid.chain_error_mw[grid.successor_state[transition]] + (error_mw - grid.chain_error_mw[index])


@inner
def list_successors(grid: Grid, state: Floats, errors_mw: Floats2, probabilities: Floats) -> int:
    """Write every combination of the farms' next errors, the last farm changing fastest; return how many."""
    count = 1
    probabilities[0] = 1.0
    for farm in range(grid.num_farms):
        error = state[grid.error_at + farm]
        index = nearest_chain_state(grid, farm, error)
        first = np.int64(grid.successor_start[index])
        branches = grid.successor_start[index + 1] - first
        for earlier in range(count - 1, -1, -1):
            for branch in range(branches - 1, -1, -1):
                row = earlier * branches + branch
                for other in range(farm):
                    errors_mw[row, other] = errors_mw[earlier, other]
                errors_mw[row, farm] = _moved(grid, error, index, int(first + branch))
                probabilities[row] = probabilities[earlier] * grid.successor_probability[first + branch]
        count *= branches
    return count


@inline
def scramble(bits: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def draw_error_mw(grid: Grid, key: np.uint64, step: int, farm: int, error_mw: float) -> float:
    """The error after `step`. The draw depends on the day's key, the step and the farm, never on an action."""
    counter = np.uint64(step * grid.num_farms + farm + 1)
    uniform = np.int64(scramble(key + counter * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(11)) * 2.0**-53
    index = nearest_chain_state(grid, farm, error_mw)
    chosen = np.int64(grid.successor_start[index])
    for transition in range(chosen, grid.successor_start[index + 1] - 1):
        uniform -= grid.successor_probability[transition]
        chosen += uniform >= 0.0
    return _moved(grid, error_mw, index, int(chosen))


@kernel
def draw_path(grid: Grid, key: np.uint64, errors_mw: Floats2) -> None:
    """A whole day's errors, from those in row 0."""
    for step in range(grid.steps):
        for farm in range(grid.num_farms):
            errors_mw[step + 1, farm] = draw_error_mw(grid, key, step, farm, errors_mw[step, farm])


@inline
def joint_chain_state(grid: Grid, errors_mw: Floats) -> int:
    """The row-major index of all farms' nearest chain states."""
    joint = 0
    for farm in range(grid.num_farms):
        first = np.int64(grid.chain_start[farm])
        joint = (
            joint * (grid.chain_start[farm + 1] - first)
            + nearest_chain_state(grid, farm, errors_mw[farm])
            - first
        )
    return joint
