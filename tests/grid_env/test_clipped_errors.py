"""`info` holds the errors that reach the grid, beside the unclipped ones."""

import gymnasium as gym
import numpy as np
import pytest

import grid_env


@pytest.mark.parametrize("task", ["GridBalance-v0", "GridBalanceYear-v0", "GridBalanceRTS-v1"])
def test_they_are_the_sampled_errors_in_single_and_vector_environments(task):
    env = gym.make(task).unwrapped
    envs = gym.make_vec(task, num_envs=2, info="numeric")
    sampled, rest = env.model.sample_errors(2, seed=0), env.model.rest_action()
    keys = {"wind": "clipped_wind_error_mw", "solar": "clipped_solar_error_mw", "load": "load_error_mw"}
    info, infos = env.reset(seed=0)[1], envs.reset(seed=0)[1]
    for step in range(6):
        for series, errors in sampled.items():
            np.testing.assert_allclose(np.ravel(info[keys[series]]), errors[0, step], atol=1e-8)
            np.testing.assert_allclose(infos[keys[series]].reshape(2, -1), errors[:, step], atol=1e-8)
        info, infos = env.step(rest)[4], envs.step(np.array([rest, rest]))[4]


def test_a_farm_loses_no_more_than_its_forecast():
    env = grid_env.parallel_env()
    env.reset(seed=0, options={"wind_error_mw": [[-1000.0]]})
    info = env.central[1]
    assert info["wind_error_mw"] == [-1000.0]
    assert info["clipped_wind_error_mw"] == -env.model.day_ahead.forecast_mw[0]
