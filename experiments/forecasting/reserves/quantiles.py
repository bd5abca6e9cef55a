"""Estimates, from a sample, of the level that one more value will exceed with a given chance."""

import math

import numpy as np

from grid_env._util.array_types import Floats

_TAIL_SHARE = 0.15
_TAIL_SHAPE = 1.2  # a little lighter than an exponential tail
_MOST_EXCESS = 10  # times the median one; a value beyond is more likely a fault than weather


def upper_quantile(values: Floats, chance: float) -> Floats:
    """Return the empirical estimate along the last axis. It reaches no further than the values do."""
    return np.quantile(values, 1 - chance, axis=-1, method="weibull")


def tail_quantile(values: Floats, chance: float) -> Floats:
    """Return the estimate of a Weibull tail through the largest 15%. It is steadier, and reaches further."""
    if chance >= _TAIL_SHARE:
        return upper_quantile(values, chance)
    num_values = values.shape[-1]
    num_in_tail = max(int(_TAIL_SHARE * num_values), 1)
    largest = np.sort(values, axis=-1)[..., -num_in_tail - 1 :]
    threshold = largest[..., 0]
    excess = largest[..., 1:] - threshold[..., None]
    most_excess = _MOST_EXCESS * np.median(excess, axis=-1, keepdims=True)
    mean_excess = np.minimum(excess, most_excess).mean(axis=-1)

    tail_chance = (num_in_tail + 1) / (num_values + 1)
    # Nearly log(tail_chance / chance). It allows for the mean's own error, which would set the level too low.
    reach = num_in_tail * ((tail_chance / chance) ** (1 / num_in_tail) - 1)
    return threshold + mean_excess * max(reach, 0) ** (1 / _TAIL_SHAPE) / math.gamma(1 + 1 / _TAIL_SHAPE)


def order_statistic(values: Floats, chance: float) -> Floats:
    """Return the lowest of the values that is exceeded with at most this chance. Of too few, return the highest."""
    num_values = values.shape[-1]
    rank = min(num_values - int(chance * (num_values + 1)), num_values - 1)
    return np.sort(values, axis=-1)[..., rank]
