"""The mean and the spread of the shortfall in each hour, from the forecast and the errors known at the decision."""

import warnings
from typing import NamedTuple

import numpy as np

from experiments.forecasting.reserves.local_days import HOURS, LocalDays, by_hour
from experiments.forecasting.reserves.regression import (
    TINY,
    design_matrix,
    fading_mean,
    gamma_regression,
    ridge_regression,
)
from experiments.forecasting.reserves.shapes import ForecastShape, extend_hours, moving_mean
from grid_env._util.array_types import Flags, Floats

_MEAN_PENALTY = 0.1
_SPREAD_PENALTY = 0.05
_NIGHT_SPREAD = 1e-3  # of the highest forecast


class HourlyShortfall(NamedTuple):
    """The predicted mean and standard deviation of the shortfall. Both are [days, 24]."""

    mean_mw: Floats
    spread_mw: Floats


def predict_hourly_shortfall(days: LocalDays, fitted_days: Flags) -> HourlyShortfall:
    """Predict every hour's shortfall. Wind, solar and load each have their regressions, and count as independent."""
    kinds = []
    for kind, total in days.totals().items():
        shape = ForecastShape.of(kind, total.forecast_mw, fitted_days)
        shortfall_mw = by_hour(total.forecast_mw - total.actual_mw)
        if kind == "load":
            shortfall_mw = -shortfall_mw
        kinds.append(_predict_kind(days, shape, shortfall_mw, fitted_days))
    mean_mw = np.sum([kind.mean_mw for kind in kinds], axis=0)
    variance = np.sum([kind.spread_mw**2 for kind in kinds], axis=0)
    return HourlyShortfall(mean_mw, np.maximum(np.sqrt(variance), TINY))


def _predict_kind(
    days: LocalDays, shape: ForecastShape, shortfall_mw: Floats, fitted_days: Flags
) -> HourlyShortfall:
    """Fit the mean of one kind's scaled error, and then the size of what that leaves. Solar's nights are left out."""
    is_active = (shape.level > 0) | (shape.kind != "solar")
    fitted = fitted_days[:, None] & is_active
    if not fitted.any():
        return HourlyShortfall(np.zeros_like(shape.level), np.zeros_like(shape.level))
    scale_mw = shape.hourly_error_scale * shape.top_mw
    error = np.where(is_active, shortfall_mw / scale_mw, np.nan)

    mean_design = design_matrix(_mean_features(days, shape, error), fitted)
    mean = ridge_regression(mean_design, error, fitted, _MEAN_PENALTY)
    residual = error - mean

    spread_design = design_matrix(_spread_features(days, shape, residual), fitted)
    mean_size = gamma_regression(spread_design, np.abs(residual), fitted, _SPREAD_PENALTY)
    spread = mean_size * np.std((residual / mean_size)[fitted])
    return HourlyShortfall(
        mean_mw=np.where(is_active, mean * scale_mw, 0),
        spread_mw=np.where(is_active, spread * scale_mw, _NIGHT_SPREAD * shape.top_mw),
    )


def _mean_features(days: LocalDays, shape: ForecastShape, error: Floats) -> list[Floats]:
    level = shape.level
    above_neighbours = (level - moving_mean(level, 3)) / shape.hourly_error_scale
    known_error = days.last_known(error)
    bias = _daily_mean(known_error)
    error_by_clock = days.last_known_by_clock(error)
    features = [
        level,
        level**2,
        level**4,
        _ramp(shape),
        above_neighbours,
        fading_mean(bias, 2),
        fading_mean(bias, 15),
        fading_mean(error_by_clock, 15),
    ]
    if shape.kind == "load":  # its errors last, and come back with the weekday
        last_error = _daily_mean(known_error[:, -4:])
        on_this_weekday = [_days_earlier(error, 7 * weeks) for weeks in (1, 2, 3)]
        features += [
            last_error,
            last_error * np.exp(-np.arange(HOURS) / 12),
            fading_mean(error_by_clock, 2),
            on_this_weekday[0],
            np.mean(on_this_weekday, axis=0),
            _days_earlier(level, 7) - level,
            fading_mean(_days_earlier(level, 1), 7) - level,
        ]
    if shape.kind == "solar":
        clearness, daily_clearness = _clearness(shape)
        features += [clearness, clearness**2, daily_clearness]
    return features


def _spread_features(days: LocalDays, shape: ForecastShape, residual: Floats) -> list[Floats]:
    level = shape.level
    curvature = shape.curvature / shape.hourly_error_scale
    known_miss = _daily_mean(np.abs(days.last_known(residual)))
    features = [
        np.log(level + 0.02),
        level,
        level**2,
        np.log(moving_mean(np.abs(_ramp(shape)), 1) + 0.03),
        np.log(moving_mean(curvature, 2) + 0.003),
        np.log(_daily_mean(curvature) + 0.002),
        np.log(fading_mean(known_miss, 3) + 1e-4),
        np.log(fading_mean(known_miss, 20) + 1e-4),
    ]
    if shape.kind == "solar":
        clearness, daily_clearness = _clearness(shape)
        features += [clearness, clearness**2, daily_clearness, daily_clearness**2]
        features.append(np.log(shape.clear_sky + 0.02))
    return features


def _ramp(shape: ForecastShape) -> Floats:
    """Return the forecast's rise from two hours before each hour to two hours after it, in the errors' scale."""
    level = extend_hours(shape.level, 2)
    return (level[:, 4:] - level[:, :-4]) / shape.hourly_error_scale


def _clearness(shape: ForecastShape) -> tuple[Floats, Floats]:
    """Return a solar forecast's share of that of a clear sky, for each hour and for the whole day."""
    clear_sky = shape.clear_sky
    return shape.level / clear_sky, _daily_mean(shape.level) / _daily_mean(clear_sky)


def _daily_mean(hourly: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # a day may have no value
        return np.nanmean(hourly, axis=1, keepdims=True)


def _days_earlier(values: Floats, days: int) -> Floats:
    return np.pad(values, ((days, 0), (0, 0)), constant_values=np.nan)[: len(values)]
