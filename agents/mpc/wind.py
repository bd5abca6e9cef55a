"""The MPC's own draws from the wind chain."""

import numpy as np

from agents.mpc.linear import Floats
from grid_env.kernel.records import Grid
from grid_env.kernel.wind import draw_path

_NEXT_DRAWS = 64
_RARE = 0.001  # the chance of a jump beyond `rare_jump_mw`


def seen_mw(grid: Grid, step: int | slice, error_mw: Floats) -> Floats:
    """Each farm's output less its forecast."""
    forecast = grid.forecast_mw[step]
    return np.minimum(np.maximum(forecast + error_mw, 0.0), grid.rated_mw) - forecast


def draw_paths(grid: Grid, generator: np.random.Generator, error_mw: Floats, count: int) -> Floats:
    """Errors, [count, T + 1, farms], that all start from `error_mw`."""
    paths = np.empty((count, grid.steps + 1, grid.num_farms))
    paths[:, 0] = error_mw
    for key, path in zip(generator.bit_generator.random_raw(count), paths, strict=True):
        draw_path(grid, key, path)
    return paths


def draw_next(grid: Grid, generator: np.random.Generator, error_mw: Floats) -> tuple[Floats, Floats]:
    """The next errors, [draws, farms], and their weights: a Latin hypercube, with equal draws merged."""
    draws = np.empty((_NEXT_DRAWS, grid.num_farms))
    kinds = np.zeros(_NEXT_DRAWS, np.uint64)
    for farm, error in enumerate(error_mw):
        first, end = grid.chain_start[farm : farm + 2]
        state = first + np.abs(grid.chain_error_mw[first:end] - error).argmin()
        moves = slice(*grid.successor_start[state : state + 2])
        uniform = (generator.permutation(_NEXT_DRAWS) + generator.random()) / _NEXT_DRAWS
        chosen = np.searchsorted(grid.successor_probability[moves].cumsum()[:-1], uniform, side="right")
        draws[:, farm] = error + grid.chain_error_mw[grid.successor_state[moves][chosen]]
        draws[:, farm] -= grid.chain_error_mw[state]
        kinds = kinds * np.uint64(1009) + chosen.astype(np.uint64)
    _, distinct, counts = np.unique(kinds, return_index=True, return_counts=True)
    return draws[distinct], counts / _NEXT_DRAWS


def rare_jump_mw(grid: Grid, visits: list[Floats]) -> Floats:
    """For each farm, the change of error in one step that is seldom exceeded."""
    origin = np.repeat(np.arange(len(grid.chain_error_mw)), np.diff(grid.successor_start).astype(np.int64))
    size = np.abs(grid.chain_error_mw[grid.successor_state] - grid.chain_error_mw[origin])
    jumps = np.zeros(grid.num_farms)
    for farm, visited in enumerate(visits):
        first = int(grid.chain_start[farm])
        own = (origin >= first) & (origin < first + len(visited))
        weights = visited[origin[own] - first] * grid.successor_probability[own]
        jumps[farm] = np.quantile(size[own], 1 - _RARE, weights=weights, method="inverted_cdf")
    return jumps
