"""A network's inputs, as a function of the task's observation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from grid_env.model.model import Model
from grid_env.wrappers.aids.options import LearningOptions
from grid_env.wrappers.aids.parts import columns_of, plan_ahead
from grid_env.wrappers.aids.ramps import RAMP_LIMIT, charge_ramps, error_ramps, line_ramps

WAVE_GAIN = 0.3  # so that the many waves together weigh about as much as one observed value
_FORGOTTEN = 0.01  # the share of a frequency deviation that may outlast a step and still be ignored


@dataclass(frozen=True)
class Inputs:
    """The observation times a gain and less its hidden parts, then sines and cosines of the time of day, then ramps.

    The fields are plain numbers, because they are saved with the observation space of a trained model.
    """

    gain: tuple[float, ...]  # for each observed value
    harmonics: int = 0
    hidden: tuple[int, ...] = ()  # the observation's columns that are left out
    ramps: tuple[tuple[float, ...], ...] = ()  # for each, its weights on the observation and then its bias

    @classmethod
    def for_model(cls, model: Model, options: LearningOptions) -> "Inputs":
        """Return the inputs that these options ask for."""
        gain = np.ones(model.observation_size)
        gain[model.layout.energy] = options.charge_gain
        gain[model.layout.error] = options.error_gain
        gain[plan_ahead(model)] = options.forecast_gain
        if _frequency_settles_within_a_step(model):  # then it only echoes the last action
            gain[model.layout.frequency] = 0.0
            gain[model.layout.angle] = 0.0
        hidden = {column for part in options.hide for column in columns_of(model, part)}

        ramps: list[NDArray[np.float64]] = []
        if options.error_gain:
            ramps.extend(error_ramps(model, options.ramps))
        if options.charge_gain:
            for battery in range(model.grid.num_batteries):
                ramps.extend(charge_ramps(model, battery, options.ramps))
        if options.line_ramps:
            ramps.extend(line_ramps(model))
        rounded = tuple(tuple(ramp.astype(np.float32).tolist()) for ramp in ramps)
        return cls(tuple(gain.tolist()), int(options.harmonics), tuple(sorted(hidden)), rounded)

    @classmethod
    def of_space(cls, space: Any) -> "Inputs | None":
        """Return the inputs that an observation space describes, if a `LearningWrapper` made it."""
        fields = getattr(space, "made_for", {}).get("inputs")
        return None if fields is None else cls(*fields)

    @cached_property
    def shown(self) -> NDArray[np.int64]:
        """The observation's columns that are not left out."""
        return np.delete(np.arange(len(self.gain)), self.hidden)

    @cached_property
    def ramp_layer(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The ramps' weights, as [observed values, ramps], and their biases."""
        rows = np.array(self.ramps, np.float32).reshape(-1, len(self.gain) + 1)
        return rows[:, :-1].T.copy(), rows[:, -1].copy()

    @property
    def size(self) -> int:
        """The number of inputs."""
        return len(self.shown) + 2 * self.harmonics + len(self.ramps)

    def reads(self, part: slice) -> bool:
        """Return whether any of these columns of the observation is shown with a gain above zero."""
        columns = range(part.start, part.stop)
        return any(self.gain[column] for column in columns if column not in self.hidden)

    def depending_on(self, part: slice) -> NDArray[np.bool_]:
        """Return for each input whether it changes as these columns of the observation go from −1 to 1."""
        raised = np.zeros(len(self.gain), np.float32)
        raised[part] = 1.0
        return self(raised) != self(-raised)

    def __call__(self, obs: NDArray[np.float32]) -> NDArray[np.float32]:
        """Return the inputs for one observation or a batch."""
        scaled = obs * np.array(self.gain, np.float32)
        parts = [scaled[..., self.shown] if self.hidden else scaled]
        if self.harmonics:
            rates = (np.pi * np.arange(1, self.harmonics + 1)).astype(np.float32)
            phases = obs[..., :1] * rates
            parts += [WAVE_GAIN * np.sin(phases), WAVE_GAIN * np.cos(phases)]
        if self.ramps:
            weights, biases = self.ramp_layer
            parts.append((obs @ weights + biases).clip(-RAMP_LIMIT, RAMP_LIMIT))
        return np.concatenate(parts, axis=-1)

    def space(self, observed: Any) -> spaces.Box:
        """Return the space of these inputs. It names them, so that a policy saved with it can be given them again."""
        reach = np.maximum(self.gain, 1).astype(np.float32)
        appended = np.ones(2 * self.harmonics + len(self.ramps), np.float32)
        low = np.concatenate([(observed.low * reach)[self.shown], -appended])
        high = np.concatenate([(observed.high * reach)[self.shown], appended])
        space: Any = spaces.Box(low, high)
        fields = self.gain, self.harmonics, self.hidden, self.ramps
        space.made_for = getattr(observed, "made_for", {}) | {"inputs": fields}
        return space


def _frequency_settles_within_a_step(model: Model) -> bool:
    nodes = model.scenario.nodes
    inertia = sum(node.inertia_mw_s_per_hz for node in nodes)
    damping = sum(node.damping_mw_per_hz for node in nodes) * model.scenario.step_seconds
    return inertia < _FORGOTTEN * (inertia + damping)
