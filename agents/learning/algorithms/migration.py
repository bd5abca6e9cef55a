"""Going on from a training checkpoint of version 1.

There, `ppo`, `maskable-ppo`, `distilled` and `post-decision` held each network as one flat array, which began with the
weights. Their inputs lacked the values whose gain is zero, and showed an outage as 0 or 2 in place of −1 or 1. The
weights go on, and the optimisers start anew. The state of `dqn` and `sac` has not changed.
"""

import numpy as np
import torch

from agents.learning.algorithms.distilled import Distiller
from agents.learning.algorithms.learner import Arrays, Learner
from agents.learning.algorithms.library import PpoLearner, ReplayLearner
from agents.learning.algorithms.teacher import Labels
from agents.learning.algorithms.torch_layers import set_layers
from agents.learning.networks.folding import input_gains
from agents.learning.networks.perceptron import DenseLayer
from grid_env._util.array_types import Flags, Singles

_NETWORKS = {"actor": "acting", "step": "acting", "critic": "critic", "values": "values", "later": "values"}


def restore_version_1(learner: Learner, state: Arrays) -> None:
    """Give a new learner the weights, and any labels, of such a checkpoint."""
    if isinstance(learner, ReplayLearner):
        learner.restore(state)
        return
    inputs = learner.envs.inputs
    was_input = np.delete(input_gains(inputs), inputs.hidden) != 0
    was_value_input = was_input
    if isinstance(learner, Distiller):
        was_value_input = was_input & learner.ignores_charge.numpy()
        observations = _observations(learner, state["inputs"], was_input)
        curve_observations = _observations(learner, state["curve_inputs"], was_value_input)
        learner.labels = Labels(
            observations, observations[:, :0], state["regrets"], curve_observations, state["curves"]
        )
    for old_name, name in _NETWORKS.items():
        if old_name in state and name in learner.layers:
            _set_network(learner, name, state[old_name], was_value_input if name == "values" else was_input)
    if isinstance(learner, PpoLearner) and learner.log_std is not None:
        learner.log_std.data.copy_(torch.tensor(state["spread"][: len(learner.log_std)]))


def _set_network(learner: Learner, name: str, flat: Singles, was_input: Flags) -> None:
    outages = learner.envs.model.task.parts.observed("outages")
    shown = learner.envs.inputs.shown
    outage_rows = np.flatnonzero((outages.start <= shown) & (shown < outages.stop))
    values = []
    for index, layer in enumerate(learner.layers[name]):
        rows = np.flatnonzero(was_input) if index == 0 else np.arange(layer.in_features)
        count = len(rows) * layer.out_features
        old_weights, biases, flat = np.split(flat, [count, count + layer.out_features])
        weights = np.zeros((layer.in_features, layer.out_features))
        weights[rows] = old_weights.reshape(layer.out_features, len(rows)).T
        if index == 0:
            biases = biases + weights[outage_rows].sum(axis=0)
        values.append(DenseLayer(weights, biases.astype(np.float64)))
    set_layers(learner.layers[name], tuple(values))


def _observations(learner: Learner, old_inputs: Singles, was_input: Flags) -> Singles:
    """Return the shown values of observations that give these inputs of version 1."""
    inputs = learner.envs.inputs
    columns = inputs.shown[was_input[: len(inputs.shown)]]
    observations = np.zeros((len(old_inputs), len(inputs.gain)), np.float32)
    observations[:, columns] = old_inputs[:, : len(columns)] / np.array(inputs.gain)[columns]
    observations[:, learner.envs.model.task.parts.observed("outages")] -= 1.0
    return observations[:, inputs.shown]
