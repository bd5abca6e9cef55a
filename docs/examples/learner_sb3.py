"""Stable-Baselines3's PPO as a learner for `gridbalance score --learner learner_sb3.py:train`."""

import torch
from stable_baselines3 import PPO

from agents.learning import SB3VecEnv
from grid_env import VectorLearningWrapper


def train(training):
    num_envs = min(512, max(training.steps // 200, 1))  # a rollout is then under a tenth of the budget
    envs = VectorLearningWrapper.for_task(training.make_vec(num_envs, info="none"))
    settings = {"n_steps": 16, "batch_size": 4 * num_envs, "n_epochs": 3, "gae_lambda": 0.5, "ent_coef": 0.1}
    settings["learning_rate"] = lambda share_left: 0.004 * max(share_left, 0.0)
    settings["policy_kwargs"] = {"activation_fn": torch.nn.ReLU}
    ppo = PPO("MlpPolicy", SB3VecEnv(envs), gamma=envs.options.gamma, seed=training.seed, **settings)
    return ppo.learn(training.steps)
