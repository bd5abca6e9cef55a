"""The likelihood of the conditional wind model, its gradient and its maximum.

A day fails when an error lasts for hours, so the likelihood is that of the error 1 to 24 hours after each of many
starting times. Fitting single steps would get the next minutes right and the next hours wrong, the more so on
interpolated hourly data.

The error's mean and variance are carried forward from each start. The weather is calm or rough for all those hours.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env.kernel.conditional import FEATURES, HOURS, ROUGH_SHARE
from grid_env.uncertainty.fit_steps import standardiser

_DRIFT_FEATURES = ("constant", "level", "level_squared", "rise", "rise_by_level", "bias")
_VARIANCE_FEATURES = ("constant", "level", "rise", "rise_by_level", "log_level", "log_ramp", "roughness")
_MOST_STARTS = 2500
_TENTH = 0.1  # The optimiser sees the small parameters in tenths, so that all have about the same scale.


class _Variable(NamedTuple):
    """One number that the optimiser varies."""

    guess: float
    low: float
    high: float
    penalised: bool = True  # whether the ridge pulls it towards the guess


_VARIABLES = (
    _Variable(0.0, -20, 20, penalised=False),  # the drift's constant
    *(_Variable(0.0, -20, 20) for _ in _DRIFT_FEATURES[1:]),
    _Variable(-2.5, -7, 2, penalised=False),  # the log variance's constant
    *(_Variable(0.0, -3, 3) for _ in _VARIANCE_FEATURES[1:]),
    _Variable(8.5, 0.5, 9.95),  # keep, in tenths
    _Variable(0.5, 0, 3),  # growth, in tenths
    _Variable(2.5, 1, 5),  # rough_factor
)


class ConditionalParameters(NamedTuple):
    """The fields of a `ConditionalChain` on which the likelihood depends."""

    drift: Floats
    log_variance: Floats
    keep: float
    growth: float
    rough_factor: float

    @classmethod
    def at(cls, point: Floats) -> "ConditionalParameters":
        """Return those at a point of the optimiser. Their coefficients are of the standardised features."""
        drift, log_variance = np.split(point[:-3], [len(_DRIFT_FEATURES)])
        keep, growth, rough_factor = point[-3:]
        return cls(drift, log_variance, keep * _TENTH, growth * _TENTH, rough_factor)


class Likelihood:
    """The likelihood of hourly `errors`, [days, 24], given each hour's `features` and the days that have a forecast.

    Arrays of hours after the starts are [hours ahead, starts]. A refusal calls the data `name`.
    """

    def __init__(self, errors: Floats, features: Floats, has_forecast: Flags, name: str) -> None:
        errors = errors.ravel()
        features = features.reshape(len(errors), -1)
        has_features = np.repeat(has_forecast, HOURS)

        self._hours = _starting_hours(errors) + np.arange(HOURS)[:, None]
        later_errors = errors[self._hours + 1]
        counted = np.isfinite(later_errors) & np.logical_and.accumulate(has_features[self._hours])
        if not counted.any():
            raise InputError(
                f"{name}: never has two measured errors within a day of each other, so there is nothing to fit"
            )
        weights = counted / np.arange(1, HOURS + 1)[:, None]
        self._weights = weights / weights.sum()
        self._first_errors = errors[self._hours[0]]
        self._later_errors = np.nan_to_num(later_errors)

        to_standard = standardiser(features[has_features])
        self._drift_basis = _TENTH * to_standard[:, list(map(FEATURES.index, _DRIFT_FEATURES))]
        self._variance_basis = to_standard[:, list(map(FEATURES.index, _VARIANCE_FEATURES))]
        self._drift_features = features @ self._drift_basis
        self._variance_features = features @ self._variance_basis

    def maximise(self, ridge: float) -> ConditionalParameters:
        """Return the likeliest parameters, under a penalty of `ridge` times their squared distance from the guess."""
        guess = np.array([variable.guess for variable in _VARIABLES])
        pull = np.array([ridge if variable.penalised else 0.0 for variable in _VARIABLES])
        bounds = [(variable.low, variable.high) for variable in _VARIABLES]

        def penalised_loss(point: Floats) -> tuple[float, Floats]:
            loss, gradient = self.loss(point)
            return loss + pull @ (point - guess) ** 2, gradient + 2 * pull * (point - guess)

        result = minimize(
            penalised_loss, guess, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-8}
        )
        best = ConditionalParameters.at(result.x)
        return best._replace(
            drift=self._drift_basis @ best.drift, log_variance=self._variance_basis @ best.log_variance
        )

    def loss(self, point: Floats) -> tuple[float, Floats]:
        """Return the negative log likelihood at a point of the optimiser, and its gradient."""
        parameters = ConditionalParameters.at(point)
        rough_factor = parameters.rough_factor
        log_noise = (self._variance_features @ parameters.log_variance).clip(-12, 4)
        noise = np.exp(log_noise)[self._hours]
        mean, variance = self._carry_forward(parameters, noise)

        residual = self._later_errors - mean[1:]
        squared_score = residual**2 / variance[1:]
        log_calm = np.log(1 - ROUGH_SHARE) - squared_score / 2
        log_rough = np.log(ROUGH_SHARE / rough_factor) - squared_score / 2 / rough_factor**2
        log_either = np.logaddexp(log_calm, log_rough)
        loss = np.sum(self._weights * (np.log(variance[1:]) / 2 - log_either))

        # A name that begins with `by_` is the derivative of the loss by that quantity.
        rough_chance = np.exp(log_rough - log_either)
        precision = 1 - rough_chance + rough_chance / rough_factor**2
        by_mean = -self._weights * precision * residual / variance[1:]
        by_variance = self._weights * (1 - precision * squared_score) / variance[1:] / 2
        _carry_backward(parameters, noise, mean, by_mean, by_variance)
        mean_square = mean[:-1] ** 2 + variance[:-1]
        by_noise = by_variance * noise
        by_log_noise = by_noise * (1 + parameters.growth * mean_square)
        by_keep = np.sum(by_mean * mean[:-1] + 2 * parameters.keep * by_variance * variance[:-1])
        by_growth = np.sum(by_noise * mean_square)
        by_log_rough_factor = np.sum(self._weights * rough_chance * (1 - squared_score / rough_factor**2))
        gradient = np.r_[
            self._sum_by_hour(by_mean) @ self._drift_features,
            self._sum_by_hour(by_log_noise) @ self._variance_features,
            _TENTH * by_keep,
            _TENTH * by_growth,
            by_log_rough_factor / rough_factor,
        ]
        return float(loss), gradient

    def _carry_forward(self, parameters: ConditionalParameters, noise: Floats) -> tuple[Floats, Floats]:
        """Return the error's mean and its variance in calm weather, 0 to 24 hours after each start."""
        keep = parameters.keep
        drift = (self._drift_features @ parameters.drift)[self._hours]
        mean, variance = np.zeros((2, HOURS + 1, len(self._first_errors)))
        mean[0] = self._first_errors
        for hour in range(HOURS):
            mean[hour + 1] = keep * mean[hour] + drift[hour]
            mean_square = mean[hour] ** 2 + variance[hour]
            added = noise[hour] * (1 + parameters.growth * mean_square)
            variance[hour + 1] = keep**2 * variance[hour] + added
        return mean, variance

    def _sum_by_hour(self, values: Floats) -> Floats:
        """Return for each hour of the history the sum of the values that fall on it."""
        sums = np.bincount(self._hours.ravel(), values.ravel(), len(self._drift_features))
        return sums.astype(np.float64, copy=False)


def _carry_backward(
    parameters: ConditionalParameters, noise: Floats, mean: Floats, by_mean: Floats, by_variance: Floats
) -> None:
    """Add to each hour's derivatives, in place, what its mean and variance do to the loss through later hours."""
    keep = parameters.keep
    for hour in range(HOURS - 1, 0, -1):
        by_mean_square = by_variance[hour] * noise[hour] * parameters.growth
        by_mean[hour - 1] += keep * by_mean[hour] + 2 * by_mean_square * mean[hour]
        by_variance[hour - 1] += keep**2 * by_variance[hour] + by_mean_square


def _starting_hours(errors: Floats) -> Ints:
    """Return evenly spread hours that have a measured error, and a day of the history after them."""
    measured = np.flatnonzero(np.isfinite(errors[:-HOURS]))
    stride = math.ceil(len(measured) / _MOST_STARTS)
    while math.gcd(stride, HOURS) > 1:  # so that the starts fall on all hours of the day
        stride += 1
    return measured[::stride]
