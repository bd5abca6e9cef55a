"""Stable-Baselines3's PPO with all its defaults, judged beside `greedy`."""

import gymnasium as gym
from stable_baselines3 import PPO

from experiments.evaluation import evaluate
from grid_env import LearningWrapper

ppo = PPO("MlpPolicy", LearningWrapper(gym.make("GridBalance-v0")), seed=0).learn(20_000)
for name, agent in {"ppo": ppo, "greedy": "greedy"}.items():
    print(name, evaluate(agent, "GridBalance-v0", episodes=100)["cost"].mean())
