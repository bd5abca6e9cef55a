"""The regressions of one window of past days, which give every day a centre and a scale for the reserve it needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.forecasting.reserves.hourly import HourlyShortfall, predict_hourly_shortfall
from experiments.forecasting.reserves.local_days import SIGNS, LocalDays, by_hour
from experiments.forecasting.reserves.regression import TINY, design_matrix, fading_mean, gamma_regression
from experiments.forecasting.reserves.shapes import ForecastShape
from grid_env._util.array_types import Flags, Floats

_DAILY_PENALTY = 0.1


class _Need(NamedTuple):
    """One estimate of the reserve that each day needs in one direction. Both arrays are [days]."""

    centre_mw: Floats
    scale_mw: Floats


@dataclass(frozen=True)
class WindowFit:
    """The predictions of one fit, for the days of its window and for those up to the next fit.

    The need is estimated twice, from the hours and from the day as a whole, since the mean of the two does best.
    """

    days: LocalDays
    hourly: HourlyShortfall
    centre_mw: Floats  # [estimates, directions, days]
    scale_mw: Floats  # [estimates, directions, days]

    @classmethod
    def of(cls, days: LocalDays, fitted: Flags) -> "WindowFit":
        """Fit the regressions to the days that are `fitted`, and predict all the days."""
        hourly = predict_hourly_shortfall(days, fitted)
        from_hours = [_need_from_hours(sign * hourly.mean_mw, hourly.spread_mw) for sign in SIGNS]
        from_whole_day = [
            _need_from_whole_day(days, direction, fitted, need) for direction, need in enumerate(from_hours)
        ]
        centre_mw, scale_mw = np.moveaxis(np.array([from_hours, from_whole_day]), 2, 0)
        return cls(days, hourly, centre_mw, np.maximum(scale_mw, TINY))

    @cached_property
    def shortfall_residuals(self) -> Floats:
        """The shortfall less its predicted mean, in spreads, as [days, slots]."""
        mean_mw = self.days.by_slot(self.hourly.mean_mw)
        spread_mw = self.days.by_slot(self.hourly.spread_mw)
        return (self.days.shortfall_mw - mean_mw) / spread_mw

    @cached_property
    def need_residuals(self) -> Floats:
        """How many scales each day's need lay above its centre, as [estimates, directions, days]."""
        return (self.days.needed_mw.T - self.centre_mw) / self.scale_mw


def _need_from_hours(mean_mw: Floats, spread_mw: Floats) -> _Need:
    """Return the mean and the spread of the hours in which each day's peak is likely to lie."""
    high_mw = mean_mw + 2 * spread_mw
    below_highest_mw = high_mw - high_mw.max(axis=1, keepdims=True)
    weights = np.exp(below_highest_mw / spread_mw.mean(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return _Need((weights * mean_mw).sum(axis=1), (weights * spread_mw).sum(axis=1))


def _need_from_whole_day(days: LocalDays, direction: int, fitted: Flags, from_hours: _Need) -> _Need:
    """Return a regression of the need above the hours' centre, on the forecast's shape and the recent needs."""
    shapes = [ForecastShape.of(kind, total.forecast_mw, fitted) for kind, total in days.totals().items()]
    main, *others = shapes
    level = main.level
    peak = level.max(axis=1)
    error_scale = main.error_scale(peak)
    unit_mw = from_hours.scale_mw if others else error_scale * main.top_mw[:, 0]

    fullness = level.mean(axis=1) / (peak + 0.02)
    steepest_ramp = np.abs(level[:, 3:] - level[:, :-3]).max(axis=1)
    hourly_need = SIGNS[direction] * by_hour(days.shortfall_mw) / unit_mw[:, None]
    last_known_need = days.last_known(hourly_need).max(axis=1)
    features = [
        np.log(peak + 0.02),
        peak,
        peak**2,
        fullness,
        fading_mean(last_known_need, 20),
        np.log((steepest_ramp + 0.01) / error_scale),
        np.log((main.curvature.sum(axis=1) + 0.01) / error_scale),
    ]
    for shape in others:
        if shape.kind == "solar":
            solar_peak = shape.level.max(axis=1)
            features += [solar_peak, solar_peak**2]

    need = (days.needed_mw[:, direction] - from_hours.centre_mw) / unit_mw
    # A gamma regression needs positive values.
    shift = 0.3 * need[fitted].std() + max(-np.quantile(need[fitted], 0.03), 0)
    expected = gamma_regression(design_matrix(features, fitted), need + shift, fitted, _DAILY_PENALTY)
    return _Need(from_hours.centre_mw - shift * unit_mw, expected * unit_mw)
