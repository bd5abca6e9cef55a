"""What an agent sees: the state, shifted and scaled by constants of the scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.bundle import Bundle, Floats
from grid_env.kernel.compile import inline
from grid_env.kernel.wind import clip


@dataclass(frozen=True, eq=False)
class Scaling(Bundle):
    centre: Floats  # [state size]
    gain: Floats  # [state size]
    bound: Floats  # [state size]


@inline
def observe(scaling: Scaling, state: Floats, observation: NDArray[np.float32]) -> None:
    for index in range(len(observation)):
        bound = scaling.bound[index]
        observation[index] = clip((state[index] - scaling.centre[index]) * scaling.gain[index], -bound, bound)
