"""The rewards that the learning wrappers give a learner."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    LearningWrapper,
    LossyWrapper,
    ObjectivesWrapper,
    RewardWrapper,
    VectorLearningWrapper,
    VectorObjectivesWrapper,
)

STORM = {"step": 278, "wind_error_mw": [[9.0], [9.0]]}  # fails at once, with ten steps left

MEAN_DISCOUNT = sum(0.9**step for step in range(10)) / 10

PENALTY = 10 * 3 * 0.1 / 12


def failing_reward(env):
    env.reset(options=STORM)
    _, reward, terminated, *_ = env.step(2)
    assert terminated
    return reward


@pytest.mark.parametrize("price", [0, 0.1, 1000])
def test_a_users_price_on_failure_is_paid_in_full(price):
    priced = RewardWrapper(
        gym.make("GridBalance-v0"), lambda step: step.reward - price * (step.violation != 0)
    )
    env = LearningWrapper(priced)
    assert failing_reward(env) / env.rewards.gain == pytest.approx(-PENALTY * MEAN_DISCOUNT - price)


def test_a_shrunken_reward_or_a_stale_observation_hides_no_failure():
    env = LearningWrapper(
        gym.wrappers.TransformReward(gym.make("GridBalance-v0"), lambda reward: reward / 100)
    )
    assert failing_reward(env) / env.rewards.gain == pytest.approx(-PENALTY * MEAN_DISCOUNT / 100)
    env = LearningWrapper(LossyWrapper(gym.make("GridBalance-v0", info="none"), measurement_loss=1.0))
    assert failing_reward(env) / env.rewards.gain == pytest.approx(-PENALTY * MEAN_DISCOUNT)


def test_a_large_loss_at_midnight_is_no_failure():
    env = LearningWrapper(RewardWrapper(gym.make("GridBalance-v0"), lambda step: -5.0 * step.terminated))
    env.reset(options={"step": 287, "wind_error_mw": [[0.0], [0.0]]})
    assert env.step(2)[1] / env.rewards.gain == pytest.approx(-5)


@pytest.mark.parametrize("count", [1, 4, 5])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_objectives_share_one_gain_and_the_failure_counts_once(count, mode):
    plain = failing_reward(ObjectivesWrapper(gym.make("GridBalance-v0")))
    single = LearningWrapper(ObjectivesWrapper(gym.make("GridBalance-v0")))
    envs = VectorLearningWrapper(
        VectorObjectivesWrapper(gym.make_vec("GridBalance-v0", count, autoreset_mode=mode))
    )
    envs.reset(options=STORM)
    expected = plain * [MEAN_DISCOUNT, MEAN_DISCOUNT, MEAN_DISCOUNT, 1] * single.rewards.gain
    for reward in (failing_reward(single), *envs.step(np.full(count, 2))[1]):
        assert reward == pytest.approx(expected) and envs.reward_space.contains(reward)
    assert envs.unwrapped.reward_space == single.reward_space
