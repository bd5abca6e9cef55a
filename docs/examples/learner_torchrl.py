"""TorchRL's PPO loss as a learner for `gridbalance score --learner learner_torchrl.py:train`.

It suits the tasks with discrete actions.
"""

import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torch.distributions import Categorical, Independent
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from grid_env import VectorLearningWrapper


class Trained:
    """The network as an agent. It sees each observation as it did in training."""

    def __init__(self, network, inputs):
        self.network = network
        self.inputs = inputs

    @torch.no_grad()
    def act(self, obs, info):
        return self.network(torch.as_tensor(self.inputs(obs))).argmax(dim=-1).numpy()

    act_batch = act


def train(training):
    torch.manual_seed(training.seed)
    num_envs = min(256, max(training.steps // 200, 1))
    batch = training.make_vec(num_envs, info="numeric", autoreset_mode="SameStep")
    envs = VectorLearningWrapper.for_task(batch)
    env = GymWrapper(envs, categorical_action_encoding=True)
    env.set_seed(training.seed)

    # An action is one choice, or on the large grid one for each battery.
    (num_inputs,) = envs.single_observation_space.shape
    space = envs.single_action_space
    choices = int(np.max(space.nvec) if space.shape else space.n)
    network = MLP(num_inputs, (*space.shape, choices), num_cells=[64, 64])
    actor = ProbabilisticActor(
        TensorDictModule(network, ["observation"], ["logits"]),
        in_keys=["logits"],
        distribution_class=lambda logits: Independent(Categorical(logits=logits), len(space.shape)),
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(num_inputs, 1, num_cells=[64, 64]))
    advantages = GAE(gamma=envs.options.gamma, lmbda=0.5, value_network=critic, average_gae=True)
    losses = ClipPPOLoss(actor, critic, entropy_coeff=0.05)
    optimiser = torch.optim.Adam(losses.parameters(), 3e-3)

    for rollout in Collector(env, actor, frames_per_batch=16 * num_envs, total_frames=-1):
        with torch.no_grad():
            advantages(rollout)
        for _ in range(8):
            parts = losses(rollout)
            optimiser.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            optimiser.step()
        if training.steps_taken >= training.steps:
            return Trained(network, envs.inputs)
