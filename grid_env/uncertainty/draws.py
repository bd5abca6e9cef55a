"""Draws of a coming day's errors in the data's own MW, in the form of measured ones."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.uncertainty.contract import ErrorModel, Site
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty, draw_paths

_uncertainty = lru_cache(4)(Uncertainty.of)


@dataclass(frozen=True)
class DayForecast:
    """All that is known of a day when its figures are decided, in the data's MW."""

    number: int  # days since 1970; it seeds the draws
    outlook: Floats | None  # from `ErrorModel.outlooks`
    error_mw: ArrayLike | None  # of all wind or of each series; None where it is not known
    values: Floats | None = None  # its plan, for a scenario with a year
    forecast_mw: ArrayLike = (0.0,)  # of all wind, at each full hour
    kinds: tuple[str, ...] = ("wind",)  # of the series that count
    error_seconds: float = 0  # the time of `error_mw`
    eve: "DayForecast | None" = None  # the day before, where the last known error lies in that
    reserve_mw: Floats | None = None  # [1, 2] in the grid's MW, where that differs by day


def draw_errors(
    model: ErrorModel, site: Site, steps: int, day: DayForecast, count: int, batch: int = 0
) -> Floats:
    """[count, steps + 1, farms]. Each `batch` of a day has other draws."""
    uncertainty, generator = _uncertainty(model, site), np.random.default_rng([day.number % 2**32, batch])
    plan = _plan(model, site, steps, day)
    if day.eve is None:
        first = uncertainty.draw_first(plan, generator, count, _known(site, day))
    else:
        first = _at_midnight(model, site, day.eve, generator, count)
        if uncertainty.carried:  # the same states stand for other errors under the new day's forecast
            first = uncertainty.disturbances(first[:, uncertainty.num_series :], plan)
    winds = draw_paths(uncertainty.weather(plan), first, generator.bit_generator.random_raw(count))
    errors = model.as_measured(winds[..., : len(site.shares)], plan, site)
    return _between_measurements(errors, round(model.measured_every_seconds() / site.step_seconds))


def _plan(model: ErrorModel, site: Site, steps: int, day: DayForecast) -> DayAhead:
    hours, blank = np.arange(steps + 1) * site.step_seconds / 3600, np.zeros((steps + 1, 1))
    total_mw = np.interp(hours, range(np.size(day.forecast_mw)), np.asarray(day.forecast_mw))
    forecast = np.outer(total_mw, site.shares)
    return model.inform(DayAhead(blank, forecast, blank, blank[:, 0], blank, day.outlook), site)


def _known(site: Site, day: DayForecast) -> Floats | None:
    return None if day.error_mw is None else np.multiply(day.error_mw, site.shares)


def _at_midnight(
    model: ErrorModel, site: Site, eve: DayForecast, generator: np.random.Generator, count: int
) -> Floats:
    """The winds with which the day before may end, drawn onward from its last known error."""
    uncertainty, step = _uncertainty(model, site), int(eve.error_seconds // site.step_seconds)
    plan = _plan(model, site, round(DAY_SECONDS / site.step_seconds), eve)
    first = uncertainty.draw_first(plan, generator, count, _known(site, eve), step)
    return draw_paths(uncertainty.weather(plan), first, generator.bit_generator.random_raw(count), step)[
        :, -1
    ]


def _between_measurements(errors: Floats, stride: int) -> Floats:
    """Straight lines between every `stride`-th value, as between measurements. The chain is rougher in between."""
    if stride < 2:
        return errors
    times = np.arange(errors.shape[1])
    before = times - times % stride
    after = np.minimum(before + stride, times[-1])
    share = ((times - before) / np.maximum(after - before, 1))[:, None]
    return errors[:, before] * (1 - share) + errors[:, after] * share
