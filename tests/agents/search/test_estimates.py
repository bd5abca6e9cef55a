import gymnasium as gym
import numpy as np
import pytest

from agents import Optimal, SearchPlanner
from grid_env import Model, load_scenario
from tests.agents.cases import varied_states


def test_the_search_estimates_the_action_values():
    model = Model(load_scenario("three-node").replace(steps=48))
    search, states = SearchPlanner(model), varied_states(model, 100)
    estimates, exact = search.action_values(states), Optimal(model).action_values(states)
    assert (np.isfinite(estimates) == np.isfinite(exact)).all()
    assert (estimates.argmin(axis=1) == search.act_batch(None, {"state": states})).all()
    assert np.median(np.abs(search.values(states) / exact.min(axis=1) - 1)) < 0.15


@pytest.mark.slow
def test_with_a_level_for_each_device_the_estimates_are_laid_out_as_the_mask():
    env = gym.make("GridBalanceRTS-v1")
    model, (obs, info) = env.unwrapped.model, env.reset(seed=0, options={"soc": 0.0, "step": 100})
    search = SearchPlanner(model)
    estimates = search.action_values(info["state"])
    assert (np.isfinite(estimates) == info["action_mask"]).all()
    by_device = estimates.reshape(model.num_controls, model.levels)
    assert (by_device.argmin(axis=1) == search.act(obs, info)).all()
    assert by_device.min(axis=1) == pytest.approx(search.values(info["state"]))
