"""A planner's own draws of the coming disturbances.

Each function that draws takes a `Grid`, or a day's `weather` if no outage is to be drawn.
"""

from typing import Any

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.surface import follow_quantiles
from grid_env.uncertainty import sampler

_NEXT_DRAWS = 64


def draw_paths(
    grid: Any, generator: np.random.Generator, error_mw: Floats, count: int, step: int = 0
) -> Floats:
    """Draw paths from the disturbance `error_mw` at `step` to the end of the day, as [count, times, disturbance]."""
    keys = generator.bit_generator.random_raw(count)
    return sampler.draw_paths(grid, error_mw, keys, step)


def draw_next(
    grid: Any, generator: np.random.Generator, error_mw: Floats, step: int = 0, count: int = _NEXT_DRAWS
) -> tuple[Floats, Floats]:
    """Draw a Latin hypercube of the disturbances that follow `error_mw`. Return the distinct ones and their weights."""
    draws = latin_hypercube(grid, generator, error_mw, step, count)
    distinct, repeats = np.unique(draws, axis=0, return_counts=True)
    return distinct, repeats / count


def latin_hypercube(
    grid: Any, generator: np.random.Generator, disturbance: Floats, step: int, count: int
) -> Floats:
    """Draw so many successors of a disturbance, spread evenly over each chain's transitions and in random order."""
    quantiles = np.empty((count, grid.num_chains))
    for chain in range(grid.num_chains):
        quantiles[:, chain] = (generator.permutation(count) + generator.random()) / count
    draws = np.full((count, grid.disturbance_size), disturbance)
    step = range(grid.steps)[step]  # raises an IndexError for a step that the kernel could not index with
    follow_quantiles(grid, step, quantiles, draws)
    return draws
