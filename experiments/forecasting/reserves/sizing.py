"""Each day's reserve from its past alone, and two plain rules to hold it against.

A fit gives every day a centre and a scale for the reserve that it will need. Past days' needs, in those terms, give
the margin: how many scales above the centre the target lies. The fit is made anew now and then, and the margin daily.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from experiments.forecasting.reserves.local_days import DIRECTIONS, HOURS, SIGNS, UP, LocalDays, by_hour
from experiments.forecasting.reserves.quantiles import tail_quantile, upper_quantile
from experiments.forecasting.reserves.regression import TINY
from experiments.forecasting.reserves.window_fit import WindowFit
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

    @property
    def _last_year(self) -> Ints:
        return self.past[-_YEAR_DAYS:]

    @cached_property
    def _similar(self) -> Ints:
        """The past days whose peak forecast is nearest in rank. Errors near the top have a tail of their own."""
        peaks_mw = self.fit.days.level_mw[np.append(self.past, self.row)].max(axis=1)
        ranks = peaks_mw.argsort(kind="stable").argsort()
        nearest_first = np.abs(ranks[:-1] - ranks[-1]).argsort(kind="stable")
        count = max(LEAST_DAYS, int(_SIMILAR_SHARE * len(self.past)))
        return np.sort(self.past[nearest_first[:count]])

    @cached_property
    def _most_shortfall_mw(self) -> Floats:
        """The most that each slot can lack: all that was forecast, and what idle plants have been seen to draw."""
        days = self.fit.days
        if "load" in days.kinds:
            return np.full(days.forecast_mw.shape[-1], np.inf)
        lowest_mw = days.lowest_actual_mw[:, self.past].min(axis=1, initial=0).sum()
        return days.level_mw[self.row] - lowest_mw

    def reserve_mw(self, target: float) -> Floats:
        """Return the upward and the downward reserve, each of which falls short with the chance `target`."""
        return self._reserves_mw(target, self._similar[None], self._last_year[None])[:, 0]

    def interval_mw(self, target: float) -> Floats:
        """Return the reserve's 95% interval, from resampling the past days, as [directions, ends]."""
        similar = self._similar[resample(len(self._similar))]
        last_year = self._last_year[resample(len(self._last_year))]
        return np.quantile(self._reserves_mw(target, similar, last_year), [0.025, 0.975], axis=1).T

    def _reserves_mw(self, target: float, similar: Ints, last_year: Ints) -> Floats:
        """Return the reserve as [directions, samples], for samples of past days that are [samples, rows]."""
        residuals = self.fit.need_residuals
        margin = _SIMILAR_WEIGHT * tail_quantile(residuals[..., similar], target)
        margin += (1 - _SIMILAR_WEIGHT) * tail_quantile(residuals[..., last_year], target)
        mean_residual = residuals[..., self.past].mean(axis=-1, keepdims=True)
        margin += (margin - mean_residual) * _FITTED_TERMS / len(self.past)

        centre_mw = self.fit.centre_mw[..., self.row, None]
        scale_mw = self.fit.scale_mw[..., self.row, None]
        reserves_mw = (centre_mw + scale_mw * margin).mean(axis=0)
        reserves_mw[UP] = np.minimum(reserves_mw[UP], self._most_shortfall_mw.max())
        return reserves_mw.clip(0)

    def fixed_rule_mw(self, target: float) -> Floats:
        """Return for each direction the quantile of the last year's needs, whatever the forecast."""
        return upper_quantile(self.fit.days.needed_mw[self._last_year].T, target).clip(0)

    def square_root_rule_mw(self, target: float) -> Floats:
        """Return for each direction a multiple of the root of the peak forecast: the quantile of the last year's."""
        days = self.fit.days
        peaks_mw = days.level_mw.max(axis=1)
        least_peak_mw = 1e-3 * peaks_mw[self._last_year].max() + TINY
        roots = np.sqrt(np.maximum(peaks_mw, least_peak_mw))
        ratios = days.needed_mw[self._last_year].T / roots[self._last_year]
        return roots[self.row] * upper_quantile(ratios, target).clip(0)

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
        """Return each past day's shortfall, moved to this day's mean and spread, as [past days, slots]."""
        fit = self.fit
        mean_mw = fit.days.by_slot(fit.hourly.mean_mw[self.row])
        spread_mw = fit.days.by_slot(fit.hourly.spread_mw[self.row])
        return np.minimum(mean_mw + spread_mw * fit.shortfall_residuals[self.past], self._most_shortfall_mw)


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
