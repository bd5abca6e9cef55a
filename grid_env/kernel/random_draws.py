"""Random numbers that depend only on a key and on their own number, from the SplitMix64 generator.

No draw depends on an earlier one, so a seed gives the same day in any batch and under any actions.
"""

import math

import numpy as np

from grid_env.kernel.basics import clip
from grid_env.kernel.numba_support.compile import inline, inner

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15
_MOST_DEVIATIONS = 3.5


@inline
def scramble(bits: np.uint64) -> np.uint64:
    """Apply the output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _random_bits(key: np.uint64, number: int) -> np.uint64:
    return scramble(key + np.uint64(number + 1) * np.uint64(_GOLDEN_GAMMA))


@inline
def uniform(key: np.uint64, number: int) -> float:
    """Return a key's draw of this number, from 0 up to but not including 1."""
    return np.int64(_random_bits(key, number) >> np.uint64(11)) * 2.0**-53


@inline
def open_uniform(key: np.uint64, number: int) -> float:
    """Return a key's draw of this number, which lies between 0 and 1 and is never either."""
    return (np.int64(_random_bits(key, number) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def normal(key: np.uint64, number: int) -> float:
    """Return a standard normal draw by the method of Box and Muller, clipped to ±3.5."""
    radius = math.sqrt(-2 * math.log(open_uniform(key, 2 * number)))
    value = radius * math.cos(2 * math.pi * open_uniform(key, 2 * number + 1))
    return clip(value, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
