"""Every registered task passes the libraries' checks, and keeps its dynamics."""

import warnings

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env

from grid_env import TASKS


@pytest.mark.parametrize(
    ("task", "action_grid"),
    [*((task, "fixed") for task in TASKS), ("GridBalance-v0", "balanced"), ("GridBalance-v0", "continuous")],
)
def test_both_checkers_pass_without_a_warning(task, action_grid):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings(
            "ignore", ".*RTS-v0 is out of date"
        )  # Gymnasium says so of any id with a successor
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
