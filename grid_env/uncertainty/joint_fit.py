"""Fitting the joint errors of several farms, and of demand."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.uncertainty.fit_steps import LEAST_DAYS, significant
from grid_env.uncertainty.joint import MAX_FARMS, Factor, JointErrors

_LAG_HOURS = 3  # What empties a battery is an error that lasts.
_NEGLIGIBLE = 1e-9  # as a share of the largest variance
_DIGITS = 5


class _Decomposition(NamedTuple):
    """Several series of errors as their means plus independent factors."""

    mean_mw: list[float]  # [series]
    keeps: list[float]  # [factors] the correlation over an hour
    loadings_mw: list[list[float]]  # [factors, series]


def fit_joint(farms: Mapping[str, pd.Series], load: pd.Series | None = None) -> JointErrors:
    """Return the model that fits each farm's error by time, and that of demand, which is taken as independent.

    The factors are the combinations of farms that are uncorrelated both in their level and in their change over
    three hours. So the farms keep their covariance, and that of their changes.
    """
    if not 0 < len(farms) <= MAX_FARMS:
        raise InputError(f"farm: needs from 1 to {MAX_FARMS} farms, got {len(farms)}")
    wind = _decompose(pd.DataFrame(farms), "the farms' errors")
    factors = [
        Factor(keep=keep, farm_mw=tuple(farm_mw))
        for keep, farm_mw in zip(wind.keeps, wind.loadings_mw, strict=True)
    ]
    load_mean_mw = 0.0
    if load is not None:
        demand = _decompose(load.to_frame(), "the error of demand")
        load_mean_mw = demand.mean_mw[0]
        no_wind = (0.0,) * len(farms)
        factors.append(Factor(keep=demand.keeps[0], farm_mw=no_wind, load_mw=demand.loadings_mw[0][0]))
    return JointErrors(
        farms=tuple(farms), mean_mw=tuple(wind.mean_mw), load_mean_mw=load_mean_mw, factors=tuple(factors)
    )


def _decompose(errors_mw: pd.DataFrame, subject: str) -> _Decomposition:
    """Return the factors of a table with a column for each series. A refusal calls the errors `subject`."""
    errors_mw = errors_mw.dropna()
    changes_mw = _changes_mw(errors_mw, subject)
    variances, axes = eigh(np.atleast_2d(np.cov(errors_mw.to_numpy().T)))
    matters = variances > _NEGLIGIBLE * max(variances[-1], 1e-30)
    if not matters.any():
        raise InputError(f"{subject}: never change, so there is nothing to fit")
    deviations_mw = np.sqrt(variances[matters])
    axes = axes[:, matters]

    # Any rotation leaves whitened errors uncorrelated. This one does the same for their changes.
    whitened_changes = changes_mw @ axes / deviations_mw
    change_variances, rotation = eigh(whitened_changes.T @ whitened_changes / len(whitened_changes))
    loadings_mw = rotation.T @ (axes * deviations_mw).T
    loadings_mw[loadings_mw.sum(axis=1) < 0] *= -1
    correlation_over_lag = np.clip(1 - change_variances / 2, 1e-3, 0.99)
    return _Decomposition(
        mean_mw=significant(errors_mw.mean().to_numpy(), _DIGITS),
        keeps=significant(correlation_over_lag ** (1 / _LAG_HOURS), _DIGITS),
        loadings_mw=significant(loadings_mw, _DIGITS),
    )


def _changes_mw(errors_mw: pd.DataFrame, subject: str) -> Floats:
    """Return the errors' changes over three hours, or refuse if too few are known."""
    changes_mw = (errors_mw.shift(freq=f"{-_LAG_HOURS}h") - errors_mw).dropna()
    times = changes_mw.index
    if len(times) < 24 * LEAST_DAYS or times[-1] - times[0] < pd.Timedelta(days=LEAST_DAYS - 1):
        raise InputError(
            f"{subject}: are known together for less than the {LEAST_DAYS} days that a fit needs"
        )
    return changes_mw.to_numpy()
