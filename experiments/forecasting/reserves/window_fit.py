"""The regressions of one window of past days, which give every block a centre and a scale for the reserve it needs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.forecasting.reserves.hourly import HourlyShortfall, predict_hourly_shortfall
from experiments.forecasting.reserves.local_days import SIGNS, LocalDays, by_block, by_hour
from experiments.forecasting.reserves.regression import TINY, design_matrix, fading_mean, gamma_regression
from experiments.forecasting.reserves.shapes import ForecastShape
from grid_env._util.array_types import Flags, Floats

_BLOCK_PENALTY = 0.1


class _Need(NamedTuple):
    """One estimate of the reserve that each block needs in one direction. Both arrays are [days, blocks]."""

    centre_mw: Floats
    scale_mw: Floats


class BlockFit(NamedTuple):
    """What each block of one length needed, and what it was predicted to need.

    The need is estimated twice, from the hours and from the block as a whole, since the mean of the two does best.
    """

    peak_mw: Floats  # [blocks, days] the highest forecast
    needed_mw: Floats  # [directions, blocks, days]
    centre_mw: Floats  # [estimates, directions, blocks, days]
    scale_mw: Floats  # [estimates, directions, blocks, days]
    residuals: Floats  # [estimates, directions, blocks, days] how many scales the need lay above its centre


@dataclass(frozen=True)
class WindowFit:
    """The predictions of one fit, for the days of its window and for those up to the next fit."""

    days: LocalDays
    fitted: Flags  # [days]
    hourly: HourlyShortfall
    _block_fits: dict[int, BlockFit] = field(default_factory=dict)  # by the length of a block

    @classmethod
    def of(cls, days: LocalDays, fitted: Flags) -> "WindowFit":
        """Fit the regressions to the days that are `fitted`, and predict all the days."""
        return cls(days, fitted, predict_hourly_shortfall(days, fitted))

    @cached_property
    def shortfall_residuals(self) -> Floats:
        """The shortfall less its predicted mean, in spreads, as [days, slots]."""
        mean_mw = self.days.by_slot(self.hourly.mean_mw)
        spread_mw = self.days.by_slot(self.hourly.spread_mw)
        return (self.days.shortfall_mw - mean_mw) / spread_mw

    def in_blocks(self, block_hours: int) -> BlockFit:
        """Return the predictions for blocks of this length. They are fitted when they are first asked for."""
        if block_hours not in self._block_fits:
            self._block_fits[block_hours] = self._fit_blocks(block_hours)
        return self._block_fits[block_hours]

    def _fit_blocks(self, block_hours: int) -> BlockFit:
        mean_mw = by_block(self.hourly.mean_mw, block_hours)
        spread_mw = by_block(self.hourly.spread_mw, block_hours)
        from_hours = [_need_from_hours(sign * mean_mw, spread_mw) for sign in SIGNS]
        from_whole_block = [
            self._need_from_whole_block(block_hours, direction, need)
            for direction, need in enumerate(from_hours)
        ]
        estimates = np.array([from_hours, from_whole_block]).swapaxes(-1, -2)
        centre_mw, scale_mw = np.moveaxis(estimates, 2, 0)
        scale_mw = np.maximum(scale_mw, TINY)
        needed_mw = np.moveaxis(self.days.needs_mw(block_hours), 0, -1)
        return BlockFit(
            peak_mw=by_block(self.days.level_mw, block_hours).max(axis=-1).T,
            needed_mw=needed_mw,
            centre_mw=centre_mw,
            scale_mw=scale_mw,
            residuals=(needed_mw - centre_mw) / scale_mw,
        )

    def _need_from_whole_block(self, block_hours: int, direction: int, from_hours: _Need) -> _Need:
        """Return a regression of the need above the hours' centre, on the forecast's shape and the recent needs.

        All blocks of the day share its weights.
        """
        days = self.days

        def highest(hourly: Floats) -> Floats:
            return by_block(hourly, block_hours).max(axis=-1)

        shapes = [
            ForecastShape.of(kind, total.forecast_mw, self.fitted) for kind, total in days.totals().items()
        ]
        main, *others = shapes
        peak = highest(main.level)
        error_scale = main.error_scale(peak)
        unit_mw = from_hours.scale_mw if others else error_scale * main.top_mw

        fullness = by_block(main.level, block_hours).mean(axis=-1) / (peak + 0.02)
        curvature = by_block(main.curvature, block_hours).sum(axis=-1)
        hourly_need = SIGNS[direction] * by_hour(days.shortfall_mw) / unit_mw.repeat(block_hours, axis=1)
        last_known_need = highest(days.last_known_by_clock(hourly_need))
        features = [
            np.log(peak + 0.02),
            peak,
            peak**2,
            fullness,
            fading_mean(last_known_need, 20),
            np.log((highest(main.steepness) + 0.01) / error_scale),
            np.log((curvature + 0.01) / error_scale),
        ]
        for shape in others:
            if shape.kind == "solar":
                solar_peak = highest(shape.level)
                features += [solar_peak, solar_peak**2]

        need = (days.needs_mw(block_hours)[:, direction] - from_hours.centre_mw) / unit_mw
        fitted = np.broadcast_to(self.fitted[:, None], need.shape)
        # A gamma regression needs positive values.
        shift = 0.3 * need[fitted].std() + max(-np.quantile(need[fitted], 0.03), 0)
        expected = gamma_regression(design_matrix(features, fitted), need + shift, fitted, _BLOCK_PENALTY)
        return _Need(from_hours.centre_mw - shift * unit_mw, expected * unit_mw)


def _need_from_hours(mean_mw: Floats, spread_mw: Floats) -> _Need:
    """Return the mean and the spread of the hours in which each block's peak is likely to lie.

    Both arguments are [days, blocks, hours].
    """
    high_mw = mean_mw + 2 * spread_mw
    below_highest_mw = high_mw - high_mw.max(axis=-1, keepdims=True)
    weights = np.exp(below_highest_mw / spread_mw.mean(axis=-1, keepdims=True))
    weights /= weights.sum(axis=-1, keepdims=True)
    return _Need((weights * mean_mw).sum(axis=-1), (weights * spread_mw).sum(axis=-1))
