"""Wind output, and the chains' successors and draws. A wind is the end of a state, from `error_at` on."""

import numpy as np

from grid_env.kernel.numba_support.bundle import Floats, Floats2, Floats3
from grid_env.kernel.numba_support.compile import inline, inner, kernel
from grid_env.kernel.records import STEP, Grid


@inline
def clip(value: float, low: float, high: float) -> float:
    """Within the bounds. NaN becomes `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline
def wind_output_mw(grid: Grid, step: int, farm: int, error_mw: float) -> float:
    """The forecast plus the error, between zero and the farm's rating."""
    return clip(grid.forecast_mw[step, farm] + error_mw, grid.least_mw[farm], grid.rated_mw[farm])


@inline
def load_error_mw(grid: Grid, wind: Floats) -> float:
    """How far demand lies above its forecast."""
    total = 0.0
    for chain in range(grid.num_error_chains if len(grid.chain_load_mw) else 0):
        total += grid.chain_load_mw[np.int64(grid.chain_start[chain]) + int(wind[grid.num_farms + chain])]
    return total


@inline
def is_out(place: int, wind: Floats) -> bool:
    """Whether a unit or line, whose outage is at this place in a wind or nowhere, is out of service."""
    return place >= 0 and wind[place] != 0.0


@inline
def seen_error_mw(grid: Grid, state: Floats) -> float:
    """All farms' output minus their forecast, less the error of demand and the planned output of tripped units."""
    step, total = int(state[STEP]), 0.0 - load_error_mw(grid, state[grid.error_at :])
    for farm in range(grid.num_farms):
        total += wind_output_mw(grid, step, farm, state[grid.error_at + farm]) - grid.forecast_mw[step, farm]
    for generator in range(grid.num_generators if grid.switched else 0):
        if is_out(grid.generator_out[generator], state[grid.error_at :]):
            total -= grid.planned_dispatch_mw[min(step + 1, grid.steps), generator]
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
def _chain_state(grid: Grid, chain: int, wind: Floats) -> int:
    if grid.carried:
        return int(np.int64(grid.chain_start[chain]) + int(wind[grid.num_farms + chain]))
    return nearest_chain_state(grid, chain, wind[chain])


@inline
def _move(grid: Grid, wind: Floats, chain: int, index: int, transition: int) -> None:
    """An error between the states' own keeps its offset."""
    target = grid.successor_state[transition]
    if grid.carried:
        for farm in range(0 if grid.gain.shape[1] or chain >= grid.num_error_chains else grid.num_farms):
            wind[farm] = grid.chain_farm_mw[target, farm] + (wind[farm] - grid.chain_farm_mw[index, farm])
        wind[grid.num_farms + chain] = target - grid.chain_start[chain]
    else:
        wind[chain] = grid.chain_error_mw[target] + (wind[chain] - grid.chain_error_mw[index])


@inner
def add_shaped_errors(grid: Grid, time: int, wind: Floats, sign: float) -> None:
    """Where the day has a `gain`: add to a wind's errors, or take from them, those that its chains stand for."""
    gain = grid.gain[time]
    for farm in range(len(gain)):
        wind[farm] += sign * grid.shift_mw[time, farm]
    for chain in range(grid.num_error_chains):
        values = grid.chain_farm_mw[_chain_state(grid, chain, wind)]
        for farm in range(len(gain)):
            wind[farm] += sign * gain[farm] * values[farm]


@inline
def shape_errors(grid: Grid, time: int, wind: Floats) -> None:
    """Where the day has a `gain`, give a wind the errors that its chains stand for at one time."""
    if grid.gain.shape[1]:
        for farm in range(grid.num_farms):
            wind[farm] = 0.0
        add_shaped_errors(grid, time, wind, 1.0)


@inline
def _leave(grid: Grid, time: int, wind: Floats) -> None:
    """While the chains move, keep of each shaped error only its offset from theirs. In the dark none is left."""
    if grid.gain.shape[1]:
        add_shaped_errors(grid, time, wind, -1.0)
        for farm in range(grid.num_farms):
            wind[farm] = wind[farm] if abs(wind[farm]) > 1e-9 and grid.gain[time + 1, farm] else 0.0


@inline
def _arrive(grid: Grid, time: int, wind: Floats) -> None:
    if grid.gain.shape[1]:
        add_shaped_errors(grid, time, wind, 1.0)


