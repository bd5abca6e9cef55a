"""Tianshou's PPO."""

import gymnasium as gym
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic

from experiments.evaluation import evaluate
from grid_env import LearningWrapper

envs = DummyVectorEnv([lambda: LearningWrapper(gym.make("GridBalance-v0", info="numeric"))] * 8)
actor = DiscreteActor(
    preprocess_net=Net(state_shape=10, hidden_sizes=[64, 64]), action_shape=5, softmax_output=False
)
ppo = PPO(
    policy=DiscreteActorPolicy(actor=actor, action_space=envs.action_space[0]),
    critic=DiscreteCritic(preprocess_net=Net(state_shape=10, hidden_sizes=[64, 64])),
    optim=AdamOptimizerFactory(lr=1e-3),
)
ppo.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(ppo, envs, VectorReplayBuffer(2048, len(envs))),
        max_epochs=1,
        epoch_num_steps=20_480,
        update_step_num_repetitions=4,
        show_progress=False,
    )
)


class Trained:
    def act(self, obs, info):
        return torch.argmax(actor(obs[None])[0])


print("tianshou", evaluate(Trained(), "GridBalance-v0", episodes=20, wrappers=LearningWrapper)["cost"].mean())
