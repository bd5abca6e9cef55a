"""The tasks whose every episode is a new day, and a way to play one of their days."""

from functools import cache

import numpy as np

from grid_env import Model, load_scenario

YEAR = "GridBalanceYear-v0"
CONGESTED = "GridBalanceYearCongested-v0"


@cache
def short_year():
    """Return a model of two hours with a small battery, so that agents differ and each day is solved at once."""
    base = load_scenario(YEAR)
    battery = base.batteries[0].model_copy(update={"capacity_mwh": 1.0})
    return Model(base.replace(steps=24, batteries=[battery]))


def play(env, agent, **reset):
    """Return a row for each step of a day: the observation, the reward, the action, the flows and the error."""
    obs, info = env.reset(**reset)
    steps = []
    ended = False
    while not ended:
        obs, reward, ended, _, info = env.step(agent.act(obs, info))
        steps.append([*obs, reward, info["action"], *info["line_flow_mw"], *info["wind_error_mw"]])
    return np.array(steps)
