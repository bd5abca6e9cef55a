"""Going on from a training checkpoint of version 1.

There, `ppo`, `maskable-ppo`, `distilled` and `post-decision` held each network as one flat array, which began with the
weights. Their inputs lacked the values whose gain is zero, and showed an outage as 0 or 2 in place of −1 or 1. The
weights go on, and the optimisers start anew. The state of `dqn` and `sac` has not changed.
"""

import numpy as np
import torch
from numpy.typing import NDArray

from agents.learning.algorithms.distilled import Distiller
from agents.learning.algorithms.learner import Arrays, Learner
from agents.learning.algorithms.library import PpoLearner, ReplayLearner
from agents.learning.algorithms.teacher import Labels
from agents.learning.networks.folding import input_gains
from agents.learning.networks.torch_layers import set_layers
from grid_env.wrappers.aids.parts import columns_of

_NETWORKS = {"actor": "acting", "step": "acting", "critic": "critic", "values": "values", "later": "values"}


def restore_version_1(learner: Learner, state: Arrays) -> None:
    """Give a new learner the weights, and any labels, of such a checkpoint."""
    if isinstance(learner, ReplayLearner):
        learner.restore(state)
        return
    inputs = learner.envs.inputs
    was_input = np.delete(input_gains(inputs), inputs.hidden) != 0
    was_value_input = (
        was_input & learner.ignores_charge.numpy() if isinstance(learner, Distiller) else was_input
    )
    for old_name, name in _NETWORKS.items():
        if old_name in state and name in learner.networks:
            _set_network(learner, name, state[old_name], was_value_input if name == "values" else was_input)
    if isinstance(learner, PpoLearner) and learner.log_std is not None:
        learner.log_std.data.copy_(torch.tensor(state["spread"][: len(learner.log_std)]))
    if isinstance(learner, Distiller):
        observations = _observations(learner, state["inputs"], was_input)
        curve_observations = _observations(learner, state["curve_inputs"], was_value_input)
        learner.labels = Labels(observations, state["regrets"], curve_observations, state["curves"])


def _set_network(
    learner: Learner, name: str, flat: NDArray[np.float32], was_input: NDArray[np.bool_]
) -> None:
    values = []
    for index, layer in enumerate(learner.networks[name]):
        rows = np.flatnonzero(was_input) if index == 0 else np.arange(layer.in_features)
        count = len(rows) * layer.out_features
        old_weights, biases, flat = np.split(flat, [count, count + layer.out_features])
        weights = np.zeros((layer.in_features, layer.out_features))
        weights[rows] = old_weights.reshape(layer.out_features, len(rows)).T
        if index == 0:
            is_outage = np.isin(learner.envs.inputs.shown, columns_of(learner.envs.model, "outages"))
            biases = biases + weights[np.flatnonzero(is_outage)].sum(axis=0)
        values.append((weights, biases.astype(np.float64)))
    set_layers(learner.networks[name], tuple(values))


def _observations(
    learner: Learner, old_inputs: NDArray[np.float32], was_input: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """Return observations that give these inputs of version 1."""
    inputs = learner.envs.inputs
    columns = inputs.shown[was_input[: len(inputs.shown)]]
    observations = np.zeros((len(old_inputs), len(inputs.gain)), np.float32)
    observations[:, columns] = old_inputs[:, : len(columns)] / np.array(inputs.gain)[columns]
    observations[:, columns_of(learner.envs.model, "outages")] -= 1.0
    return observations
