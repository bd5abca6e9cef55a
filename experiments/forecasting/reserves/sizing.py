"""Each block's reserve from its past alone, and two plain rules to hold it against.

A fit gives every block a centre and a scale for the reserve that it will need. The needs of the same block on past
days, in those terms, give the margin: how many scales above the centre the target lies. The fit is made anew now and
then, and the margin daily. A whole day is sized as one block of 24 hours.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from experiments.forecasting.reserves.local_days import (
    DIRECTIONS,
    HOURS,
    SIGNS,
    UP,
    LocalDays,
    by_block,
    by_hour,
)
from experiments.forecasting.reserves.quantiles import tail_quantile, upper_quantile
from experiments.forecasting.reserves.regression import TINY
from experiments.forecasting.reserves.window_fit import BlockFit, WindowFit
from experiments.forecasting.scores import resample
from grid_env._util.array_types import Floats, Ints

LEAST_DAYS = 60  # whole days of history that a size needs
_YEAR_DAYS = 365
_FITTED_TERMS = 4  # days that a fit uses up, about: its own days' needs lie that much closer than new ones
_LEVEL_EDGES = (0.25, 0.5, 0.75, 0.9)  # shares of the past hours, by their forecast
_SIMILAR_SHARE = 0.3  # of the past days count as similar to a day
_SIMILAR_WEIGHT = 2 / 3  # of their margin; the last year's has the rest


@dataclass(frozen=True)
class SizedDay:
    """One day as it looks at the time of decision, and the sizes that follow from that."""

    fit: WindowFit
    row: int  # among the fit's days
    past: Ints  # the rows of the whole days before it
    block_hours: int = HOURS

    def in_blocks(self, block_hours: int) -> "SizedDay":
        """Return the same day, with a size for each block of this length."""
        return replace(self, block_hours=block_hours)

    @property
    def number(self) -> int:
        """The date, as the number of days since 1970."""
        return self.fit.days.first_day + self.row

    @property
    def needed_mw(self) -> Floats:
        """The reserve that would have been just enough, as [directions, blocks]. It is NaN on a day with a gap."""
        return self._blocks.needed_mw[..., self.row].clip(0)

    @property
    def peak_mw(self) -> Floats:
        """Each block's highest forecast."""
        return self._blocks.peak_mw[:, self.row]

    @property
    def _blocks(self) -> BlockFit:
        return self.fit.in_blocks(self.block_hours)

    @property
    def _last_year(self) -> Ints:
        return self.past[-_YEAR_DAYS:]

    @cached_property
    def _similar(self) -> Ints:
        """For each block, the past days on which its peak forecast is nearest in rank, as [blocks, rows].

        Errors near the top have a tail of their own.
        """
        peaks_mw = self._blocks.peak_mw[:, np.append(self.past, self.row)]
        ranks = peaks_mw.argsort(kind="stable").argsort()
        nearest_first = np.abs(ranks[:, :-1] - ranks[:, -1:]).argsort(kind="stable")
        count = max(LEAST_DAYS, int(_SIMILAR_SHARE * len(self.past)))
        return np.sort(self.past[nearest_first[:, :count]])

    @cached_property
    def _most_shortfall_mw(self) -> Floats:
        """The most that each slot can lack: all that was forecast, and what idle plants have been seen to draw."""
        days = self.fit.days
        if "load" in days.kinds:
            return np.full(days.forecast_mw.shape[-1], np.inf)
        lowest_mw = days.lowest_actual_mw[:, self.past].min(axis=1, initial=0).sum()
        return days.level_mw[self.row] - lowest_mw

    def reserve_mw(self, target: float) -> Floats:
        """Return the reserves that each fall short with the chance `target`, as [directions, blocks]."""
        return self._reserves_mw(target, self._similar[:, None], self._last_year[None])[..., 0]

    def interval_mw(self, target: float) -> Floats:
        """Return the reserve's 95% interval, from resampling the past days, as [directions, blocks, ends]."""
        similar = self._similar[:, resample(self._similar.shape[1])]
        last_year = self._last_year[resample(len(self._last_year))]
        at_once = math.ceil(len(last_year) / len(similar))  # so that many blocks take no more memory than one
        batches = [slice(first, first + at_once) for first in range(0, len(last_year), at_once)]
        reserves_mw = [self._reserves_mw(target, similar[:, batch], last_year[batch]) for batch in batches]
        ends_mw = np.quantile(np.concatenate(reserves_mw, axis=-1), [0.025, 0.975], axis=-1)
        return np.moveaxis(ends_mw, 0, -1)

    def _reserves_mw(self, target: float, similar: Ints, last_year: Ints) -> Floats:
        """Return the reserve as [directions, blocks, samples], for samples of the past days.

        `similar` is [blocks, samples, rows], and `last_year` is [samples, rows].
        """
        residuals = self._blocks.residuals
        each_block = np.arange(len(similar))[:, None, None]
        margin = _SIMILAR_WEIGHT * tail_quantile(residuals[..., each_block, similar], target)
        margin += (1 - _SIMILAR_WEIGHT) * tail_quantile(residuals[..., last_year], target)
        mean_residual = residuals[..., self.past].mean(axis=-1, keepdims=True)
        margin += (margin - mean_residual) * _FITTED_TERMS / len(self.past)

        centre_mw = self._blocks.centre_mw[..., self.row, None]
        scale_mw = self._blocks.scale_mw[..., self.row, None]
        reserves_mw = (centre_mw + scale_mw * margin).mean(axis=0)
        most_mw = by_block(self._most_shortfall_mw, self.block_hours).max(axis=-1, keepdims=True)
        reserves_mw[UP] = np.minimum(reserves_mw[UP], most_mw)
        return reserves_mw.clip(0)

    def fixed_rule_mw(self, target: float) -> Floats:
        """Return for each direction and block the quantile of its last year's needs, whatever the forecast."""
        return upper_quantile(self._blocks.needed_mw[..., self._last_year], target).clip(0)

    def square_root_rule_mw(self, target: float) -> Floats:
        """Return for each direction and block a multiple of the root of its peak forecast, set by the last year."""
        peaks_mw = self._blocks.peak_mw
        least_peak_mw = 1e-3 * peaks_mw[:, self._last_year].max() + TINY
        roots = np.sqrt(np.maximum(peaks_mw, least_peak_mw))
        ratios = self._blocks.needed_mw[..., self._last_year] / roots[:, self._last_year]
        return roots[:, self.row] * upper_quantile(ratios, target).clip(0)

    def band_mw(self, chance: float) -> Floats:
        """Return the high and the low end that each hour's mean shortfall passes with this chance, as [2, 24].

        Each hour is judged by the past year's hours with a like forecast, since errors near the top are skewed.
        """
        fit = self.fit
        past_levels_mw = by_hour(fit.days.level_mw[self._last_year]).ravel()
        past_residuals = by_hour(fit.shortfall_residuals[self._last_year]).ravel()
        edges_mw = np.quantile(past_levels_mw, _LEVEL_EDGES)
        past_groups = np.searchsorted(edges_mw, past_levels_mw)
        groups = np.searchsorted(edges_mw, by_hour(fit.days.level_mw[self.row]))

        margins = np.zeros((len(DIRECTIONS), HOURS))
        for group in np.unique(groups):
            is_alike = past_groups == group
            residuals = past_residuals[is_alike] if is_alike.any() else past_residuals
            ends = SIGNS * upper_quantile(SIGNS[:, None] * residuals, chance)
            margins[:, groups == group] = ends[:, None]
        band_mw = fit.hourly.mean_mw[self.row] + fit.hourly.spread_mw[self.row] * margins
        return np.minimum(band_mw, by_hour(self._most_shortfall_mw))

    def samples_mw(self) -> Floats:
        """Return each past day's shortfall, moved to this day's mean and spread, as [past days, blocks, slots]."""
        fit = self.fit
        mean_mw = fit.days.by_slot(fit.hourly.mean_mw[self.row])
        spread_mw = fit.days.by_slot(fit.hourly.spread_mw[self.row])
        samples_mw = mean_mw + spread_mw * fit.shortfall_residuals[self.past]
        return by_block(np.minimum(samples_mw, self._most_shortfall_mw), self.block_hours)


