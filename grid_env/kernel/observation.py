"""What an agent sees: the state, shifted and scaled by constants of the scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.bundle import Bundle, Floats, Floats2, Indices
from grid_env.kernel.chains import clip
from grid_env.kernel.compile import inline


@dataclass(frozen=True, eq=False)
class Scaling(Bundle):
    """The state up to its errors is scaled. What the carried chains show of their states follows."""

    centre: Floats  # [scaled values]
    gain: Floats  # [scaled values]
    bound: Floats  # [observation size]
    features: Floats2  # [chain states, the rest of the observation]
    chain_start: Indices


@inline
def observe(scaling: Scaling, state: Floats, observation: NDArray[np.float32]) -> None:
    """Write a state's observation, clipped to its bounds."""
    scaled = len(scaling.centre)
    for index in range(scaled):
        bound = scaling.bound[index]
        observation[index] = clip((state[index] - scaling.centre[index]) * scaling.gain[index], -bound, bound)
    for index in range(scaling.features.shape[1]):
        total = 0.0
        for chain in range(len(state) - scaled):
            total += scaling.features[
                np.int64(scaling.chain_start[chain]) + int(state[scaled + chain]), index
            ]
        observation[scaled + index] = total
