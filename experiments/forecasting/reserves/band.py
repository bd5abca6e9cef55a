"""The mean and the spread of the shortfall in each hour, from the forecast and the errors known at the decision."""

import warnings

import numpy as np

from experiments.forecasting.reserves.days import HOURS, Days, by_hour
from experiments.forecasting.reserves.regression import TINY, design, mean_of, recent, size_of
from experiments.forecasting.reserves.shapes import Shape, around
from grid_env._util.array_types import Flags, Floats

_MEAN_PENALTY, _SPREAD_PENALTY = 0.1, 0.05
_NIGHT_SPREAD = 1e-3  # of the highest forecast


def hourly_shortfall(days: Days, fitted: Flags) -> tuple[Floats, Floats]:
    """Both [days, 24], in MW. Wind, solar and load each have a regression, and are taken as independent."""
    kinds = [
        _one_kind(days, Shape.of(kind, forecast, fitted), by_hour(forecast - actual), fitted)
        for kind, (forecast, actual) in days.totals().items()
    ]
    means, spreads = np.swapaxes(kinds, 0, 1)
    return means.sum(axis=0), np.maximum(np.sqrt(np.sum(spreads**2, axis=0)), TINY)


def _one_kind(days: Days, shape: Shape, missing_mw: Floats, fitted_days: Flags) -> tuple[Floats, Floats]:
    level, unit = shape.level, shape.hourly_unit
    lit = (level > 0) | (shape.kind != "solar")
    fitted, unit_mw = fitted_days[:, None] & lit, unit * shape.top_mw
    if not fitted.any():
        return np.zeros_like(level), np.zeros_like(level)
    error = np.where(lit, (-1 if shape.kind == "load" else 1) * missing_mw / unit_mw, np.nan)
    padded = np.pad(level, ((0, 0), (2, 2)), "edge")
    ramp, bends = (padded[:, 4:] - padded[:, :-4]) / unit, shape.bends / unit
    known = days.known(error)
    bias, by_clock = _daily_mean(known), np.roll(known, days.known_hours, axis=1)
    features = [level, level**2, level**4, ramp, (level - around(level, 3)) / unit]
    features += [recent(bias, 2), recent(bias, 15), recent(by_clock, 15)]
    if shape.kind == "load":  # its errors last, and come back with the weekday
        last, weeks = _daily_mean(known[:, -4:]), [_earlier(error, 7 * weeks) for weeks in (1, 2, 3)]
        features += [
            last,
            last * np.exp(-np.arange(HOURS) / 12),
            recent(by_clock, 2),
            weeks[0],
            np.mean(weeks, 0),
        ]
        features += [_earlier(level, 7) - level, recent(_earlier(level, 1), 7) - level]
    if shape.kind == "solar":
        sky = shape.clear_sky
        clear, day_clear = level / sky, _daily_mean(level) / _daily_mean(sky)
        features += [clear, clear**2, day_clear]
    mean = mean_of(design(features, fitted), error, fitted, _MEAN_PENALTY)
    missed = _daily_mean(np.abs(days.known(error - mean)))
    features = [np.log(level + 0.02), level, level**2, np.log(around(np.abs(ramp), 1) + 0.03)]
    features += [np.log(around(bends, 2) + 0.003), np.log(_daily_mean(bends) + 0.002)]
    features += [np.log(recent(missed, half_life) + 1e-4) for half_life in (3, 20)]
    if shape.kind == "solar":
        features += [clear, clear**2, day_clear, day_clear**2, np.log(sky + 0.02)]
    spread = size_of(design(features, fitted), np.abs(error - mean), fitted, _SPREAD_PENALTY)
    spread *= np.std(((error - mean) / spread)[fitted])
    return np.where(lit, mean * unit_mw, 0), np.where(lit, spread * unit_mw, _NIGHT_SPREAD * shape.top_mw)


def _daily_mean(hourly: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # a day may have no value
        return np.nanmean(hourly, axis=1, keepdims=True)


def _earlier(values: Floats, days: int) -> Floats:
    return np.pad(values, ((days, 0), (0, 0)), constant_values=np.nan)[: len(values)]
