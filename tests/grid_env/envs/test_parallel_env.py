"""The PettingZoo environment, and what each of its agents sees."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from agents import Greedy, Random
from grid_env import (
    InputError,
    load_scenario,
    parallel_env,
)
from tests.reference_cases import FOUR_NODE

TWO = "GridBalanceTwoBatteries-v0"


@pytest.mark.filterwarnings("error:.*gent")
@pytest.mark.parametrize(
    ("task", "options"),
    [(TWO, {}), (TWO, {"observation": "global", "action_grid": "continuous"}), ("GridBalanceRTS-v1", {})],
)
def test_pettingzoos_own_tests(task, options):
    parallel_api_test(parallel_env(task, **options), num_cycles=300)
    parallel_seed_test(lambda: parallel_env(task, **options), num_cycles=50)


@pytest.mark.parametrize("task", [TWO, pytest.param("GridBalanceRTS-v1", marks=pytest.mark.slow)])
@pytest.mark.parametrize("action_grid", ["fixed", "continuous"])
def test_a_team_that_plays_the_central_actions_meets_the_same_day(task, action_grid):
    env, team = gym.make(task, action_grid=action_grid), parallel_env(task, action_grid=action_grid)
    agent, (obs, info), ended = (
        (Greedy if action_grid == "fixed" else Random)(env.unwrapped.model),
        env.reset(seed=7),
        False,
    )
    team.reset(seed=7)
    while not ended:
        obs, reward, ended, _, info = env.step(action := agent.act(obs, info))
        views, rewards, terminated, _, _ = team.step(team.views.split(action))
        assert set(rewards.values()) == {reward} and set(terminated.values()) == {ended}
        assert (team.state() == obs).all()
        assert all(view in team.observation_space(name) for name, view in views.items())
    assert team.agents == [] and info["state"].step > (20 if action_grid == "fixed" else 0)


def test_an_agent_sees_its_own_battery_node_and_lines():
    team = parallel_env(TWO)
    team.reset(seed=0, options={"step": 71, "soc": [0.25, 1.0], "wind_error_mw": [[0.4], [0.8]]})
    views, _, _, _, infos = team.step({"battery_0": 3, "battery_1": 4})
    hz, (one_two, one_three, two_three) = (team.central[1][key] for key in ("frequency_hz", "line_flow_mw"))
    at_node_3 = [-0.5, -0.5 + 1 / 12 / 16, 0.5, hz[2] / 0.1, 0, -one_three / 18, -two_three / 18]
    at_the_wind = [-0.5, 1, 0, hz[0] / 0.1, 0.8 / 4, one_two / 18, one_three / 18]
    assert views["battery_0"] == pytest.approx(at_node_3, abs=1e-6)
    assert views["battery_1"] == pytest.approx(at_the_wind, abs=1e-6)
    assert [info["action_mask"].tolist() for info in infos.values()] == [[1] * 5, [1, 1, 1, 0, 0]]
    assert [info["action"] for info in infos.values()] == [3, 2]


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"battery_0": 1}, "actions: has none for battery_1"),
        ({"battery_0": 1, "battery_1": 1, "battery_2": 1}, "'battery_2' is no agent"),
        ({"battery_0": 1, "battery_1": 5}, "battery_1: action: must be a whole number from 0 to 4"),
        ([1, 1], "must be a dict"),
    ],
)
def test_a_bad_action_is_named_and_leaves_the_day(actions, message):
    team = parallel_env(TWO)
    team.reset(seed=0)
    with pytest.raises(InputError, match=message):
        team.step(actions)
    assert team.env.state.step == 0


def test_a_grid_with_controls_that_no_battery_owns_is_refused():
    with pytest.raises(InputError, match="controls generators too"):
        parallel_env(FOUR_NODE)
    with pytest.raises(InputError, match="has no battery"):
        parallel_env(load_scenario("three-node").replace(batteries=[]))


def test_the_parallel_environment_has_the_generator_that_supersuit_draws_from():
    env = parallel_env()
    env.reset(seed=0)
    assert env.unwrapped.np_random is env.env.np_random
    env.np_random = generator = np.random.default_rng(1)
    assert env.env.np_random is generator
