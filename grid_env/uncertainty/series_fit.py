"""Fitting the errors of several series: first each one's shape, then the random process of what is left."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.optimize import least_squares
from scipy.stats import norm, rankdata

from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.history.suspects import checked
from grid_env.uncertainty.conditional import ConditionalChain, with_fitted_smoothing
from grid_env.uncertainty.conditional_fit import fit_hours
from grid_env.uncertainty.fit_steps import LEAST_DAYS, significant
from grid_env.uncertainty.momentum import SCORES, MovingFactor, correlation
from grid_env.uncertainty.shape import (
    CLEARNESS,
    USUAL_CLEARNESS,
    SeriesShape,
    all_farms_level,
    all_moments,
    all_outlooks,
    standardised_total,
)
from grid_env.uncertainty.shape_fit import fit_coefficients, fit_sizes

_LAG_HOURS = (1 / 12, 1 / 4, 1 / 2, 1, 2, 3, 6, 12)
# Samples are cut off at a farm's limits, as the data already was. That takes a part of the large, slow errors a second
# time, and leaves the quick changes alone. So the wind's factors are stretched by this much at the longest lag.
_WIND_STRETCH = 1.3
_ROTATION_LAG_HOURS = 1  # The factors are uncorrelated in their level, and in their change over this long.
_HERMITE_DEGREE = 7
_DIGITS = 5


def fit_series(history: History, *, for_drawn_days: bool = False) -> dict[str, Any]:
    """Return the fields of the `SeriesErrors` that fits a history.

    A model `for_drawn_days` has factors even for one wind farm, and does not read the clearness, which such days lack.
    """
    history = checked(history)
    hours = Hours.of(history)
    drafts = [
        fit_sizes(part.kind, part.name, part_hours, history.name)
        for part, part_hours in zip(history.parts, hours.series, strict=True)
    ]
    outlooks = all_outlooks(drafts, hours)
    if for_drawn_days:
        outlooks[..., CLEARNESS] = USUAL_CLEARNESS
    wind_level = all_farms_level(drafts, outlooks)
    shapes = tuple(
        fit_coefficients(draft, outlooks[:, index], wind_level, hours.series[index])
        for index, draft in enumerate(drafts)
    )

    fields: dict[str, Any] = {"interval_seconds": history.interval_seconds, "series": shapes}
    num_farms = sum(shape.kind == "wind" for shape in shapes)
    deviation_mw, gain_mw = _deviations_and_gains(shapes, outlooks, history, hours.first_day)
    if for_drawn_days or num_farms > 1:
        scores = _standardised(deviation_mw, gain_mw)
        fields["factors"] = _fit_factors(scores, num_farms, history)
    else:
        total = replace(hours.series[0], error_mw=standardised_total(shapes, outlooks, hours))
        plain = ConditionalChain(**fit_hours(total, history.name))
        total_scores = _standardised(deviation_mw.sum(axis=1), np.linalg.norm(gain_mw, axis=1))
        fields["total"] = with_fitted_smoothing(plain, total, total_scores)
    return fields


def _deviations_and_gains(
    shapes: Sequence[SeriesShape], outlooks: Floats, history: History, first_day: int
) -> tuple[Floats, Floats]:
    """Return each error less its shift, and its gain. Both are [rows, series], in MW."""
    times = history.start_seconds + history.interval_seconds * np.arange(len(history.table))
    day, seconds = np.divmod(times - first_day * DAY_SECONDS, DAY_SECONDS)
    hour = seconds // 3600
    elapsed = (seconds % 3600 / 3600)[:, None]

    def at_rows(hourly: Floats) -> Floats:
        return hourly[day, hour] * (1 - elapsed) + hourly[day, hour + 1] * elapsed

    moments = all_moments(shapes, outlooks)
    return history.surplus_mw - at_rows(moments.shift_mw), at_rows(moments.gain_mw)


def _standardised(deviation_mw: Floats, gain_mw: Floats) -> Floats:
    """Return each row's deviations over their gains, or NaN where there is hardly a gain."""
    has_gain = gain_mw > 0.05 * np.nanmean(gain_mw, axis=0)
    return deviation_mw / np.where(has_gain, gain_mw, np.nan)


