"""`Model.sample_errors`."""

import gymnasium as gym
import pytest

from agents import Greedy
from grid_env import Model
from tests.own_parts import WINDY


@pytest.mark.parametrize("model", [WINDY, "GridBalance-v0", "GridBalanceYear-v0", "GridBalanceRTS-v0"])
def test_sampled_errors_are_those_that_the_environment_meets(model):
    model = model if isinstance(model, Model) else Model(model)
    errors, env = model.sample_errors(2, seed=5), gym.make("GridBalance-v0", scenario=model.scenario)
    assert errors["wind"].shape == (2, model.steps + 1, model.grid.num_farms)
    assert ("load" in errors) == bool(model.scenario.joint_errors)
    forecast, info = model.day_for(6).day_ahead.forecast_mw, env.reset(seed=6)[1]
    for step in range(2):
        output = (forecast[step] + info["wind_error_mw"]).clip(0, model.grid.rated_mw)
        assert errors["wind"][1, step] == pytest.approx(output - forecast[step])
        info = env.step(Greedy(model).act(None, info))[4]
