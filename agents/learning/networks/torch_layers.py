"""Between torch's linear layers and the plain arrays of a policy file."""

import torch

from agents.learning.networks.network import Layer


def linear_layers(*modules: torch.nn.Module) -> list[torch.nn.Linear]:
    """Return the linear layers within these modules, in order."""
    return [layer for module in modules for layer in module.modules() if isinstance(layer, torch.nn.Linear)]


def copy_layers(layers: list[torch.nn.Linear]) -> tuple[Layer, ...]:
    """Return each layer's weights, as [inputs, outputs], and its biases."""
    return tuple(
        (layer.weight.detach().double().numpy().T.copy(), layer.bias.detach().double().numpy())
        for layer in layers
    )


def set_layers(layers: list[torch.nn.Linear], values: tuple[Layer, ...]) -> None:
    """Give layers the values that `copy_layers` returns."""
    for layer, (weights, biases) in zip(layers, values, strict=True):
        layer.load_state_dict({"weight": torch.tensor(weights.T), "bias": torch.tensor(biases)})