def _fit_factors(scores: Floats, num_farms: int, history: History) -> list[MovingFactor]:
    """Return the factors of standardised errors. The wind farms share theirs, and solar and demand have one each."""
    wind, others = np.split(scores, [num_farms], axis=1)
    wind[np.isnan(wind).any(axis=1)] = np.nan
    to_factors = block_diag(_wind_rotation(wind, history), np.eye(others.shape[1]))
    to_factors[:, np.linalg.inv(to_factors).sum(axis=1) < 0] *= -1  # so that a positive factor is a surplus
    values = np.column_stack([wind @ to_factors[:num_farms, :num_farms], others])
    factors = []
    for index, loadings in enumerate(np.linalg.inv(to_factors)):
        stretch = _WIND_STRETCH if index < num_farms else 1.0
        factors.append(_fit_factor(values[:, index], history.interval_seconds, loadings, stretch))
    return factors


def _wind_rotation(scores: Floats, history: History) -> Floats:
    """Return the matrix that turns the farms' standardised errors into uncorrelated factors of unit variance."""
    lag = max(round(_ROTATION_LAG_HOURS * 3600 / history.interval_seconds), 1)
    levels = _known_rows(scores)
    changes = _known_rows(scores[lag:] - scores[:-lag])
    if len(changes) * history.interval_seconds < LEAST_DAYS * DAY_SECONDS / 2:
        raise InputError(
            f"{history.name}: has too few days on which the errors of all wind farms are known at the same time"
        )
    level_covariance = levels.T @ levels / len(levels) + 1e-6 * np.eye(scores.shape[1])
    change_covariance = changes.T @ changes / len(changes)
    _, rotation = eigh(change_covariance, level_covariance)
    return rotation


def _known_rows(table: Floats) -> Floats:
    return table[~np.isnan(table[:, 0])]


def _fit_factor(values: Floats, interval_seconds: int, loadings: Floats, stretch: float) -> MovingFactor:
    """Return a factor with the distribution of `values`, whose changes over up to 12 hours are as large as theirs."""
    known = stretch * values[np.isfinite(values)]
    lags = np.unique(np.rint(np.array(_LAG_HOURS) * 3600 / interval_seconds).clip(1).astype(np.int64))
    squared_changes = np.array([np.nanmean((values[lag:] - values[:-lag]) ** 2) for lag in lags])
    log_lag_hours = np.log(lags * interval_seconds / 3600)
    squared_changes *= np.interp(log_lag_hours, np.log([1 / 4, _LAG_HOURS[-1]]), [1, stretch]) ** 2
    slow_hours, fast_hours = _fit_time_constants(known, lags, interval_seconds / 3600, squared_changes)
    return MovingFactor(
        slow_hours=significant(slow_hours, _DIGITS),
        fast_hours=significant(fast_hours, _DIGITS),
        values=significant(np.quantile(known, norm.cdf(SCORES)), _DIGITS),
        loadings=significant(loadings, _DIGITS),
    )


def _fit_time_constants(values: Floats, lags: Ints, step_hours: float, squared_changes: Floats) -> Floats:
    """Return the slow and the fast hours that give a factor with these values these mean squared changes over `lags`.

    The factor is a function of a normal process. Its Hermite coefficients carry that one's correlation over to it.
    """
    normal_scores = norm.ppf((rankdata(values) - 0.5) / len(values))
    degrees = np.arange(1, _HERMITE_DEGREE + 1)
    hermite = np.polynomial.hermite_e.hermefit(normal_scores, values, _HERMITE_DEGREE)[1:]
    variance_by_degree = hermite**2 * np.cumprod(degrees)

    def log_ratios(log_hours: Floats) -> Floats:
        slow_hours, fast_hours = np.exp(log_hours)
        normal_correlation = correlation(slow_hours, fast_hours, step_hours, lags)
        modelled = 2 * (1 - normal_correlation[:, None] ** degrees) @ variance_by_degree
        return np.nan_to_num(np.log(modelled / squared_changes.clip(1e-12)))

    guess = np.log([5.0, 0.2])
    bounds = np.log([0.5, 0.005]), np.log([200, 3.0])
    return np.exp(least_squares(log_ratios, guess, bounds=bounds).x)
