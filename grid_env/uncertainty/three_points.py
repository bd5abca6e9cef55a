"""A random step of given mean and variance on evenly spaced values, as three possible moves."""

from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Ints


class Move(NamedTuple):
    """One possible move from each of several states."""

    shift: Ints  # by how many values
    probability: Floats


def three_points(mean: Floats, variance: Floats) -> list[Move]:
    """Return the lowest, the middle and the highest move, for means and variances in units of the spacing.

    The moves lie as far apart as the variance needs. The mean is exact, and so is any variance that the spacing allows.
    """
    centre = np.rint(mean)
    offset = mean - centre
    second_moment = variance + offset**2
    reach = np.maximum(np.ceil(np.sqrt(1.5 * second_moment)), 1)
    off_centre = np.maximum(second_moment / reach**2, np.abs(offset) / reach)  # the chance of an outer move
    return [
        Move((centre - reach).astype(np.int64), (off_centre - offset / reach) / 2),
        Move(centre.astype(np.int64), 1 - off_centre),
        Move((centre + reach).astype(np.int64), (off_centre + offset / reach) / 2),
    ]
