"""TorchRL's PPO loss, on the native vector environment."""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from experiments.evaluation import evaluate
from grid_env import LearningWrapper, VectorLearningWrapper

envs = gym.make_vec("GridBalance-v0", num_envs=32, info="numeric", autoreset_mode="SameStep")
env = GymWrapper(VectorLearningWrapper(envs), categorical_action_encoding=True)
network = MLP(10, 5, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(10, 1, num_cells=[64, 64]))
advantages = GAE(gamma=0.99, lmbda=0.95, value_network=critic, average_gae=True)
losses = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(losses.parameters(), 3e-3)

env.set_seed(0)
for _ in range(40):
    with torch.no_grad():
        batch = advantages(env.rollout(16, actor, break_when_any_done=False))
    for _ in range(8):
        parts = losses(batch)
        optimiser.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
        optimiser.step()


class Trained:
    def act(self, obs, info):
        return network(torch.as_tensor(obs)).argmax()


print("torchrl", evaluate(Trained(), "GridBalance-v0", episodes=20, wrappers=LearningWrapper)["cost"].mean())
