"""Samples of a coming day's forecast errors, in the data's MW and in the form of measured ones."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.uncertainty.contract import ErrorModel, Site
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty, draw_paths

_cached_uncertainty = lru_cache(4)(Uncertainty.of)


@dataclass(frozen=True)
class DayForecast:
    """All that is known of a day when its figures are decided, in the data's MW."""

    number: int  # days since 1970; it seeds the draws
    outlook: Floats | None  # from `ErrorModel.outlooks`
    error_mw: ArrayLike | None  # of all wind or of each series; None where it is not known
    values: Floats | None = None  # what its plan is made from, for a scenario with a year
    forecast_mw: ArrayLike = (0.0,)  # of all wind, at each full hour
    kinds: tuple[str, ...] = ("wind",)  # of the series that count
    error_seconds: float = 0  # the time of `error_mw`
    eve: "DayForecast | None" = None  # the day before, if the last known error lies in that
    reserve_mw: Floats | None = None  # [1, 2] in the grid's MW, if the reserve differs by day

    @property
    def total_error_mw(self) -> float | None:
        """The known error of all series together."""
        return None if self.error_mw is None else float(np.sum(np.asarray(self.error_mw)))


def draw_errors(
    model: ErrorModel, site: Site, steps: int, day: DayForecast, count: int, batch: int = 0
) -> Floats:
    """Return `count` samples of a day's errors, as [count, steps + 1, farms]. Each `batch` gives other samples."""
    uncertainty = _cached_uncertainty(model, site)
    generator = np.random.default_rng([day.number % 2**32, batch])
    plan = _forecast_as_plan(model, site, steps, day)
    if day.eve is None:
        first = uncertainty.draw_first(plan, generator, count, _known_error_mw(site, day))
    else:
        first = _draw_until_midnight(model, site, day.eve, generator, count)
        if uncertainty.carried:
            # Under the new day's forecast, the same states stand for other errors.
            first = uncertainty.disturbances(first[:, uncertainty.num_series :], plan)
    keys = generator.bit_generator.random_raw(count)
    disturbances = draw_paths(uncertainty.weather(plan), first, keys)
    errors_mw = model.as_measured(disturbances[..., : uncertainty.num_series], plan, site)
    steps_per_measurement = round(model.measured_every_seconds() / site.step_seconds)
    return _join_measurements(errors_mw, steps_per_measurement)


def _forecast_as_plan(model: ErrorModel, site: Site, steps: int, day: DayForecast) -> DayAhead:
    """Return a day-ahead plan that holds only what an error model reads: the forecast and the outlook."""
    hourly_mw = np.asarray(day.forecast_mw)
    total_mw = np.interp(site.hours(steps + 1), range(hourly_mw.size), hourly_mw)
    zeros = np.zeros((steps + 1, 1))
    plan = DayAhead(
        load_mw=zeros,
        forecast_mw=np.outer(total_mw, site.shares),
        storage_mw=zeros,
        required_mw=zeros[:, 0],
        dispatch_mw=zeros,
        outlook=day.outlook,
    )
    return model.inform(plan, site)


def _known_error_mw(site: Site, day: DayForecast) -> Floats | None:
    return None if day.error_mw is None else np.multiply(day.error_mw, site.shares)


def _draw_until_midnight(
    model: ErrorModel, site: Site, eve: DayForecast, generator: np.random.Generator, count: int
) -> Floats:
    """Return disturbances with which the day before may end, drawn onward from its last known error."""
    uncertainty = _cached_uncertainty(model, site)
    step = int(eve.error_seconds // site.step_seconds)
    plan = _forecast_as_plan(model, site, round(DAY_SECONDS / site.step_seconds), eve)
    first = uncertainty.draw_first(plan, generator, count, _known_error_mw(site, eve), step)
    keys = generator.bit_generator.random_raw(count)
    paths = draw_paths(uncertainty.weather(plan), first, keys, step)
    return paths[:, -1]


def _join_measurements(errors_mw: Floats, stride: int) -> Floats:
    """Keep every `stride`-th error and join those by straight lines, as measured errors are when they are replayed."""
    if stride < 2:
        return errors_mw
    steps = np.arange(errors_mw.shape[1])
    before = steps - steps % stride
    after = np.minimum(before + stride, steps[-1])
    elapsed = ((steps - before) / np.maximum(after - before, 1))[:, None]
    return errors_mw[:, before] * (1 - elapsed) + errors_mw[:, after] * elapsed
