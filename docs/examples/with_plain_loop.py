"""A policy gradient in one file, in the manner of CleanRL, on the native vector environment."""

import gymnasium as gym
import torch

from experiments.evaluation import evaluate
from grid_env import VectorLearningWrapper

torch.manual_seed(0)
envs = VectorLearningWrapper(gym.make_vec("GridBalance-v0", num_envs=256, info="numeric"))
inputs, envs = envs.inputs, gym.wrappers.vector.NumpyToTorch(envs)
network = torch.nn.Sequential(torch.nn.Linear(10, 64), torch.nn.Tanh(), torch.nn.Linear(64, 5))
optimiser = torch.optim.Adam(network.parameters(), 0.01)

obs, info = envs.reset(seed=0)
ended = torch.zeros(envs.num_envs, dtype=torch.bool)
for _ in range(1000):
    policy = torch.distributions.Categorical(logits=network(obs).masked_fill(info["action_mask"] == 0, -1e9))
    actions, acted = policy.sample(), ~ended  # the step after an episode's end is only its reset
    obs, rewards, terminated, truncated, info = envs.step(actions)
    ended = terminated | truncated
    if acted.sum() > 1:
        advantages = (rewards - rewards[acted].mean()) / (rewards[acted].std() + 1e-8)
        loss = -(policy.log_prob(actions) * advantages + 0.02 * policy.entropy())[acted].mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()


class Trained:
    def act(self, obs, info):
        return network(torch.as_tensor(inputs(obs))).argmax()


print("policy gradient", evaluate(Trained(), "GridBalance-v0", episodes=20)["cost"].mean())
