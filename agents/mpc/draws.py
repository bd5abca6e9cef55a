"""The MPC's own draws from the wind model."""

import math
from typing import Any

import numpy as np

from agents.core.linear_view import surplus_mw
from grid_env._util.array_types import Floats
from grid_env.kernel.surface import Grid, follow_quantiles
from grid_env.uncertainty import sampler as uncertainty

_NEXT_DRAWS = 64


def seen_mw(grid: Grid, step: int | slice, error_mw: Floats) -> Floats:
    """`surplus_mw` for winds at one step, or for paths of them over a slice of steps."""
    times = range(grid.steps + 1)[step if isinstance(step, slice) else slice(step, step + 1)]
    shape = error_mw.shape[:-1] if isinstance(step, slice) else (*error_mw.shape[:-1], 1)
    seen = surplus_mw(
        grid, times.start, error_mw.reshape(math.prod(shape[:-1]), len(times), error_mw.shape[-1])
    )
    return seen.reshape(*error_mw.shape[:-1], seen.shape[-1])


def draw_paths(
    grid: Grid, generator: np.random.Generator, error_mw: Floats, count: int, step: int = 0
) -> Floats:
    """Winds, [count, times, wind size], from the wind `error_mw` at `step` to the end of the day."""
    return uncertainty.draw_paths(grid, error_mw, generator.bit_generator.random_raw(count), step)


def draw_next(
    grid: Any, generator: np.random.Generator, error_mw: Floats, step: int = 0, count: int = _NEXT_DRAWS
) -> tuple[Floats, Floats]:
    """The next winds, [draws, wind size], and their weights: a Latin hypercube, with equal draws merged.

    `grid` may be a day's `weather`.
    """
    uniforms, winds = (
        np.empty((count, grid.num_chains)),
        np.full((count, grid.disturbance_size), error_mw),
    )
    for column in uniforms.T:
        column[:] = (generator.permutation(count) + generator.random()) / count
    follow_quantiles(grid, range(grid.steps)[step], uniforms, winds)
    winds = winds[np.lexsort(winds.T[::-1])] if grid.disturbance_size else winds
    first = np.flatnonzero(np.r_[True, (winds[1:] != winds[:-1]).any(axis=1)])
    return winds[first], np.diff(first, append=count) / count
