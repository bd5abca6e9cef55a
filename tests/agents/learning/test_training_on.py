"""Saved models of Stable-Baselines3 are scored, loaded and trained on with the library's own calls."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger

from agents.learning import Policy, SB3Policy, SB3VecEnv, pretrained
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.networks.network import Network
from agents.learning.settings import load_settings
from experiments.evaluation import evaluate
from grid_env import TASKS, LearningWrapper, Model, VectorLearningWrapper


def quietly(learner):
    learner.set_logger(Logger(None, []))
    return learner


@pytest.mark.parametrize("task", [task for task in TASKS if task != "GridBalanceRTS-v0"])
def test_for_task_has_the_aids_of_the_built_in_ppo(task):
    assert LearningWrapper.for_task(gym.make(task)).options == load_settings("ppo", TASKS[task]).aids()


def test_a_model_behind_every_aid_is_scored_saved_loaded_and_trained_on(tmp_path):
    task = "GridBalanceYearCongested-v0"

    def aided():
        return VectorLearningWrapper.for_task(gym.make_vec(task, 4), hide=["angle"], harmonics=2)

    ppo = quietly(PPO("MlpPolicy", SB3VecEnv(aided()), n_steps=16, n_epochs=1, seed=0)).learn(64)
    ppo.save(path := tmp_path / "ppo.zip")
    days = evaluate(f"sb3:path={path}", task, episodes=3, gap=False)
    env = LearningWrapper.for_task(gym.make(task), hide=["angle"], harmonics=2)
    by_hand = []
    for seed in range(3):
        obs, ended, cost = env.reset(seed=seed)[0], False, 0.0
        while not ended:
            obs, _, ended, _, _ = env.step(ppo.predict(obs, deterministic=True)[0])
            cost -= env.unwrapped._simulator.episodes.reward.item()
        by_hand.append(cost)
    assert days["cost"] == pytest.approx(by_hand)
    loaded = quietly(PPO.load(path, SB3VecEnv(aided())))
    assert loaded.learn(64, reset_num_timesteps=False).num_timesteps == 128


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
    in_training = Network.of(short_model, policy._parts, "relu", "nearest", 2).outputs(obs)
    np.testing.assert_allclose(
        dqn.q_net(torch.tensor(obs)).detach() * envs.rewards.gain, in_training, atol=1e-5
    )
