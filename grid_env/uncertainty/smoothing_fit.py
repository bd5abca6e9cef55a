"""Finding the smoothing with which a chain's sampled errors change as little within the hour as measured ones."""

import math
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env.uncertainty.contract import WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.sampler import Uncertainty, draw_paths
from grid_env.uncertainty.smoothing import Trail

STEP_SECONDS = 300  # of the chain that is sampled
_LEAST_SPAN_SECONDS = 900
_MOST_SPAN_SECONDS = 3600
_SAMPLED_DAYS = 700
_CLOSE_ENOUGH = 1.15  # Smoothing multiplies a chain's states, which a smaller excess is not worth.
_CANDIDATES = np.linspace(0.05, 1, 20).round(2).tolist()


class FittedSmoothing(NamedTuple):
    """A smoothing, and the factor on the plain chain's variance that keeps the errors as large as without it."""

    smoothing: float = 0.0
    variance_factor: float = 1.0


def fit_smoothing(
    plain: WindModel, trail: Trail, outlooks: Floats, errors: Floats, interval_seconds: int
) -> FittedSmoothing:
    """Return the smoothing at which sampled errors change most nearly as much as the measured `errors`.

    `plain` is the chain without a lag, in steps of `STEP_SECONDS`, and is sampled under the fitted days' `outlooks`.
    `errors` lie `interval_seconds` apart, and are in the unit of the trail's levels. The changes are those over a
    quarter of an hour, or over one interval if that is longer. Data that is coarser than hourly gets no smoothing.
    """
    span_rows = math.ceil(_LEAST_SPAN_SECONDS / interval_seconds)
    span_seconds = span_rows * interval_seconds
    changes = errors[span_rows:] - errors[:-span_rows]
    changes = changes[np.isfinite(changes)]
    if span_seconds > _MOST_SPAN_SECONDS or not changes.any():
        return FittedSmoothing()
    measured_change = _root_mean_square(changes)

    each_span = slice(None, None, round(span_seconds / STEP_SECONDS))
    states = _sample_states(plain, outlooks)
    levels = trail.levels[states[each_span]]
    if _root_mean_square(np.diff(levels, axis=0)) <= _CLOSE_ENOUGH * measured_change:
        return FittedSmoothing()

    lags = _lags_along(trail, states)
    misses = {}
    for smoothing in _CANDIDATES:
        smoothed = trail.errors(states[each_span], lags[each_span], smoothing)
        variance_factor = float(levels.var() / smoothed.var())
        change = math.sqrt(variance_factor) * _root_mean_square(np.diff(smoothed, axis=0))
        misses[FittedSmoothing(smoothing, variance_factor)] = abs(change - measured_change)
    return min(misses, key=misses.__getitem__)


def _sample_states(plain: WindModel, outlooks: Floats) -> Ints:
    """Return the chain's states on days that are spread evenly over the whole outlooks, as [times, days]."""
    outlooks = outlooks[np.isfinite(outlooks).all(axis=1)]
    outlooks = outlooks[:: math.ceil(len(outlooks) / _SAMPLED_DAYS)]
    count = round(_SAMPLED_DAYS / len(outlooks))
    uncertainty = Uncertainty([plain], 1, carried=True)
    generator = np.random.default_rng(0)
    zeros = np.zeros((DAY_SECONDS // STEP_SECONDS + 1, 1))
    paths = []
    for outlook in outlooks:
        day = DayAhead(zeros, zeros, zeros, zeros[:, 0], zeros, outlook)
        first = uncertainty.draw_first(day, generator, count)
        keys = generator.bit_generator.random_raw(count)
        paths.append(draw_paths(uncertainty.weather(day), first, keys))
    return np.concatenate(paths)[..., -1].T.astype(np.int64)


def _lags_along(trail: Trail, states: Ints) -> Ints:
    """Return the lags along paths of plain states, which are [times, days]. Each day begins without one."""
    lags = np.zeros_like(states)
    for step in range(1, len(states)):
        lags[step] = trail.next_lags(lags[step - 1], states[step - 1], states[step])
    return lags


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
