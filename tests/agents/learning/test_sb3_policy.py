"""A model that a user trained with Stable-Baselines3, as an agent."""

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from agents.learning import SB3VecEnv
from experiments.evaluation import evaluate
from grid_env import LearningWrapper, VectorLearningWrapper
from tests.agents.learning.helpers import quietly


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
