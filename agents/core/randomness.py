"""The random numbers of agents that draw some."""

import numpy as np


def agent_generator(seed: int | None) -> np.random.Generator:
    """Return a generator whose draws are independent of the day that the same seed gives an environment."""
    return np.random.default_rng(seed).spawn(1)[0]
