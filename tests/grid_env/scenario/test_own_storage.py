"""A user's own storage device."""

import gymnasium as gym
import numpy as np
import pytest

from agents import TreePlanner
from grid_env import Battery, InputError, Model, StorageLimits
from tests.own_parts import LEAKY, WINDY, short_scenario


def test_the_store_leaks_and_keeps_to_its_limits():
    env, energy = gym.make("GridBalance-v0", scenario=LEAKY.scenario.replace(frequency_limit_hz=1.0)), 0.5
    _, info = env.reset(options={"wind_error_mw": np.zeros((31, 1))})
    assert info["action_mask"].tolist() == [False, False, True, True, True]
    for step in range(1, 31):
        info = env.step(0)[4]
        assert info["state"].energy_mwh[0] == pytest.approx(
            energy * 0.5 ** (1 / 12) + info["storage_mw"][0] / 12
        )
        energy = info["state"].energy_mwh[0]
        assert (
            (step > 4 or info["storage_mw"] == 0)
            and (step < 9 or energy >= 0.3)
            and abs(info["storage_mw"]) <= 2
        )


def test_limits_and_states_that_do_not_fit_are_refused():
    class Overfull(Battery):
        def limits(self, seconds):
            return StorageLimits(most_mwh=2.0)

    with pytest.raises(InputError, match=r"batteries\[0\]: most_mwh: needs one value from 0 to 1"):
        Model(short_scenario(store=Overfull))
    (state := WINDY.initial_state()).vector[-1] = 21
    for planner, given in ((TreePlanner(WINDY), state), (TreePlanner(LEAKY), WINDY.initial_state())):
        with pytest.raises(InputError, match="state: "):
            planner.plan(given)