def size_days(
    days: LocalDays, wanted: Iterable[int], window_days: int, refit_days: int
) -> Iterator[SizedDay | None]:
    """Yield each of these rising days, or None for one whose forecast is not whole or whose past is too short.

    Fits fall on fixed dates, so that a day has the same size alone and in any period.
    """
    fit = None
    fitted_on = None
    for day in wanted:
        due = day - day % refit_days
        fit_day = _first_with_enough_past(days, range(due, day + 1), window_days)
        if fit_day is None:
            yield None
            continue
        if fit_day != fitted_on:
            fit = _fit_window(days, fit_day, window_days, end_day=due + refit_days)
            fitted_on = fit_day
        if fit is None or not fit.days.has_forecast(day):
            yield None
            continue
        past = fit.days.past(day, window_days + day - fit_day)
        yield SizedDay(fit, day - fit.days.first_day, np.flatnonzero(past))


def _first_with_enough_past(days: LocalDays, candidates: range, window_days: int) -> int | None:
    for day in candidates:
        if days.past(day, window_days).sum() >= LEAST_DAYS:
            return day
    return None


def _fit_window(days: LocalDays, fit_day: int, window_days: int, end_day: int) -> WindowFit | None:
    """Return the fit that is made for `fit_day`, or None if impossible values leave it too few days."""
    window = days.part(fit_day - window_days - 1, end_day)
    window = window.without_impossible(window.past(fit_day, window_days))
    fitted = window.past(fit_day, window_days)
    if fitted.sum() < LEAST_DAYS / 2:
        return None
    return WindowFit.of(window, fitted)
