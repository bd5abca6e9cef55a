"""A trained network as NumPy arrays: all that acting needs, without torch."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.shield.kernel import replace_forbidden
from grid_env import Model
from grid_env._util.exceptions import InputError
from grid_env.wrappers.aids import RAMP_LIMIT

_VALUES_AT_ONCE = 2**16  # per layer, so that a large batch stays in the cache

# How outputs become an action. Each is what the learner met in training:
#   nearest  the best-scored action, or the allowed one nearest to it, as the environment would choose
#   masked   the best-scored of the allowed actions
#   clip     continuous controls cut to ±1
#   tanh     continuous controls squashed to ±1
#   step     each action's cost and then its risk, which `PostDecision` makes a choice of
Head = Literal["nearest", "masked", "clip", "tanh", "step"]
Activation = Literal["tanh", "relu"]
Layer = tuple[NDArray[np.float64], NDArray[np.float64]]  # weights [inputs, outputs] and biases
# A policy's networks: "acting", and any of "ramps", "values", and the "critic" and "spread" of PPO.
Parts = dict[str, tuple[Layer, ...]]


@dataclass(frozen=True)
class Network:
    """A multilayer perceptron. Double precision keeps the size of a batch from deciding a tie."""

    model: Model
    layers: tuple[Layer, ...]
    activation: Activation
    head: Head
    harmonics: int = 0  # the observation is followed by this many sines, then cosines, of the time of day
    ramps: Layer | None = None  # and then by this layer of it, cut off at ±RAMP_LIMIT

    @classmethod
    def of(
        cls,
        model: Model,
        parts: Parts,
        activation: Activation,
        head: Head,
        harmonics: int,
        name: str = "acting",
    ) -> "Network":
        """One of a policy's networks."""
        return cls(
            model, parts[name], activation, head, harmonics, parts["ramps"][0] if "ramps" in parts else None
        )

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """The actions that its head makes of the outputs, among those that `info` allows."""
        rows, model = self.read(obs), self.model
        masks = model.mask_of(info, len(rows)) if model.mask_size else None
        actions = model.actions.nearest(np.zeros((len(rows), model.num_controls)))
        size = max(1, _VALUES_AT_ONCE // max(len(biases) for _, biases in self.layers))
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            outputs = self.outputs(rows[part])
            if masks is not None:
                actions[part] = self._choose(outputs, masks[part])
            else:
                actions[part] = np.tanh(outputs) if self.head == "tanh" else outputs.clip(-1, 1)
        return actions

    def read(self, obs: Observation) -> NDArray[Any]:
        """One observation or a batch as checked rows."""
        rows, size = np.asarray(obs), self.model.observation_size
        if rows.ndim not in (1, 2) or rows.shape[-1] != size or rows.dtype.kind != "f":
            raise InputError(f"obs: needs rows of {size} floats, got {rows.dtype} of shape {rows.shape}")
        if not np.isfinite(rows).all():
            raise InputError("obs: must be finite, but holds NaN or infinity")
        return rows.reshape(-1, size)

    def outputs(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        """The last layer's values for rows of observations."""
        parts = [rows]
        if self.harmonics:
            times, which = np.unique(rows[:, 0], return_inverse=True)  # a batch holds few times, often one
            phases = times[:, None] * (np.pi * np.arange(1, self.harmonics + 1))
            parts.append(np.hstack([np.sin(phases), np.cos(phases)])[which])
        if self.ramps:
            parts.append((rows @ self.ramps[0] + self.ramps[1]).clip(-RAMP_LIMIT, RAMP_LIMIT))
        values = np.hstack(parts) if len(parts) > 1 else rows
        for index, (weights, biases) in enumerate(self.layers):
            if index and self.activation == "tanh":
                np.tanh(values, out=values)
            elif index:
                np.maximum(values, 0.0, out=values)
            values = values @ weights
            values += biases
        return values

    def _choose(self, scores: NDArray[np.float64], masks: NDArray[np.bool_]) -> NDArray[np.int64]:
        if self.model.per_device:
            shape: Any = len(scores), -1, self.model.levels
            scores, masks = scores.reshape(shape), masks.reshape(shape)
            if self.head != "masked":
                distances = np.abs(np.arange(self.model.levels) - scores.argmax(axis=2, keepdims=True))
                return np.where(masks, distances, np.inf).argmin(axis=2)
            return np.where(masks, scores, -np.inf).argmax(axis=2)
        if self.head == "masked":
            return np.where(masks, scores, -np.inf).argmax(axis=1)
        actions = scores.argmax(axis=1)
        replace_forbidden(self.model.grid, masks, masks, actions, np.empty(len(actions), np.bool_))
        return actions
