"""Between networks that take the learning wrapper's inputs, and those of a policy file.

A file's network takes the task's whole observation, then the plain waves, and then the ramps. So the wrapper's gains
are folded into its first layer, where a hidden value has weights of zero.
"""

import numpy as np
from numpy.typing import NDArray

from agents.learning.networks.network import Layer, Parts
from grid_env.wrappers.aids import WAVE_GAIN, Inputs


def fold(inputs: Inputs, networks: dict[str, tuple[Layer, ...]]) -> Parts:
    """Return networks that were trained on these inputs, as a policy file holds them."""
    gains = input_gains(inputs)
    shown_rows = np.delete(np.arange(len(gains)), inputs.hidden)
    parts = {}
    for name, ((weights, biases), *later_layers) in networks.items():
        folded = np.zeros((len(gains), len(biases)), np.float32)  # single precision halves the file
        folded[shown_rows] = weights * gains[shown_rows, None]
        parts[name] = ((folded.astype(np.float64), biases), *later_layers)
    if inputs.ramps:
        ramp_weights, ramp_biases = inputs.ramp_layer
        parts["ramps"] = ((ramp_weights.astype(np.float64), ramp_biases.astype(np.float64)),)
    return parts


def unfold(inputs: Inputs, layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """Return a file's network with the gains taken out of its first layer. It keeps its rows for hidden values."""
    (weights, biases), *later_layers = layers
    gains = input_gains(inputs)
    return (weights / np.where(gains, gains, 1)[:, None], biases), *later_layers


def input_gains(inputs: Inputs) -> NDArray[np.float64]:
    """Return the gain of each row of a file's first layer."""
    return np.concatenate([inputs.gain, np.full(2 * inputs.harmonics, WAVE_GAIN), np.ones(len(inputs.ramps))])
