"""What an agent sees: the state, shifted and scaled by constants of the scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.chains import clip
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Indices, Ints
from grid_env.kernel.numba_support.compile import inline
from grid_env.kernel.records import STEP, Grid


@dataclass(frozen=True, eq=False)
class Scaling(Bundle):
    """The state up to its errors is scaled. What the carried chains show of their states follows."""

    centre: Floats  # [scaled values]
    gain: Floats  # [scaled values]
    bound: Floats  # [observation size]
    features: Floats2  # [chain states, what they add to the observation]
    feature_chain: Ints  # the chain that each of those shows
    chain_start: Indices
    ahead_steps: Ints  # how far ahead the day-ahead plan is shown; empty where every day is the same


@inline
def observe(scaling: Scaling, state: Floats, observation: NDArray[np.float32]) -> None:
    """Write a state's observation, clipped to its bounds."""
    scaled = len(scaling.centre)
    for index in range(scaled):
        bound = scaling.bound[index]
        observation[index] = clip((state[index] - scaling.centre[index]) * scaling.gain[index], -bound, bound)
    for index in range(scaling.features.shape[1]):
        chain = scaling.feature_chain[index]
        observation[scaled + index] = scaling.features[
            np.int64(scaling.chain_start[chain]) + int(state[scaled + chain]), index
        ]


@inline
def observe_ahead(scaling: Scaling, grid: Grid, state: Floats, observation: NDArray[np.float32]) -> None:
    """End an observation with the coming forecast and planned generation."""
    count = len(scaling.ahead_steps)
    for index in range(count):
        time = min(int(state[STEP]) + scaling.ahead_steps[index], grid.steps)
        for part in range(2):
            observation[len(observation) - (2 - part) * count + index] = clip(
                grid.shown[time, part], -1.0, 1.0
            )
