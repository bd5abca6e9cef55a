"""torch's linear layers, and how they become the plain arrays of a policy file."""

from collections.abc import Iterable

import torch

from agents.learning.networks.perceptron import DenseLayer, Layers
from grid_env import InputError


def linear_layers(*modules: torch.nn.Module) -> list[torch.nn.Linear]:
    """Return the linear layers within these modules, in order."""
    return [layer for layer in torch.nn.ModuleList(modules).modules() if isinstance(layer, torch.nn.Linear)]


def copy_layers(layers: list[torch.nn.Linear]) -> Layers:
    """Return a copy of each layer's weights and biases."""
    return tuple(
        DenseLayer(layer.weight.detach().double().numpy().T.copy(), layer.bias.detach().double().numpy())
        for layer in layers
    )


def set_layers(layers: list[torch.nn.Linear], values: Layers) -> None:
    """Give layers the values that `copy_layers` returns."""
    for layer, (weights, biases) in zip(layers, values, strict=True):
        layer.load_state_dict({"weight": torch.tensor(weights.T), "bias": torch.tensor(biases)})


def require_finite(modules: Iterable[torch.nn.Module], steps: int) -> None:
    """Stop a training whose weights have overflowed."""
    if not all(parameter.isfinite().all() for parameter in torch.nn.ModuleList(modules).parameters()):
        advice = "lower learning_rate, or the size of the rewards"
        raise InputError(f"training diverged within {steps:,} steps; {advice}")
