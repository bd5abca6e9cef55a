"""A step of given mean and variance on evenly spaced values, with three successors."""

import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Floats


def three_points(move: Floats, variance: Floats) -> list[tuple[NDArray[np.int64], Floats]]:
    """Three shifts and their chances, for means and variances in units of the spacing.

    They lie as far apart as the variance needs. The mean is exact, and so is any variance that the spacing allows.
    """
    centre = np.rint(move)
    rest = move - centre
    reach = np.maximum(np.ceil(np.sqrt(1.5 * (variance + rest**2))), 1)
    away = np.maximum((variance + rest**2) / reach**2, np.abs(rest) / reach)
    chances = (away - rest / reach) / 2, 1 - away, (away + rest / reach) / 2
    return [((centre + side * reach).astype(np.int64), chances[side + 1]) for side in (-1, 0, 1)]
