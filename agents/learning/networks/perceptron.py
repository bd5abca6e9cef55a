"""A trained neural network as NumPy arrays, which acts without torch."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.shield.kernel import replace_forbidden
from grid_env import InputError, Model
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.wrappers.aids import RAMP_LIMIT, WatchedLines

_VALUES_AT_ONCE = 2**16  # per layer, so that a large batch stays in the cache

# How outputs become an action. Each is what the learner met in training:
#   nearest  the best-scored action, or the allowed one nearest to it, as the environment would choose
#   masked   the best-scored of the allowed actions
#   clip     continuous controls cut to ±1
#   tanh     continuous controls squashed to ±1
#   step     each action's cost and then its risk, from which `PostDecision` chooses
Head = Literal["nearest", "masked", "clip", "tanh", "step"]
Activation = Literal["tanh", "relu"]


class DenseLayer(NamedTuple):
    weights: Floats  # [inputs, outputs]
    biases: Floats  # [outputs]


Layers = tuple[DenseLayer, ...]
# A policy's networks by name: "acting", and any of "ramps", "values", and the "critic" and "spread" of PPO.
Networks = dict[str, Layers]


@dataclass(frozen=True)
class Perceptron:
    """A multilayer perceptron. Double precision keeps the size of a batch from deciding a tie."""

    model: Model
    layers: Layers
    activation: Activation
    head: Head
    harmonics: int = 0  # the observation is followed by this many sines, then cosines, of the time of day
    ramps: DenseLayer | None = None  # and then by this layer of it, cut off at ±RAMP_LIMIT
    watched: WatchedLines | None = None  # and last by what this reads from the state

    @classmethod
    def of(cls, model: Model, networks: Networks, activation: Activation, head: Head, harmonics: int) -> Self:
        """Return a policy's acting network."""
        ramps = networks["ramps"][0] if "ramps" in networks else None
        return cls(model, networks["acting"], activation, head, harmonics, ramps)

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return the actions that the head makes of the outputs, among those that `info` allows."""
        model = self.model
        rows = self.read(obs)
        masks = model.mask_of(info, len(rows)) if model.mask_size else None
        watched = self._read_watched(info, len(rows))
        actions = model.actions.nearest(np.zeros((len(rows), model.num_controls)))
        widest = max(len(biases) for _, biases in self.layers)
        chunk_size = max(1, _VALUES_AT_ONCE // widest)
        for start in range(0, len(rows), chunk_size):
            chunk = slice(start, start + chunk_size)
            outputs = self.outputs(rows[chunk], watched[chunk])
            if masks is not None:
                actions[chunk] = self._choose(outputs, masks[chunk])
            else:
                actions[chunk] = np.tanh(outputs) if self.head == "tanh" else outputs.clip(-1, 1)
        return actions

    def read(self, obs: Observation) -> NDArray[Any]:
        """Check one observation or a batch, and return a row for each."""
        rows = np.asarray(obs)
        size = self.model.observation_size
        if rows.ndim not in (1, 2) or rows.shape[-1] != size or rows.dtype.kind != "f":
            raise InputError(f"obs: needs rows of {size} floats, got {rows.dtype} of shape {rows.shape}")
        if not np.isfinite(rows).all():
            raise InputError("obs: must be finite, but holds NaN or infinity")
        return rows.reshape(-1, size)

    def _read_watched(self, info: Info, count: int) -> NDArray[Any]:
        """Return the watched lines' inputs for so many states. Without such lines, they have no columns."""
        if self.watched is None:
            return np.zeros((count, 0))
        inputs = self.watched(self.model.state_in(info))
        if len(inputs) != count:
            raise InputError(f"state: needs one for each of {count} observations, got {len(inputs)}")
        return inputs

    def outputs(self, rows: NDArray[Any], watched: NDArray[Any] | None = None) -> Floats:
        """Return the last layer's values for rows of observations, and of any watched lines' inputs."""
        values = self._inputs(rows)
        if watched is not None and self.watched:
            values = np.hstack([values, watched])
        *hidden_layers, (last_weights, last_biases) = self.layers
        for weights, biases in hidden_layers:
            values = values @ weights
            values += biases
            if self.activation == "tanh":
                np.tanh(values, out=values)
            else:
                np.maximum(values, 0.0, out=values)
        return values @ last_weights + last_biases

    def _inputs(self, rows: NDArray[Any]) -> NDArray[Any]:
        columns = [rows]
        if self.harmonics:
            times, which = np.unique(rows[:, 0], return_inverse=True)  # a batch holds few times, often one
            phases = times[:, None] * (np.pi * np.arange(1, self.harmonics + 1))
            columns.append(np.hstack([np.sin(phases), np.cos(phases)])[which])
        if self.ramps:
            columns.append((rows @ self.ramps.weights + self.ramps.biases).clip(-RAMP_LIMIT, RAMP_LIMIT))
        return np.hstack(columns) if len(columns) > 1 else rows

    def _choose(self, scores: Floats, masks: Flags) -> Ints:
        model = self.model
        if model.per_device:
            scores = scores.reshape(len(scores), -1, model.levels)
            masks = masks.reshape(scores.shape)
        if self.head == "masked":
            return np.where(masks, scores, -np.inf).argmax(axis=-1)
        actions = scores.argmax(axis=-1)
        if model.per_device:
            distances = np.abs(np.arange(model.levels) - actions[..., None])
            return np.where(masks, distances, np.inf).argmin(axis=-1)
        replace_forbidden(model.grid, masks, masks, actions, np.empty(len(actions), np.bool_))
        return actions
