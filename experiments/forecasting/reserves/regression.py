"""The few estimators that the sizing is made of. Each is fitted on some days, and gives a value for every day."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats

TINY = 1e-9
_TAIL_SHARE, _TAIL_SHAPE = 0.15, 1.2  # a little lighter than an exponential tail
_FARTHEST = 5  # standard deviations, beyond which a feature is not followed
_ROUNDS = 8
_MOST_EXCESS = 10  # times the median one; a value beyond is more likely a fault than weather


def recent(values: Floats, half_life_days: float) -> Floats:
    """The mean of each day's value and those before it, with fading weights. Gaps are passed over."""
    return (
        pd.DataFrame(values)
        .ewm(halflife=half_life_days, ignore_na=True)
        .mean()
        .to_numpy()
        .reshape(values.shape)
    )


def design(features: Sequence[Floats], fitted: Flags) -> Floats:
    """A constant, and the features in units of their spread where `fitted`. A missing one takes its mean."""
    table = np.stack(np.broadcast_arrays(*features), axis=-1)
    with warnings.catch_warnings(action="ignore"):  # a feature may have no value yet
        mean, spread = np.nanmean(table[fitted], axis=0), np.nanstd(table[fitted], axis=0)
    scaled = np.nan_to_num((table - mean) / np.where(spread > 1e-6, spread, np.inf)).clip(
        -_FARTHEST, _FARTHEST
    )
    return np.concatenate([np.ones((*table.shape[:-1], 1)), scaled], axis=-1)


def mean_of(table: Floats, values: Floats, fitted: Flags, penalty: float) -> Floats:
    """Ridge regression."""
    return table @ (_solver(table[fitted], penalty) @ values[fitted])


def size_of(table: Floats, sizes: Floats, fitted: Flags, penalty: float) -> Floats:
    """The expected value of a positive quantity whose logarithm is linear in the features: a ridge gamma regression."""
    rows, sizes = table[fitted], np.maximum(sizes[fitted], TINY)
    solver, logs = _solver(rows, penalty), np.full(len(rows), np.log(sizes.mean()))
    for _ in range(_ROUNDS):
        weights = solver @ (logs + np.minimum(sizes / np.exp(logs) - 1, _FARTHEST))
        logs = rows @ weights
    return np.exp(table @ weights)


def _solver(rows: Floats, penalty: float) -> Floats:
    ridge = np.diag([0.0] + [penalty] * (rows.shape[1] - 1))
    return np.linalg.inv(rows.T @ rows / len(rows) + ridge) @ rows.T / len(rows)


def quantile(values: Floats, share: float) -> Floats:
    """What one more value passes with this chance, along the last axis, as far as the values reach."""
    return np.quantile(values, 1 - share, axis=-1, method="weibull")


def tail(values: Floats, share: float) -> Floats:
    """Like `quantile`, from a Weibull tail through the largest 15%. That is steadier, and reaches further."""
    if share >= _TAIL_SHARE:
        return quantile(values, share)
    count = max(int(_TAIL_SHARE * values.shape[-1]), 1)
    top = np.sort(values, axis=-1)[..., -count - 1 :]
    excess = top[..., 1:] - top[..., :1]
    mean = np.minimum(excess, _MOST_EXCESS * np.median(excess, axis=-1, keepdims=True)).mean(axis=-1)
    # Nearly a logarithm. It allows for the mean's own error, which would make the level fall short too often.
    reach = count * (((count + 1) / (values.shape[-1] + 1) / share) ** (1 / count) - 1)
    return top[..., 0] + mean * max(reach, 0) ** (1 / _TAIL_SHAPE) / math.gamma(1 + 1 / _TAIL_SHAPE)
