"""Every registered task passes the libraries' checks, and keeps its dynamics."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from grid_env import CONTINUOUS_TASKS, TASKS, InputError, Model


@pytest.mark.parametrize(
    ("task", "action_grid"),
    [*((task, "fixed") for task in TASKS), ("GridBalance-v0", "balanced"), ("GridBalance-v0", "continuous")],
)
def test_both_checkers_pass_without_a_warning(task, action_grid):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # Gymnasium says so of any id with a successor
        warnings.filterwarnings("ignore", ".*RTS-v0 is out of date")
        env = gym.make(task, action_grid=action_grid).unwrapped
        check_env(env, skip_render_check=action_grid != "fixed")  # the actions do not change a frame
        sb3_check_env(gym.make(task, action_grid=action_grid))


@pytest.mark.parametrize(
    ("task", "action", "steps", "cost"),
    [
        ("GridBalance-v0", 2, 288, 1.198600003),
        ("GridBalanceScarce-v0", 6, 288, 0.2651859488),
        ("GridBalanceTwoBatteries-v0", 12, 288, 1.198600003),
        ("GridBalanceCongested-v0", 4, 129, 4.0657030144),
    ],
)
def test_a_registered_task_keeps_its_dynamics(task, action, steps, cost):
    """If this fails, leave the id as it was and register a new version."""
    env = gym.make(task)
    env.reset(seed=11)
    rewards, ended = [], False
    while not ended:
        _, reward, ended, _, _ = env.step(action - len(rewards) % 2)
        rewards.append(reward)
    assert (len(rewards), -sum(rewards)) == (steps, pytest.approx(cost, abs=1e-9))


def test_every_task_but_the_first_large_one_has_a_continuous_id():
    assert set(TASKS) - set(CONTINUOUS_TASKS.values()) == {"GridBalanceRTS-v0"}
    assert CONTINUOUS_TASKS["GridBalanceRTSContinuous-v1"] == "GridBalanceRTS-v1"
    for continuous, task in CONTINUOUS_TASKS.items():
        assert gym.spec(continuous).kwargs == gym.spec(task).kwargs | {"action_grid": "continuous"}


def test_a_continuous_id_is_its_task_with_continuous_actions_by_every_route():
    continuous = "GridBalanceCongestedContinuous-v0"
    twin = gym.make("GridBalanceCongested-v0", action_grid="continuous")
    single, batch = gym.make(continuous), gym.make_vec(continuous, num_envs=1)
    for env in (twin, single, batch):
        env.reset(seed=3)
    expected = twin.step([0.3])[0]
    assert np.array_equal(single.step([0.3])[0], expected)
    assert np.array_equal(batch.step([[0.3]])[0], [expected])
    assert Model(continuous).key == Model(f"grid_env:{continuous}").key == twin.unwrapped.model.key


def test_a_continuous_id_refuses_the_balanced_grid():
    with pytest.raises(InputError, match="for the balanced grid, use GridBalanceScarce-v0"):
        Model("GridBalanceScarceContinuous-v0", action_grid="balanced")
