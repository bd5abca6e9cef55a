"""The regressions that the sizing is made of. Each is fitted where `fitted` is true, and predicts everywhere."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats

TINY = 1e-9
_FARTHEST = 5  # standard deviations, beyond which a feature is not followed
_SCORING_ROUNDS = 8


def fading_mean(values: Floats, half_life_days: float) -> Floats:
    """Return the mean of each day's value and those before it, with fading weights. Gaps are passed over."""
    means = pd.DataFrame(values).ewm(halflife=half_life_days, ignore_na=True).mean()
    return means.to_numpy().reshape(values.shape)


def design_matrix(features: Sequence[Floats], fitted: Flags) -> Floats:
    """Return a constant and the standardised features, along a new last axis. A missing value takes the mean."""
    table = np.stack(np.broadcast_arrays(*features), axis=-1)
    with warnings.catch_warnings(action="ignore"):  # a feature may have no value yet
        mean = np.nanmean(table[fitted], axis=0)
        spread = np.nanstd(table[fitted], axis=0)
    divisor = np.where(spread > 1e-6, spread, np.inf)  # a feature that does not vary becomes zero
    standardised = np.nan_to_num((table - mean) / divisor).clip(-_FARTHEST, _FARTHEST)
    constant = np.ones((*table.shape[:-1], 1))
    return np.concatenate([constant, standardised], axis=-1)


def ridge_regression(design: Floats, values: Floats, fitted: Flags, penalty: float) -> Floats:
    """Return the expected values, which are linear in the features."""
    weights = _ridge_solver(design[fitted], penalty) @ values[fitted]
    return design @ weights


def gamma_regression(design: Floats, values: Floats, fitted: Flags, penalty: float) -> Floats:
    """Return the expected values of a positive quantity, whose logarithms are linear in the features.

    The weights have a ridge penalty, and are found by Fisher scoring.
    """
    rows = design[fitted]
    observed = np.maximum(values[fitted], TINY)
    solver = _ridge_solver(rows, penalty)
    log_expected = np.full(len(rows), np.log(observed.mean()))
    for _ in range(_SCORING_ROUNDS):
        relative_error = np.minimum(observed / np.exp(log_expected) - 1, _FARTHEST)
        weights = solver @ (log_expected + relative_error)
        log_expected = rows @ weights
    return np.exp(design @ weights)


def _ridge_solver(rows: Floats, penalty: float) -> Floats:
    """Return the matrix that turns the rows' values into weights. The constant has no penalty."""
    num_features = rows.shape[1] - 1
    ridge = np.diag([0.0] + [penalty] * num_features)
    return np.linalg.inv(rows.T @ rows / len(rows) + ridge) @ rows.T / len(rows)
