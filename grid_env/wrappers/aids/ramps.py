"""Ramps: inputs that each rise over a small part of a quantity's range, and are flat elsewhere.

A ramp is a weighted sum of the observation, cut off at ±`RAMP_LIMIT`. Each function here returns an array with a row
for each ramp, which holds a weight for each observed value and then the bias.
"""

import numpy as np
from numpy.typing import NDArray

from grid_env._util.seeds import agents_own_wind
from grid_env.envs.vector_env import GridBalanceVectorEnv
from grid_env.model.model import Model
from grid_env.model.solutions import solved_once
from grid_env.wrappers.aids.options import SAMPLE_SEED
from grid_env.wrappers.aids.parts import plan_ahead

RAMP_LIMIT = 0.5
_ERROR_REACH = 2.0  # of the observed error, which is 3 at its largest
_SAMPLE_DAYS = 256
_SAMPLE_TIMES = 8
_NEAR_LIMIT = 0.9  # as a share of a line's limit
_LEAST_FIT = 0.99  # the share of the variance of a line's flow that the observation must explain
_MOST_LINES = 4
_LINE_WIDTHS = (0.75, 3.0)  # of a line's ramps, in units of the batteries' total power


def error_ramps(model: Model, count: int) -> NDArray[np.float64]:
    """Return ramps over the total forecast error of wind, solar and demand."""
    direction = np.zeros(model.observation_size)
    for part in (model.layout.error, model.layout.solar, model.layout.demand):
        direction[part] = 1 / model.scaling.gain[part]
    length = np.linalg.norm(direction) or 1.0
    return _evenly_spaced(direction / length, _ERROR_REACH, count)


def charge_ramps(model: Model, battery: int, count: int) -> NDArray[np.float64]:
    """Return ramps over one battery's state of charge."""
    direction = np.zeros(model.observation_size)
    direction[model.layout.energy.start + battery] = 1.0
    return _evenly_spaced(direction, 1.0, count)


def _evenly_spaced(direction: NDArray[np.float64], reach: float, count: int) -> NDArray[np.float64]:
    """Return ramps that rise one after another, as `direction` times the observation goes from −reach to reach."""
    weights = np.tile(direction * count / (2 * reach), (count, 1))
    biases = (count - 1) / 2 - np.arange(count)
    return np.column_stack([weights, biases])


@solved_once(8)
def line_ramps(model: Model) -> NDArray[np.float64]:
    """Return ramps for each observed time ahead, which are centred where the day-ahead plan takes a line to its limit.

    Each line's planned flow is fitted to the observed forecast and generation. A line is left out if those do not tell
    its flow, or if it stays far from its limit.
    """
    times = len(model.scaling.ahead_steps)
    forecast_now = plan_ahead(model).start
    generation_now = forecast_now + times
    observations, flows_mw = _sample_starts(model)
    flows_mw = np.hstack([flows_mw, -flows_mw])  # each direction of a line has a limit of its own
    limits_mw = np.tile(model.grid.line_limit_mw, 2)

    plan = np.column_stack([observations[:, [forecast_now, generation_now]], np.ones(len(observations))])
    fits = np.linalg.lstsq(plan, flows_mw, rcond=None)[0]
    is_explained = (flows_mw - plan @ fits).var(axis=0) <= (1 - _LEAST_FIT) * flows_mw.var(axis=0)
    share_near_limit = (flows_mw > _NEAR_LIMIT * limits_mw).mean(axis=0)
    busiest_first = np.argsort(-share_near_limit, kind="stable")
    lines = [line for line in busiest_first if is_explained[line] and share_near_limit[line] > 0]

    ramps = []
    for line in lines[:_MOST_LINES]:
        forecast_slope, generation_slope, offset_mw = fits[:, line]
        for width in _LINE_WIDTHS:
            for time in range(times):
                excess_mw = np.zeros(model.observation_size + 1)
                excess_mw[forecast_now + time] = forecast_slope
                excess_mw[generation_now + time] = generation_slope
                excess_mw[-1] = offset_mw - limits_mw[line]
                ramps.append(excess_mw / (width * model.grid.power_mw.sum()))
    return np.reshape(ramps, (-1, model.observation_size + 1))


def _sample_starts(model: Model) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Return the observations and the planned flows at the start of episodes, which begin at several times of day."""
    with agents_own_wind(False):
        envs = GridBalanceVectorEnv(_SAMPLE_DAYS, model.scenario, None, model.action_grid)
    observations, flows_mw = [], []
    for time in range(_SAMPLE_TIMES):
        step = model.steps * time // _SAMPLE_TIMES
        obs, info = envs.reset(seed=SAMPLE_SEED + _SAMPLE_DAYS * time, options={"step": step})
        observations.append(obs)
        flows_mw.append(info["line_flow_mw"])
    return np.concatenate(observations), np.concatenate(flows_mw)
