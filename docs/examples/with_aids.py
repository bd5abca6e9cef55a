"""Stable-Baselines3's PPO with the aids of the built-in one, on a task whose line must be relieved in time."""

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from agents.learning import SB3VecEnv
from experiments.evaluation import evaluate
from grid_env import VectorLearningWrapper

TASK = "GridBalanceCongested-v0"
torch.set_num_threads(1)
envs = VectorLearningWrapper.for_task(gym.make_vec(TASK, num_envs=1024, info="none"))
settings = {"n_steps": 16, "batch_size": 4096, "n_epochs": 2, "gae_lambda": 0.2, "ent_coef": 0.09}
settings["learning_rate"] = lambda share_left: 0.004 * share_left
settings["policy_kwargs"] = {"activation_fn": torch.nn.ReLU, "optimizer_kwargs": {"fused": True}}
# The first days have this seed and the next ones, so it is far from those of the evaluation.
ppo = PPO("MlpPolicy", SB3VecEnv(envs), gamma=envs.options.gamma, seed=2**31, **settings)
ppo.learn(9_500_000)
print(f"The gap is {evaluate(ppo, TASK, episodes=2000)['gap'].mean():+.1%}.")
