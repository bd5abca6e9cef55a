"""RLlib's PPO, on this machine alone."""

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune.registry import register_env

from experiments.evaluation import evaluate
from grid_env import LearningWrapper

ray.init(address="local", num_cpus=1, include_dashboard=False, _node_ip_address="127.0.0.1")
register_env("grid", lambda config: LearningWrapper(gym.make("grid_env:GridBalance-v0", info="numeric")))
config = PPOConfig().environment("grid").env_runners(num_env_runners=0, num_envs_per_env_runner=8)
algorithm = config.training(lr=1e-3, train_batch_size_per_learner=2048, num_epochs=4).build_algo()
for _ in range(5):
    algorithm.train()
module = algorithm.get_module()


class Trained:
    def act(self, obs, info):
        return module.forward_inference({"obs": torch.as_tensor(obs[None])})["action_dist_inputs"].argmax()


print("rllib", evaluate(Trained(), "GridBalance-v0", episodes=20, wrappers=LearningWrapper)["cost"].mean())
algorithm.stop()
