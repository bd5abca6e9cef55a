"""Fitting how the mean and the size of one series' error follow its forecast."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.history.hours import Hours
from grid_env.kernel.conditional import HOURS
from grid_env.uncertainty.fit_steps import LEAST_DAYS, significant, standardiser, usual_bias_and_roughness
from grid_env.uncertainty.shape import MEAN_FEATURES, SIZE_FEATURES, SeriesShape

_RIDGE_DAYS = 10  # Coefficients are pulled to zero as by so many days of data that say so.
_ROUNDS = 3
_DIGITS = 5


def fit_sizes(kind: Any, name: str, hours: Hours, source: str) -> SeriesShape:
    """Return a shape with a series' sizes, and with coefficients of zero. A refusal calls the data `source`."""
    has_forecast = np.isfinite(hours.forecast_mw.sum(axis=1))
    forecast_mw = hours.forecast_mw[has_forecast, :HOURS]
    error_mw = hours.error_mw[has_forecast]
    days = np.isfinite(error_mw).sum() / HOURS
    if days < LEAST_DAYS:
        raise InputError(
            f"{source}: has errors of {name} for {days:.1f} whole days, and the model needs at least {LEAST_DAYS}"
        )
    unit_mw = np.sqrt(np.nanmean(error_mw**2))
    top_mw = np.quantile(forecast_mw, 0.999)
    if not (unit_mw > 0 and top_mw > 0 and forecast_mw.mean() > 0):
        raise InputError(f"{source}: has no error or no forecast of {name}, so there is nothing to fit")
    most_mw = max(np.nanmax(forecast_mw + error_mw), top_mw)
    usual = usual_bias_and_roughness(error_mw / unit_mw, forecast_mw, top_mw)
    return SeriesShape(
        kind=kind,
        name=name,
        unit_mw=significant(unit_mw, _DIGITS),
        top_mw=significant(top_mw, _DIGITS),
        usual_mw=significant(forecast_mw.mean(), _DIGITS),
        most_mw=significant(most_mw, _DIGITS),
        mean=(0.0,) * len(MEAN_FEATURES),
        log_variance=(0.0,) * len(SIZE_FEATURES),
        recent_mean=significant(usual, _DIGITS),
    )


def fit_coefficients(shape: SeriesShape, outlooks: Floats, wind_level: Floats, hours: Hours) -> SeriesShape:
    """Return the shape with the coefficients under which its hourly errors are likeliest, if they are normal."""
    mean_features = shape.mean_features(outlooks, wind_level)[:, :HOURS]
    size_features = shape.size_features(outlooks)[:, :HOURS]
    daylight = shape.daylight(outlooks)[:, :HOURS]
    is_known = np.isfinite(hours.error_mw + mean_features.sum(axis=2) + size_features.sum(axis=2))
    used = is_known & (daylight > 0.5)
    errors = hours.error_mw[used] / shape.unit_mw / daylight[used]

    mean_basis = standardiser(mean_features[used])
    size_basis = standardiser(size_features[used])
    mean_features = mean_features[used] @ mean_basis
    size_features = size_features[used] @ size_basis
    log_variance = np.zeros(len(SIZE_FEATURES))
    for _ in range(_ROUNDS):
        mean = _fit_mean(mean_features, errors, weights=np.exp(-size_features @ log_variance))
        residuals = errors - mean_features @ mean
        log_variance = _fit_log_variance(size_features, residuals**2, guess=log_variance)
    return shape.model_copy(
        update={
            "mean": tuple(significant(mean_basis @ mean, _DIGITS)),
            "log_variance": tuple(significant(size_basis @ log_variance, _DIGITS)),
        }
    )


def _ridge(num_features: int) -> Floats:
    """Return how hard each coefficient is pulled to zero. The constant's is not."""
    ridge = np.full(num_features, float(_RIDGE_DAYS * HOURS))
    ridge[0] = 0
    return ridge


def _fit_mean(features: Floats, errors: Floats, weights: Floats) -> Floats:
    """Return the coefficients of a weighted ridge regression."""
    weighted = features.T * weights / weights.mean()
    return np.linalg.solve(weighted @ features + np.diag(_ridge(features.shape[1])), weighted @ errors)


def _fit_log_variance(features: Floats, squared_residuals: Floats, guess: Floats) -> Floats:
    """Return the likeliest coefficients of the logarithm of the residuals' variance."""
    ridge = _ridge(features.shape[1])

    def loss_and_gradient(coefficients: Floats) -> tuple[float, Floats]:
        log_variance = features @ coefficients
        squared_scores = squared_residuals * np.exp(-log_variance.clip(-30, 30))
        pull = ridge * coefficients
        loss = np.sum(log_variance + squared_scores) + pull @ coefficients / 2
        gradient = features.T @ (1 - squared_scores) + pull
        return loss / len(features), gradient / len(features)

    return minimize(loss_and_gradient, guess, jac=True, method="L-BFGS-B").x
