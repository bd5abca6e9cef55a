"""Fitting the conditional wind model.

A day fails when an error lasts for hours, so the likelihood is that of the error 1 to 24 hours after each of many
starting times. Fitting single steps would get the next minutes right and the next hours wrong, the more so on
interpolated hourly data.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.history.hours import Hours
from grid_env.kernel.conditional import FEATURES, HOURS, LEVEL_FLOOR, ROUGH_SHARE, list_features

LEAST_DAYS = 7
_DRIFT = ("constant", "level", "level_squared", "rise", "rise_by_level", "bias")
_VARIANCE = ("constant", "level", "rise", "rise_by_level", "log_level", "log_ramp", "roughness")
_MOST_STARTS = 2500
_RIDGE = 0.5  # divided by the number of days; it keeps a short or monotonous history from wild coefficients
# Added to the log variance. New days stray further than those that a model was fitted to.
_MARGIN = 0.1
_TENTH = 0.1  # the optimiser sees each parameter at about the same scale


def fit_hours(hours: Hours, name: str) -> dict[str, Any]:
    """The fields of a `ConditionalChain`. `name` is what a refusal calls the data."""
    whole = np.isfinite(hours.forecast_mw.sum(axis=1))
    error_mw = np.where(whole[:, None], hours.error_mw, np.nan)
    if (days := np.isfinite(error_mw).sum() / HOURS) < LEAST_DAYS:
        raise InputError(
            f"{name}: has errors for {days:.1f} days, counting only the UTC days whose forecast is complete, and the "
            f"conditional wind model needs at least {LEAST_DAYS}"
        )
    unit, top = np.sqrt(np.nanmean(error_mw**2)), np.quantile(hours.forecast_mw[whole], 0.999)
    if not (unit > 0 and top > 0):
        cause = "forecast and actual are equal" if top > 0 else "the forecast is zero or less"
        raise InputError(f"{name}: {cause} throughout, so there is nothing to fit")
    errors, level = error_mw / unit, hours.forecast_mw[:, :HOURS].clip(0) / top + LEVEL_FLOOR + 0 * error_mw
    usual = np.nansum(errors) / np.nansum(level), np.log(np.nansum(errors**2) / np.nansum(level**2))
    recent, features = hours.recent(unit, top, usual), np.empty((len(errors), HOURS, len(FEATURES)))
    list_features(np.nan_to_num(np.hstack([hours.forecast_mw, recent])), top, features)
    likelihood = _Likelihood(errors, features, whole, name)
    drift, log_variance, (keep, growth, rough_factor) = likelihood.maximise(_RIDGE / days)
    log_variance[0] += _MARGIN
    numbers = {
        "unit_mw": unit,
        "top_mw": top,
        "least_peak_mw": max(hours.forecast_mw[whole].max(axis=1).min(), 0),
        "keep": keep,
        "growth": growth,
        "rough_factor": rough_factor,
        "drift": drift,
        "log_variance": log_variance,
        "recent_mean": usual,
        "recent_deviation": recent[whole].std(axis=0),
    }
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))
    fields = {key: rounded(value).tolist() for key, value in numbers.items()}
    return {"interval_seconds": hours.interval_seconds, **fields}


class _Likelihood:
    """The mean and variance of the error are carried forward from each start. Its spell is drawn once."""

    def __init__(self, errors: Floats, features: Floats, whole: NDArray[np.bool_], name: str) -> None:
        series, known = errors.ravel(), np.repeat(whole, HOURS)
        starts = np.flatnonzero(np.isfinite(series[:-HOURS]))
        every = -(-len(starts) // _MOST_STARTS)
        while np.gcd(every, HOURS) > 1:  # so that the starts fall on all hours of the day
            every += 1
        self._hours = starts[::every] + np.arange(HOURS)[:, None]  # [ahead, starts]
        self._first, later = series[self._hours[0]], series[self._hours + 1]
        counted = np.isfinite(later) & np.logical_and.accumulate(known[self._hours])
        if not counted.any():
            raise InputError(
                f"{name}: never has two measured errors within a day of each other, so there is nothing to fit"
            )
        weights = counted / np.arange(1, HOURS + 1)[:, None]
        self._later, self._weights = np.nan_to_num(later), weights / weights.sum()
        features = features.reshape(len(series), -1)
        # Columns that turn the features into standardised ones, and so the coefficients back.
        standard = np.diag(1 / np.maximum(features[known].std(axis=0), 0.01))
        standard[0] = -features[known].mean(axis=0) * standard.diagonal()
        standard[0, 0] = 1
        self._to_drift = _TENTH * standard[:, [FEATURES.index(name) for name in _DRIFT]]
        self._to_variance = standard[:, [FEATURES.index(name) for name in _VARIANCE]]
        self._drift, self._variance = features @ self._to_drift, features @ self._to_variance

    def maximise(self, ridge: float) -> tuple[Floats, Floats, Floats]:
        sizes = [len(_DRIFT), len(_VARIANCE)]
        guess = np.r_[np.zeros(sizes[0]), -2.5, np.zeros(sizes[1] - 1), 8.5, 0.5, 2.5]
        pull = ridge * ~np.isin(np.arange(len(guess)), [0, sizes[0]])

        def loss(point: Floats) -> tuple[float, Floats]:
            value, slope = self._loss(*np.split(point, np.cumsum(sizes)))
            return value + pull @ (point - guess) ** 2, slope + 2 * pull * (point - guess)

        bounds = (
            [(-20, 20)] * sizes[0] + [(-7, 2)] + [(-3, 3)] * (sizes[1] - 1) + [(0.5, 9.95), (0, 3), (1, 5)]
        )
        best = minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-8}).x
        drift, variance, rest = np.split(best, np.cumsum(sizes))
        return self._to_drift @ drift, self._to_variance @ variance, rest * [_TENTH, _TENTH, 1]

    def _loss(self, to_drift: Floats, to_variance: Floats, rest: Floats) -> tuple[float, Floats]:
        """The negative log likelihood, and its gradient by a backward pass."""
        keep, growth, rough = rest * [_TENTH, _TENTH, 1]
        drift = (self._drift @ to_drift)[self._hours]
        noise = np.exp((self._variance @ to_variance).clip(-12, 4))[self._hours]
        mean, variance = np.zeros((2, HOURS + 1, len(self._first)))
        mean[0] = self._first
        for hour in range(HOURS):
            mean[hour + 1] = keep * mean[hour] + drift[hour]
            square = mean[hour] ** 2 + variance[hour]
            variance[hour + 1] = keep**2 * variance[hour] + noise[hour] * (1 + growth * square)
        miss = self._later - mean[1:]
        score = miss**2 / variance[1:]
        calm, wild = np.log(1 - ROUGH_SHARE) - score / 2, np.log(ROUGH_SHARE / rough) - score / 2 / rough**2
        both = np.logaddexp(calm, wild)
        share = np.exp(wild - both)
        precision = 1 - share + share / rough**2
        by_mean = -self._weights * precision * miss / variance[1:]
        by_variance = self._weights * (1 - precision * score) / variance[1:] / 2
        for hour in range(HOURS - 1, 0, -1):
            through = by_variance[hour] * noise[hour] * growth
            by_mean[hour - 1] += keep * by_mean[hour] + 2 * through * mean[hour]
            by_variance[hour - 1] += keep**2 * by_variance[hour] + through
        square, hours = mean[:-1] ** 2 + variance[:-1], self._hours.ravel()
        by_noise = by_variance * noise
        slope = np.r_[
            np.bincount(hours, by_mean.ravel(), len(self._drift)) @ self._drift,
            np.bincount(hours, (by_noise * (1 + growth * square)).ravel(), len(self._drift)) @ self._variance,
            _TENTH * np.sum(by_mean * mean[:-1] + 2 * keep * by_variance * variance[:-1]),
            _TENTH * np.sum(by_noise * square),
            np.sum(self._weights * share * (1 - score / rough**2)) / rough,
        ]
        return float(np.sum(self._weights * (np.log(variance[1:]) / 2 - both))), slope
