"""Ramps: inputs that each rise over a small part of a quantity's range, and are flat elsewhere.

A ramp is a weighted sum of the observation, cut off at ±`RAMP_LIMIT`. Each function here returns an array with a row
for each ramp, which holds a weight for each observed value and then the bias.
"""

import itertools
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Singles
from grid_env._util.seeds import agents_own_wind
from grid_env.envs.vector_env import GridBalanceVectorEnv
from grid_env.model.model import Model
from grid_env.model.solutions import solved_once
from grid_env.wrappers.aids.options import SAMPLE_SEED

RAMP_LIMIT = 0.5
_ERROR_REACH = 2.0  # of the observed error, which is 3 at its largest
_SAMPLE_DAYS = 256
_SAMPLE_TIMES = 8
_NEAR_LIMIT = 0.9  # as a share of a line's limit
_LEAST_FIT = 0.99  # the share of the variance of a line's flow that the observation must explain
_MAX_LINES = 4
_LINE_WIDTHS = (0.75, 3.0)  # of a line's ramps, in units of the batteries' total power


def error_ramps(model: Model, count: int) -> Floats:
    """Return ramps over the total forecast error of wind, solar and demand."""
    errors = model.task.parts.span("wind_error", "demand_error")
    direction = np.zeros(model.observation_size)
    direction[errors] = 1 / model.scaling.gain[errors]
    length = np.linalg.norm(direction) or 1.0
    return _evenly_spaced(direction / length, _ERROR_REACH, count)


def charge_ramps(model: Model, battery: int, count: int) -> Floats:
    """Return ramps over one battery's state of charge."""
    direction = np.zeros(model.observation_size)
    direction[model.task.parts.observed("energy").start + battery] = 1.0
    return _evenly_spaced(direction, 1.0, count)


def _evenly_spaced(direction: Floats, reach: float, count: int) -> Floats:
    """Return ramps that rise one after another, as `direction` times the observation goes from −reach to reach."""
    weights = np.tile(direction * count / (2 * reach), (count, 1))
    biases = (count - 1) / 2 - np.arange(count)
    return np.column_stack([weights, biases])


class _LineFit(NamedTuple):
    """By how much the planned flow in one direction of a line exceeds its limit, as a linear function of the plan."""

    forecast_slope: float  # MW for each unit of the observed forecast
    generation_slope: float  # MW for each unit of the observed planned generation
    offset_mw: float


@solved_once(8)
def line_ramps(model: Model) -> Floats:
    """Return ramps for each observed time ahead, centred where the day-ahead plan takes a line to its limit."""
    times = len(model.scaling.ahead_steps)
    forecast_now = model.task.parts.observed("day").start
    generation_now = forecast_now + times
    total_power_mw = np.sum([battery.power_mw for battery in model.scenario.batteries])
    fits = _fit_busiest_lines(model, forecast_now, generation_now)

    ramps = []
    for fit, width, time in itertools.product(fits, _LINE_WIDTHS, range(times)):
        excess_mw = np.zeros(model.observation_size + 1)
        excess_mw[forecast_now + time] = fit.forecast_slope
        excess_mw[generation_now + time] = fit.generation_slope
        excess_mw[-1] = fit.offset_mw
        ramps.append(excess_mw / (width * total_power_mw))
    return np.reshape(ramps, (-1, model.observation_size + 1))


def _fit_busiest_lines(model: Model, forecast_column: int, generation_column: int) -> list[_LineFit]:
    """Fit each line's planned flow to two columns of the observation, and return the fits of the busiest lines.

    A line is left out if those columns do not tell its flow, or if it stays far from its limit.
    """
    observations, flows_mw = _sample_starts(model)
    flows_mw = np.hstack([flows_mw, -flows_mw])  # each direction of a line has a limit of its own
    limits_mw = np.tile(model.grid.line_limit_mw, 2)

    plan = observations[:, [forecast_column, generation_column]]
    regressors = np.column_stack([plan, np.ones(len(plan))])
    coefficients = np.linalg.lstsq(regressors, flows_mw, rcond=None)[0]
    residuals_mw = flows_mw - regressors @ coefficients
    is_explained = residuals_mw.var(axis=0) <= (1 - _LEAST_FIT) * flows_mw.var(axis=0)
    share_near_limit = (flows_mw > _NEAR_LIMIT * limits_mw).mean(axis=0)

    fits = []
    for line in np.argsort(-share_near_limit, kind="stable"):
        if is_explained[line] and share_near_limit[line] > 0:
            forecast_slope, generation_slope, intercept_mw = coefficients[:, line]
            fits.append(_LineFit(forecast_slope, generation_slope, intercept_mw - limits_mw[line]))
    return fits[:_MAX_LINES]


def _sample_starts(model: Model) -> tuple[Singles, Floats]:
    """Return the observations and the planned flows at the start of episodes, which begin at several times of day."""
    with agents_own_wind(False):
        envs = GridBalanceVectorEnv(_SAMPLE_DAYS, model.scenario, None, model.action_grid)
    observations = []
    flows_mw = []
    for time in range(_SAMPLE_TIMES):
        step = model.steps * time // _SAMPLE_TIMES
        obs, info = envs.reset(seed=SAMPLE_SEED + _SAMPLE_DAYS * time, options={"step": step})
        observations.append(obs)
        flows_mw.append(info["line_flow_mw"])
    return np.concatenate(observations), np.concatenate(flows_mw)
