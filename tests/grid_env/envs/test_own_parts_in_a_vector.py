"""A user's own wind model, storage device and days in the vector environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from grid_env import GridBalanceVectorEnv, InputError, Model
from tests.own_parts import LEAKY, WINDY, Momentum, short_scenario


@pytest.mark.parametrize("model", [WINDY, LEAKY])
def test_the_vector_environment_equals_single_ones(model):
    both = [
        gym.make_vec("GridBalance-v0", 9, mode, scenario=model.scenario)
        for mode in ("vector_entry_point", "sync")
    ]
    np.testing.assert_array_equal(*(envs.reset(seed=1)[0] for envs in both))
    for actions in np.random.default_rng(0).integers(1, 4, (80, 9)):
        np.testing.assert_equal(*(envs.step(actions)[:4] for envs in both))


def test_each_environment_of_a_vector_may_have_its_own_day():
    envs = GridBalanceVectorEnv(3, short_scenario(wind=Momentum()))
    profile = envs.model.scenario.profile
    days = [
        envs.model.with_day(
            profile.model_copy(update={"wind_forecast_mw": tuple(np.roll(profile.wind_forecast_mw, by))})
        )
        for by in (0, 30, 60)
    ]
    assert days[1].grid.susceptance_mw is envs.model.grid.susceptance_mw
    singles = [gym.make("GridBalance-v0", scenario=day.scenario) for day in days]
    first = envs.reset(seed=4, options={"day": days})[0]
    np.testing.assert_array_equal(first, [env.reset(seed=4 + i)[0] for i, env in enumerate(singles)])
    assert len(set(first[:, 7])) == 3
    for _ in range(3):
        envs = pickle.loads(pickle.dumps(copy.deepcopy(envs)))
        np.testing.assert_array_equal(envs.step(np.full(3, 2))[0], [env.step(2)[0] for env in singles])
    with pytest.raises(InputError, match="day: must come from"):
        envs.reset(options={"day": Model("one-node")})
