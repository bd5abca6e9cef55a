"""Between networks that take the learning wrapper's inputs, and those of a policy file.

A file's network takes the task's whole observation, then the plain waves, the ramps, and the inputs of any watched
lines. So the wrapper's gains are folded into its first layer, where a hidden value has weights of zero.
"""

import numpy as np

from agents.learning.networks.perceptron import DenseLayer, Layers, Networks
from grid_env._util.array_types import Floats
from grid_env.wrappers.aids import WAVE_GAIN, Inputs


def fold(inputs: Inputs, networks: Networks) -> Networks:
    """Return networks that were trained on these inputs, as a policy file holds them."""
    gains = input_gains(inputs)
    shown_rows = np.delete(np.arange(len(gains)), inputs.hidden)
    folded = {}
    for name, (first, *later_layers) in networks.items():
        weights = np.zeros((len(gains), len(first.biases)), np.float32)  # single precision halves the file
        weights[shown_rows] = first.weights * gains[shown_rows, None]
        folded[name] = (DenseLayer(weights.astype(np.float64), first.biases), *later_layers)
    if inputs.ramps:
        folded["ramps"] = (DenseLayer(*(array.astype(np.float64) for array in inputs.ramp_layer)),)
    return folded


def unfold(inputs: Inputs, layers: Layers) -> Layers:
    """Return a file's network with the gains taken out of its first layer. It keeps its rows for hidden values."""
    first, *later_layers = layers
    gains = input_gains(inputs)
    weights = first.weights / np.where(gains, gains, 1)[:, None]
    return DenseLayer(weights, first.biases), *later_layers


def input_gains(inputs: Inputs) -> Floats:
    """Return the gain of each row of a file's first layer."""
    unscaled = np.ones(len(inputs.ramps) + inputs.num_watched)
    return np.concatenate([inputs.gain, np.full(2 * inputs.harmonics, WAVE_GAIN), unscaled])