@inline
def _first_row(grid: Grid, step: int, chain: int) -> int:
    return grid.regime_row[step, chain] if chain < grid.num_error_chains else grid.outage_row


@inner
def list_successors(grid: Grid, state: Floats, errors_mw: Floats2, probabilities: Floats) -> int:
    """Write every wind that can follow a state's, the last chain changing fastest; return how many."""
    count, now = 1, state[grid.error_at :]
    probabilities[0] = 1.0
    for part in range(grid.wind_size):
        errors_mw[0, part] = now[part]
    _leave(grid, int(state[STEP]), errors_mw[0])
    for chain in range(grid.num_chains):
        index = _chain_state(grid, chain, now)
        listed = _first_row(grid, int(state[STEP]), chain) + index
        first = np.int64(grid.successor_start[listed])
        branches = grid.successor_start[listed + 1] - first
        for earlier in range(count - 1, -1, -1):
            for branch in range(branches - 1, -1, -1):
                row = earlier * branches + branch
                for part in range(grid.wind_size):
                    errors_mw[row, part] = errors_mw[earlier, part]
                _move(grid, errors_mw[row], chain, index, int(first + branch))
                probabilities[row] = probabilities[earlier] * grid.successor_probability[first + branch]
        count *= branches
    for row in range(count if grid.gain.shape[1] else 0):
        _arrive(grid, int(state[STEP]) + 1, errors_mw[row])
    return count


@inline
def scramble(bits: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _follow(grid: Grid, step: int, wind: Floats, chain: int, uniform: float) -> None:
    index = _chain_state(grid, chain, wind)
    listed = _first_row(grid, step, chain) + index
    chosen = np.int64(grid.successor_start[listed])
    for transition in range(chosen, grid.successor_start[listed + 1] - 1):
        uniform -= grid.successor_probability[transition]
        chosen += uniform >= 0.0
    _move(grid, wind, chain, index, int(chosen))


@inline
def draw_wind(grid: Grid, key: np.uint64, draws: int, step: int, wind: Floats) -> None:
    """Move a wind on from `step`. That depends on the key and on the `draws` made so far, never on an action."""
    _leave(grid, step, wind)
    for chain in range(grid.num_chains):
        bits = scramble(key + np.uint64(draws * grid.num_chains + chain + 1) * np.uint64(0x9E3779B97F4A7C15))
        _follow(grid, step, wind, chain, np.int64(bits >> np.uint64(11)) * 2.0**-53)
    _arrive(grid, step + 1, wind)


@kernel
def draw_path(grid: Grid, key: np.uint64, errors_mw: Floats2) -> None:
    """The winds up to the end of the day, which is the last row, from that in row 0."""
    for row in range(len(errors_mw) - 1):
        for part in range(grid.wind_size):
            errors_mw[row + 1, part] = errors_mw[row, part]
        draw_wind(grid, key, row, grid.steps + 1 - len(errors_mw) + row, errors_mw[row + 1])


@kernel
def follow_winds(grid: Grid, step: int, uniforms: Floats2, winds: Floats2) -> None:
    """Move each wind on from `step`, to the successor at each chain's quantile in `uniforms`, if it has one."""
    for row in range(len(winds)):
        _leave(grid, step, winds[row])
        for chain in range(uniforms.shape[1]):
            _follow(grid, step, winds[row], chain, uniforms[row, chain])
        _arrive(grid, step + 1, winds[row])


@kernel
def see_errors(grid: Grid, step: int, winds: Floats3, seen_mw: Floats3) -> None:
    """Each farm's output less its forecast, for paths of winds that begin at `step`."""
    for path in range(len(winds)):
        for row in range(winds.shape[1]):
            for farm in range(grid.num_farms):
                output = wind_output_mw(grid, step + row, farm, winds[path, row, farm])
                seen_mw[path, row, farm] = output - grid.forecast_mw[step + row, farm]


@inline
def joint_chain_state(grid: Grid, errors_mw: Floats) -> int:
    """The row-major index of all chains' states in a wind."""
    joint = 0
    for chain in range(grid.num_chains):
        first = np.int64(grid.chain_start[chain])
        joint = joint * (grid.chain_start[chain + 1] - first) + _chain_state(grid, chain, errors_mw) - first
    return joint
