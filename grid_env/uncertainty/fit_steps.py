"""Steps that the fits of several error models have in common."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats
from grid_env.kernel.conditional import LEVEL_FLOOR

LEAST_DAYS = 7  # of measured errors, for any model but the paper's chain


def significant(values: ArrayLike, digits: int) -> Any:
    """Return a number or a list of numbers, rounded to so many significant digits."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()


def standardiser(features: Floats) -> Floats:
    """Return the matrix that gives the columns of `features` a mean of 0 and a variance of 1.

    The first column is the constant, and stays. `features @ matrix` are the standardised features, and
    `matrix @ coefficients` turns their coefficients into those of the plain ones.
    """
    matrix = np.diag(1 / np.maximum(features.std(axis=0), 0.01))
    matrix[0] = -features.mean(axis=0) * matrix.diagonal()
    matrix[0, 0] = 1
    return matrix


def usual_bias_and_roughness(errors: Floats, forecast_mw: Floats, top_mw: float) -> tuple[float, float]:
    """Return the mean of `errors` and the logarithm of their mean square, both relative to the forecast's level."""
    level = np.where(np.isnan(errors), np.nan, forecast_mw.clip(0) / top_mw + LEVEL_FLOOR)
    bias = np.nansum(errors) / np.nansum(level)
    roughness = np.log(np.nansum(errors**2) / np.nansum(level**2))
    return bias, roughness
