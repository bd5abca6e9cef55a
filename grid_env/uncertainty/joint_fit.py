"""Fitting the joint errors of several farms, and of demand."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.uncertainty.conditional_fit import LEAST_DAYS
from grid_env.uncertainty.joint import MAX_FARMS, Factor, JointErrors

_LAG_HOURS = 3  # what empties a battery is an error that lasts
_NEGLIGIBLE = 1e-9


def fit_joint(farms: Mapping[str, pd.Series], load: pd.Series | None = None) -> JointErrors:
    """From each farm's error by time, in MW, and that of demand, which is taken as independent of the wind's.

    The factors are the combinations of farms that are uncorrelated both in their level and in their change over
    three hours. So the farms keep their covariance, and that of their changes.
    """
    if not 0 < len(farms) <= MAX_FARMS:
        raise InputError(f"farm: needs from 1 to {MAX_FARMS} farms, got {len(farms)}")
    mean, keeps, loadings = _factors(pd.DataFrame(farms), "the farms' errors")
    factors = [Factor(keep=keep, farm_mw=_short(row)) for keep, row in zip(keeps, loadings, strict=True)]
    load_mean = 0.0
    if load is not None:
        (load_mean,), (keep,), ((size,),) = _factors(load.to_frame(), "the error of demand")
        factors.append(Factor(keep=keep, farm_mw=(0.0,) * len(farms), load_mw=_short([size])[0]))
    return JointErrors(
        farms=tuple(farms), mean_mw=_short(mean), load_mean_mw=_short([load_mean])[0], factors=tuple(factors)
    )


def _factors(errors: pd.DataFrame, what: str) -> tuple[Floats, tuple[float, ...], Floats]:
    """The means, each factor's hourly correlation, and the loadings, [factors, columns]."""
    errors = errors.dropna()
    changes = (errors.shift(freq=f"{-_LAG_HOURS}h") - errors).dropna()
    if len(changes) < 24 * LEAST_DAYS or changes.index[-1] - changes.index[0] < pd.Timedelta(
        days=LEAST_DAYS - 1
    ):
        raise InputError(f"{what}: are known together for less than the {LEAST_DAYS} days that a fit needs")
    sizes, axes = eigh(np.atleast_2d(np.cov(errors.to_numpy().T)))
    if not (kept := sizes > _NEGLIGIBLE * max(sizes[-1], 1e-30)).any():
        raise InputError(f"{what}: never change, so there is nothing to fit")
    sizes, axes = np.sqrt(sizes[kept]), axes[:, kept]
    white = changes.to_numpy() @ axes / sizes
    moved, turn = eigh(white.T @ white / len(white))
    loadings = turn.T @ (axes * sizes).T
    loadings *= np.where(loadings.sum(axis=1, keepdims=True) < 0, -1, 1)
    keeps = np.clip(1 - moved / 2, 1e-3, 0.99) ** (1 / _LAG_HOURS)
    return errors.mean().to_numpy(), _short(keeps), loadings


def _short(values: Floats | list[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)
