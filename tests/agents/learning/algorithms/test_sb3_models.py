"""Our archives are loaded and trained on with Stable-Baselines3's own calls."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO

from agents.learning import Policy, SB3Policy, SB3VecEnv, pretrained
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.networks.perceptron import Perceptron
from grid_env import Model, VectorLearningWrapper
from tests.agents.learning.helpers import quietly


@pytest.mark.slow
def test_our_archive_values_the_tasks_own_rewards_and_trains_on_without_harm(tmp_path):
    model = Model("GridBalance-v0")
    pretrained("ppo", model).save(path := tmp_path / "ppo.zip")
    ppo = quietly(PPO.load(path, SB3VecEnv(gym.make_vec("GridBalance-v0", 512)), seed=0))
    days = make_days(model, 200)
    before = validation_costs(days, SB3Policy(model, path=ppo)).mean()
    value = ppo.policy.predict_values(torch.tensor(days.reset(seed=0)[0])).mean().item()
    assert 0.3 < -value / (before / model.steps / (1 - ppo.gamma)) < 3
    ppo.learn(50_000, reset_num_timesteps=False)
    assert validation_costs(days, SB3Policy(model, path=ppo)).mean() < 1.02 * before


def test_a_replay_learners_archive_values_the_tasks_own_rewards(short_model, saved):
    policy, dqn = Policy(short_model, path=saved("dqn")), DQN.load(saved("dqn"))
    envs = VectorLearningWrapper(make_days(short_model, 5), gamma=0.9, reward_scale=5.0)
    obs = envs.unwrapped.reset(seed=0)[0]
    in_training = Perceptron.of(short_model, policy._networks, "relu", "nearest", 2).outputs(obs)
    np.testing.assert_allclose(
        dqn.q_net(torch.tensor(obs)).detach() * envs.rewards.gain, in_training, atol=1e-5
    )
