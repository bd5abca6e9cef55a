"""The errors of several named series: wind farms, solar and demand. docs/risk-method.md has the method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from grid_env._util.array_types import Floats
from grid_env._util.files import JsonFile
from grid_env.kernel.conditional import HOURS, OUTLOOK_SIZE
from grid_env.uncertainty.conditional import MAX_STEP_SECONDS, ConditionalChain, ConditionalWind
from grid_env.uncertainty.contract import ErrorModel, Site, WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.momentum import MomentumChain, MovingFactor, rows_of_shape
from grid_env.uncertainty.shape import SHAPE_OUTLOOK_SIZE, USUAL_CLEARNESS, Shape, moments_mw, standardised

if TYPE_CHECKING:
    from grid_env.history.hours import Hours
    from grid_env.history.record import History

MAX_SERIES = 100
_FAR_ABOVE, _FAR_BELOW, _FAR_ERROR = 1.25, 0.5, 7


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

    label: ClassVar[str] = "conditional"
    interval_seconds: Annotated[int, Field(strict=True, ge=1, le=10**9)]
    series: tuple[Shape, ...] = Field(min_length=1, max_length=MAX_SERIES, fail_fast=True)
    total: ConditionalChain | None = None
    factors: tuple[MovingFactor, ...] = Field((), max_length=MAX_SERIES, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.total) == bool(self.factors):
            raise ValueError("needs either total or factors")
        if any(len(factor.loadings) != len(self.series) for factor in self.factors):
            raise ValueError(f"factors: loadings: need a value for each of {len(self.series)} series")
        if (
            self.kinds != tuple(sorted(self.kinds, key=["wind", "solar", "load"].index))
            or max(map(self.kinds.count, ("solar", "load"))) > 1
        ):
            raise ValueError("series: must be the wind farms, then at most one solar and one load")
        return self

    @classmethod
    def fit(cls, history: "History", step_seconds: float = 300) -> "SeriesErrors":
        """Return a model that is fitted to all series of a history, which may have any resolution and gaps.

        `step_seconds` is ignored, because the model serves any step of up to an hour.
        """
        from grid_env.uncertainty.series_fit import fit_series  # it loads pandas and SciPy

        return cls(**fit_series(history))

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
        if tuple(self.kinds[index] for index in kept) != tuple(kinds) or (
            self.total and len(kept) < len(self.series)
        ):
            return None
        factors = (
            each.model_copy(update={"loadings": tuple(each.loadings[i] for i in kept)})
            for each in self.factors
        )
        parts = {
            "series": tuple(self.series[i] for i in kept),
            "factors": tuple(f for f in factors if any(f.loadings)),
        }
        return self.model_copy(update=parts)

    def scaled(self, factor: float) -> "SeriesErrors":
        """Return the same model for forecasts and errors that are `factor` times as large."""
        total = self.total and self.total.model_copy(update={"top_mw": factor * self.total.top_mw})
        return self.model_copy(
            update={"series": tuple(each.scaled(factor) for each in self.series), "total": total}
        )

    def measured_every_seconds(self) -> float:
        """Return the time between the measurements that the model was fitted to, but at most an hour."""
        return min(self.interval_seconds, MAX_STEP_SECONDS)

    def wind_loadings_mw(self, shares: Floats) -> Floats:
        """Return the factors' weights in the wind farms' errors at their typical size, as [factors, wind farms].

        If the model has a single series of wind, `shares` splits it among the farms.
        """
        sizes = np.array([shape.unit_mw for shape in self.series if shape.kind == "wind"] or [0.0])
        loadings = np.array([factor.loadings[: len(sizes)] for factor in self.factors] or [(1.0,)]) * sizes
        return loadings * shares if len(sizes) == 1 else loadings

    def _members(self, site: Site) -> Floats:
        """[series, farms]: 1 where a farm's error is, or is a share of, that of a series."""
        members = np.equal.outer(np.array(self.kinds), np.array(site.kinds)).astype(np.float64)
        if (farms := self.kinds.count("wind")) > 1:
            members[:farms, :farms] = np.eye(farms)
        return members

    def chains(self, site: Site) -> Sequence[WindModel]:
        """Return one Markov chain for the `total`, or one for each factor.

        Their values are standardised. The `shift_mw` and `gain` that `inform` adds to a day turn them into MW.
        """
        members = self._members(site)
        if self.total:
            return [_TotalChain(self.total, site.step_seconds, members.sum(axis=0))]
        loadings = np.array([factor.loadings for factor in self.factors])
        readers = np.linalg.pinv(loadings).T.round(12) @ (members / members.sum(axis=1, keepdims=True))
        return [
            MomentumChain(factor, site.step_seconds, *own)
            for factor, *own in zip(self.factors, loadings @ members, readers, strict=True)
        ]

    def outlooks(self, hours: "Hours") -> Floats:
        """Return a row for each day of a history, with each series' hourly forecast and a summary of its recent errors.

        If the model has a `total`, that one's outlook ends the row.
        """
        parts = hours.series
        outlooks = np.stack(
            [shape.outlooks(part) for shape, part in zip(self.series, parts, strict=True)], axis=1
        )
        rows = outlooks.reshape(len(outlooks), -1)
        if not self.total:
            return rows
        errors = standardised(self.series, outlooks, np.stack([part.error_mw for part in parts], axis=-1))
        return np.hstack([rows, self.total.outlooks(replace(parts[0], error_mw=errors))])

    def _split(self, outlook: Any) -> Floats:
        return np.reshape(outlook[: len(self.series) * SHAPE_OUTLOOK_SIZE], (len(self.series), -1))

    def _own_outlook(self, day: DayAhead, site: Site, hourly_mw: Floats) -> Floats:
        """For a day of the scenario, whose recent errors are not known."""
        load = _at_hours(day.load_mw.sum(axis=1, keepdims=True), site)[:, 0]
        curves, outlooks = self._members(site) @ hourly_mw.T / site.data_scale, []
        for shape, curve in zip(self.series, curves, strict=True):
            scale = site.forecast_scale if shape.kind == "wind" else 1.0
            curve = load * shape.usual_mw / (load.mean() or 1.0) if shape.kind == "load" else curve * scale
            outlooks.append(np.r_[curve, shape.recent_mean, USUAL_CLEARNESS])
        total = [self.total.outlook(outlooks[0][: HOURS + 1])] if self.total else []
        return np.concatenate(outlooks + total)

    def inform(self, day: DayAhead, site: Site) -> DayAhead:
        """Return the day-ahead plan with its `outlook`, and with each farm's `shift_mw` and `gain`.

        Wind farms that share one series split its error by their fixed shares. Solar farms split theirs in proportion
        to their forecasts.
        """
        hourly, members = _at_hours(day.forecast_mw, site), self._members(site)
        outlook = self._own_outlook(day, site, hourly) if day.outlook is None else day.outlook
        shift, gain = moments_mw(self.series, self._split(outlook)[None])[:, 0]
        if self.total:  # each series takes the part of the total that it is expected to have caused
            gain = gain**2 / np.linalg.norm(gain, axis=1, keepdims=True).clip(1e-300)
        is_solar = np.array(site.kinds) == "solar"
        weights = np.where(is_solar & (is_solar.sum() > 1), hourly, site.shares)[:, None] * members
        weights /= weights.sum(axis=2, keepdims=True).clip(1e-300)  # [hours, series, farms]
        hours = np.arange(len(day.forecast_mw)) * site.step_seconds / 3600
        shift, gain = (
            _interpolate(hours, range(HOURS + 1), np.einsum("hs,hsf->hf", each, weights))
            for each in (shift, gain)
        )
        return replace(day, outlook=outlook, shift_mw=site.data_scale * shift, gain=site.data_scale * gain)

    def as_measured(self, error_mw: Floats, day: DayAhead, site: Site) -> Floats:
        """Return sampled errors, clipped to what could have been measured. A model with a `total` clips nothing.

        No farm's output falls below zero. A wind farm's output stays within 2% above its highest measured output, or
        within its forecast if that is higher.
        """
        if self.total:
            return error_mw
        hours = np.arange(error_mw.shape[1]) * site.step_seconds / 3600
        forecast = _interpolate(hours, range(HOURS + 1), self._split(day.outlook)[:, : HOURS + 1].T)
        most = np.array([shape.most_mw if shape.kind == "wind" else np.inf for shape in self.series])
        least = np.where(np.array(self.kinds) == "load", -np.inf, -forecast)
        return error_mw.clip(least, np.maximum(most * 1.02 - forecast, 0))

    def doubts(self, outlook: Any, error_mw: Any = None) -> list[str]:
        """Return warnings if a series' forecast is unlike the fitted ones, or its first error is out of range."""
        found, errors = [], np.zeros(len(self.series)) if error_mw is None else np.abs(error_mw)
        for shape, peak, error in zip(
            self.series, self._split(outlook)[:, : HOURS + 1].max(axis=1), np.ravel(errors), strict=True
        ):
            low = shape.kind == "load" and peak < _FAR_BELOW * shape.usual_mw
            if low or peak > _FAR_ABOVE * shape.top_mw:
                found.append(
                    f"The forecast of {shape.name} peaks at {peak:,.6g} MW, where the model was fitted on up to "
                    f"{shape.top_mw:,.6g} MW, so the figures may be far off. Check the unit and the region, or fit the "
                    "model on recent data."
                )
            if error > _FAR_ERROR * shape.unit_mw:
                found.append(
                    f"The error of {shape.name} at 00:00 is {error:,.6g} MW, which is beyond the range of the model. "
                    "Check its unit."
                )
        return found


class _TotalChain(ConditionalWind):
    """The conditional chain of the standardised total, which every farm that errs has whole."""

    def __init__(self, chain: ConditionalChain, step_seconds: float, erring: Floats) -> None:
        super().__init__(chain, step_seconds)
        self.error_mw = np.asarray(self.error_mw) * erring

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> NDArray[np.int64]:
        shift, gain = rows_of_shape(day, step, len(error_mw))
        known = ~np.isnan(error_mw[0])
        total = (error_mw - shift)[:, known].sum(axis=1) / gain[:, known].sum(axis=1).clip(1e-9)
        return super().read(total.clip(-100, 100)[:, None], day, step)

    def _outlook(self, day: DayAhead) -> Floats:
        return np.array(day.outlook)[-OUTLOOK_SIZE:]


def _interpolate(hours: Any, known_hours: Any, table: Floats) -> Floats:
    return np.column_stack([np.interp(hours, known_hours, column) for column in table.T])


def _at_hours(table: Floats, site: Site) -> Floats:
    return _interpolate(range(HOURS + 1), np.arange(len(table)) * site.step_seconds / 3600, table)
