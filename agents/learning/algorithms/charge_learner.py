"""What `distilled` and `post-decision` share: a network that acts, and one that values each state of charge."""

from typing import Any

import torch
from numpy.typing import NDArray
from stable_baselines3.common.torch_layers import create_mlp

from agents.learning.algorithms.learner import Arrays, Learner, pack_tensors, unpack_tensors
from agents.learning.algorithms.sb3_models import ACTIVATIONS
from agents.learning.algorithms.torch_layers import linear_layers
from agents.learning.networks.charge_values import MAX_OUTPUT, differences_of
from agents.learning.settings import ChargeSettings
from grid_env import VectorLearningWrapper
from grid_env.wrappers.aids import typical_step_cost

_LEAST_LOGIT = -30.0  # below the largest. Smaller probabilities would be subnormal numbers, which are slow


class ChargeLearner(Learner):
    """Two networks, each with its own Adam. Both learn the task's own cost, in units of a typical step's."""

    def __init__(self, envs: VectorLearningWrapper, settings: ChargeSettings, acting_outputs: int) -> None:
        self.envs = envs
        self.value_unit = typical_step_cost(envs.model)
        self._model = envs.model
        self._acting = _network(envs.inputs.size, acting_outputs, settings, last_gain=0.1)
        self._values = _network(envs.inputs.size, settings.charges, settings, last_gain=0.01)
        self.layers = {"acting": linear_layers(self._acting), "values": linear_layers(self._values)}
        self._acting_optimiser = torch.optim.Adam(self._acting.parameters(), fused=True)
        self._values_optimiser = torch.optim.Adam(self._values.parameters(), fused=True)
        self._saved: list[Any] = [self._acting, self._values, self._acting_optimiser, self._values_optimiser]

    def state(self) -> Arrays:
        return {"tensors": pack_tensors([holder.state_dict() for holder in self._saved])}

    def restore(self, state: Arrays) -> None:
        for holder, tensors in zip(self._saved, unpack_tensors(state["tensors"]), strict=True):
            holder.load_state_dict(tensors)


def _network(inputs: int, outputs: int, settings: ChargeSettings, last_gain: float) -> torch.nn.Sequential:
    """Return a multilayer perceptron whose weights start orthogonal, and small in the last layer."""
    activation = ACTIVATIONS[settings.activation]
    network = torch.nn.Sequential(*create_mlp(inputs, outputs, list(settings.hidden), activation))
    layers = linear_layers(network)
    for layer in layers:
        torch.nn.init.orthogonal_(layer.weight, last_gain if layer is layers[-1] else 2**0.5)  # type: ignore[arg-type]
        torch.nn.init.zeros_(layer.bias)
    return network


def descend(optimiser: torch.optim.Optimizer, loss: torch.Tensor, learning_rate: float) -> None:
    """Take one step against the gradient of a loss."""
    optimiser.param_groups[0]["lr"] = learning_rate
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()


def curve_loss(outputs: torch.Tensor, curves: NDArray[Any]) -> torch.Tensor:
    """Return the loss of the value network's outputs against target curves. Both are [batch, points].

    It is the squared error of the differences between neighbouring points, relative to the size of the prediction. That
    size takes no gradient, so the loss is least where the predicted curves are the targets' mean.
    """
    outputs = outputs.clamp(-MAX_OUTPUT, MAX_OUTPUT)
    rising = outputs.exp()
    falling = rising.reciprocal()
    predicted = (rising - falling) / 2  # sinh, which is slower
    size = (rising + falling).detach() / 2
    errors = (predicted - torch.from_numpy(differences_of(curves))) / size
    return errors.square().sum(dim=1).mean() / 2


def masked_log_softmax(logits: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
    """Return the logarithm of the softmax along the first axis, in which what is not allowed has almost no chance.

    Actions lie along that axis because a softmax over a few long rows is several times quicker than over many short.
    """
    logits = logits.masked_fill(~allowed, -torch.inf)
    logits = logits - logits.detach().amax(dim=0)
    return logits.clamp(min=_LEAST_LOGIT).log_softmax(dim=0)
