"""The errors of several named series: wind farms, solar and demand. docs/risk-method.md has the method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from grid_env._util.array_types import Floats
from grid_env._util.files import JsonFile
from grid_env.kernel.conditional import HOURS
from grid_env.uncertainty.conditional import (
    FAR_ABOVE,
    FAR_BELOW,
    MAX_STEP_SECONDS,
    ConditionalChain,
)
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.field_types import IntervalSeconds
from grid_env.uncertainty.momentum import MomentumChain, MovingFactor
from grid_env.uncertainty.shape import (
    SHAPE_OUTLOOK_SIZE,
    USUAL_CLEARNESS,
    SeriesShape,
    all_moments,
    all_outlooks,
    standardised_total,
)
from grid_env.uncertainty.total_chain import TotalChain

if TYPE_CHECKING:
    from grid_env.history.hours import Hours
    from grid_env.history.record import History

MAX_SERIES = 100
_LARGEST_ERROR = 7  # in units of a series' `unit_mw`
_HEADROOM = 1.02  # of a wind farm's sampled output over its highest measured one


class SeriesErrors(JsonFile, ErrorModel):
    """A model of the forecast errors of several series: wind farms, solar and demand.

    A series' error is a shift, plus a gain times a random process with variance 1. The shift and the gain depend on the
    series' forecast. The error of demand has its sign reversed here, so that every positive error is a surplus of
    power. All MW are the data's.

    - `interval_seconds`: the time between the measurements that it was fitted to.
    - `series`: each series' name and kind, and the coefficients of its shift and gain. The wind farms come first, then
      at most one series of solar and one of load.
    - `total`: with at most one wind farm, the random process of the sum of all series. It is a single Markov chain, so
      the optimum and `verify` can use it.
    - `factors`: with several wind farms, the independent processes whose weighted sums drive the series. A model has
      either these or a `total`.

    `SeriesErrors.load(path)` and `save(path)` read and write a JSON file.
    """

    FORMAT: ClassVar[int] = 2
    label: ClassVar[str] = "conditional"
    description: ClassVar[str] = "the model of several series"
    by_series: ClassVar[bool] = True

    interval_seconds: IntervalSeconds
    series: tuple[SeriesShape, ...] = Field(min_length=1, max_length=MAX_SERIES, fail_fast=True)
    total: ConditionalChain | None = None
    factors: tuple[MovingFactor, ...] = Field((), max_length=MAX_SERIES, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.total) == bool(self.factors):
            raise ValueError("needs either total or factors")
        if any(len(factor.loadings) != len(self.series) for factor in self.factors):
            raise ValueError(f"factors: loadings: need a value for each of {len(self.series)} series")
        in_order = tuple(sorted(self.kinds, key=["wind", "solar", "load"].index))
        if self.kinds != in_order or self.kinds.count("solar") > 1 or self.kinds.count("load") > 1:
            raise ValueError("series: must be the wind farms, then at most one solar and one load")
        return self

    @classmethod
    def fit(cls, history: "History", step_seconds: float = 300) -> "SeriesErrors":
        """Return a model that is fitted to all series of a history, which may have any resolution and gaps.

        `step_seconds` is ignored, because the model serves any step of up to an hour.
        """
        from grid_env.uncertainty.series_fit import fit_series  # it loads pandas and SciPy

        return cls(**fit_series(history))

    def format_version(self) -> int:
        """Return the version of the file format that `save` writes, which is 2 if the `total` has smoothing."""
        return self.total.format_version() if self.total else 1

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kind of each series: "wind", "solar" or "load"."""
        return tuple(shape.kind for shape in self.series)

    def only(self, kinds: Sequence[str]) -> "SeriesErrors | None":
        """Return the model of only the series of these kinds, or None if there is no such model.

        `kinds` needs an entry for each series that is kept, in the model's order. A model with a `total` cannot be
        split, so it gives None unless all its series are kept.
        """
        kept = [index for index, kind in enumerate(self.kinds) if kind in kinds]
        if tuple(self.kinds[index] for index in kept) != tuple(kinds):
            return None
        if self.total and len(kept) < len(self.series):
            return None
        factors = []
        for factor in self.factors:
            loadings = tuple(factor.loadings[index] for index in kept)
            if any(loadings):
                factors.append(factor.model_copy(update={"loadings": loadings}))
        series = tuple(self.series[index] for index in kept)
        return self.model_copy(update={"series": series, "factors": tuple(factors)})

    def for_history(self, history: "History") -> "SeriesErrors | None":
        """Return the model of only the history's series, as `only` does."""
        return self.only([part.kind for part in history.parts])

    def default_kinds(self) -> tuple[str, ...]:
        """Return the kinds of all series if the model has a `total`, which cannot be split, and otherwise wind."""
        return self.kinds if self.total else ("wind",)

    def has_demand_series(self) -> bool:
        """Return whether one of the series is the load."""
        return "load" in self.kinds

    def needs_each_farm(self) -> bool:
        """Return whether the model has several series of wind."""
        return self.kinds.count("wind") > 1

    def typical_error_mw(self, farm_shares: Floats) -> float:
        """Return about the root mean square of the sum of all series' errors."""
        wind_mw = np.linalg.norm(self.wind_loadings_mw(farm_shares).sum(axis=1))
        others_mw = [shape.unit_mw for shape in self.series if shape.kind != "wind"]
        return math.hypot(wind_mw, *others_mw)

    def describe_fit(self) -> list[str]:
        """Return a table of the root mean square of each series' error."""
        heading = (
            "\nErrors by series, which the scenario uses: the root mean square of each. The next table is "
            "for their sum."
        )
        return [heading, *(f"  {shape.name[:24]:<24} {shape.unit_mw:>9,.4g} MW" for shape in self.series)]

    def scaled(self, factor: float) -> "SeriesErrors":
        """Return the same model for forecasts and errors that are `factor` times as large."""
        changes: dict[str, Any] = {"series": tuple(shape.scaled(factor) for shape in self.series)}
        if self.total:  # Its errors are standardised, and only the forecast that it reads is in MW.
            changes["total"] = self.total.model_copy(update={"top_mw": factor * self.total.top_mw})
        return self.model_copy(update=changes)

    def measured_every_seconds(self) -> float:
        """Return the time between the measurements that the model was fitted to, but at most an hour."""
        return min(self.interval_seconds, MAX_STEP_SECONDS)

    def wind_loadings_mw(self, shares: Floats) -> Floats:
        """Return the factors' weights in the wind farms' errors at their typical size, as [factors, wind farms].

        If the model has a single series of wind, `shares` splits it among the farms.
        """
        units_mw = [shape.unit_mw for shape in self.series if shape.kind == "wind"] or [0.0]
        loadings = np.ones((1, 1)) if self.total else self._loadings()[:, : len(units_mw)]
        loadings_mw = loadings * units_mw
        return loadings_mw * shares if len(units_mw) == 1 else loadings_mw

    def _loadings(self) -> Floats:
        """Return each series' multiple of each factor, as [factors, series]."""
        return np.array([factor.loadings for factor in self.factors])

    def _membership(self, site: Site) -> Floats:
        """Return [series, farms], with a 1 where a farm has the error of a series, or a share of it."""
        membership = np.equal.outer(np.array(self.kinds), np.array(site.kinds)).astype(np.float64)
        num_farms = self.kinds.count("wind")
        if num_farms > 1:
            membership[:num_farms, :num_farms] = np.eye(num_farms)
        return membership

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return one Markov chain for the `total`, or one for each factor.

        Their values are standardised. The `shift_mw` and `gain` that `inform` adds to a day turn them into MW.
        """
        membership = self._membership(site)
        if self.total:
            return [TotalChain(self.total, site.step_seconds, membership.sum(axis=0))]
        loadings = self._loadings()
        farm_loadings = loadings @ membership
        mean_of_farms = membership / membership.sum(axis=1, keepdims=True)
        read_weights = np.linalg.pinv(loadings).T.round(12) @ mean_of_farms
        return [
            MomentumChain(factor, site.step_seconds, farm_loadings[index], read_weights[index])
            for index, factor in enumerate(self.factors)
        ]

    def outlooks(self, hours: "Hours") -> Floats:
        """Return a row for each day of a history, with each series' hourly forecast and a summary of its recent errors.

        If the model has a `total`, that one's outlook ends the row.
        """
        outlooks = all_outlooks(self.series, hours)
        rows = outlooks.reshape(len(outlooks), -1)
        if not self.total:
            return rows
        total = replace(hours.series[0], error_mw=standardised_total(self.series, outlooks, hours))
        return np.hstack([rows, self.total.outlooks(total)])

    def _series_outlooks(self, outlook: Any) -> Floats:
        """Return a day's outlook with a row for each series, and without that of the `total`."""
        return np.reshape(outlook[: len(self.series) * SHAPE_OUTLOOK_SIZE], (len(self.series), -1))

    def _hourly_forecasts_mw(self, outlook: Any) -> Floats:
        """Return the forecasts in a day's outlook, as [25, series]."""
        return self._series_outlooks(outlook)[:, : HOURS + 1].T

    def _usual_outlook(self, day: DayAhead, site: Site) -> Floats:
        """Return the outlook of a scenario's own day, whose recent errors are not known."""
        load_mw = _at_hours(day.load_mw.sum(axis=1, keepdims=True), site)[:, 0]
        forecasts_mw = self._membership(site) @ _at_hours(day.forecast_mw, site).T / site.data_scale
        outlooks = []
        for shape, forecast_mw in zip(self.series, forecasts_mw, strict=True):
            if shape.kind == "wind":
                forecast_mw = forecast_mw * site.forecast_scale
            elif shape.kind == "load":
                forecast_mw = load_mw * shape.usual_mw / (load_mw.mean() or 1.0)
            outlooks.append(np.r_[forecast_mw, shape.recent_mean, USUAL_CLEARNESS])
        if self.total:
            outlooks.append(self.total.outlook(outlooks[0][: HOURS + 1]))
        return np.concatenate(outlooks)

    def inform(self, day: DayAhead, site: Site) -> DayAhead:
        """Return the day-ahead plan with its `outlook`, and with each farm's `shift_mw` and `gain`.

        Wind farms that share one series split its error by their fixed shares. Solar farms split theirs in proportion
        to their forecasts.
        """
        outlook = self._usual_outlook(day, site) if day.outlook is None else day.outlook
        moments = all_moments(self.series, self._series_outlooks(outlook)[None])
        shift_mw = moments.shift_mw[0]
        gain_mw = moments.gain_mw[0]
        if self.total:  # Each series takes the part of the total that it is expected to have caused.
            gain_mw = gain_mw**2 / np.linalg.norm(gain_mw, axis=1, keepdims=True).clip(1e-300)
        shares = self._hourly_farm_shares(day, site)

        def on_farms(by_series_mw: Floats) -> Floats:
            by_farm_mw = np.einsum("hs,hsf->hf", by_series_mw, shares)
            return site.data_scale * _at_steps(by_farm_mw, site, len(day.forecast_mw))

        return replace(day, outlook=outlook, shift_mw=on_farms(shift_mw), gain=on_farms(gain_mw))

    def _hourly_farm_shares(self, day: DayAhead, site: Site) -> Floats:
        """Return each farm's share of each series' error, as [25, series, farms]."""
        is_solar = np.array(site.kinds) == "solar"
        follows_forecast = is_solar & (is_solar.sum() > 1)
        sizes = np.where(follows_forecast, _at_hours(day.forecast_mw, site), site.shares)
        weights = sizes[:, None] * self._membership(site)
        return weights / weights.sum(axis=2, keepdims=True).clip(1e-300)

    def as_measured(self, error_mw: Floats, day: DayAhead, site: Site) -> Floats:
        """Return sampled errors, clipped to what could have been measured. A model with a `total` clips nothing.

        No farm's output falls below zero. A wind farm's output stays within 2% above its highest measured output, or
        within its forecast if that is higher.
        """
        if self.total:
            return error_mw
        forecast_mw = _at_steps(self._hourly_forecasts_mw(day.outlook), site, error_mw.shape[1])
        most_mw = np.array([shape.most_mw if shape.kind == "wind" else np.inf for shape in self.series])
        lowest_mw = np.where(np.array(self.kinds) == "load", -np.inf, -forecast_mw)
        highest_mw = np.maximum(most_mw * _HEADROOM - forecast_mw, 0)
        return error_mw.clip(lowest_mw, highest_mw)

    def doubts(self, outlook: Any, error_mw: Any = None) -> list[str]:
        """Return warnings if a series' forecast is unlike the fitted ones, or its first error is out of range."""
        peaks_mw = self._hourly_forecasts_mw(outlook).max(axis=0)
        first_errors_mw = np.zeros(len(self.series)) if error_mw is None else np.abs(error_mw).ravel()
        doubts = []
        for shape, peak_mw, first_error_mw in zip(self.series, peaks_mw, first_errors_mw, strict=True):
            too_low = shape.kind == "load" and peak_mw < FAR_BELOW * shape.usual_mw
            if too_low or peak_mw > FAR_ABOVE * shape.top_mw:
                doubts.append(
                    f"The forecast of {shape.name} peaks at {peak_mw:,.6g} MW, where the model was fitted on up to "
                    f"{shape.top_mw:,.6g} MW, so the figures may be far off. Check the unit and the region, or fit the "
                    "model on recent data."
                )
            if first_error_mw > _LARGEST_ERROR * shape.unit_mw:
                doubts.append(
                    f"The error of {shape.name} at 00:00 is {first_error_mw:,.6g} MW, which is beyond the range of "
                    "the model. Check its unit."
                )
        return doubts


def _at_hours(by_step: Floats, site: Site) -> Floats:
    """Return a table that has a row for each step, interpolated to the 25 full hours of a day."""
    step_hours = site.hours(len(by_step))
    return np.column_stack([np.interp(range(HOURS + 1), step_hours, column) for column in by_step.T])


def _at_steps(hourly: Floats, site: Site, count: int) -> Floats:
    """Return a table that has a row for each full hour, interpolated to the first `count` times of a day."""
    step_hours = site.hours(count)
    return np.column_stack([np.interp(step_hours, range(HOURS + 1), column) for column in hourly.T])
