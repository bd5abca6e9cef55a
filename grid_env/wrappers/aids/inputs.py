"""A network's inputs, as a function of the task's observation."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from grid_env._util.array_types import Flags, Floats, Ints, Singles
from grid_env._util.exceptions import InputError
from grid_env.model.model import Model
from grid_env.wrappers.aids.options import LearningOptions
from grid_env.wrappers.aids.ramps import RAMP_LIMIT, charge_ramps, error_ramps, line_ramps
from grid_env.wrappers.aids.watched import WATCHED_BOUND, WatchedLines, line_numbers

WAVE_GAIN = 0.3  # so that the many waves together weigh about as much as one observed value
_NEGLIGIBLE_SHARE = 0.01  # of a frequency deviation, which may outlast a step and still be ignored


@dataclass(frozen=True)
class Inputs:
    """Turns the task's observations into a network's inputs.

    First come the observed values that are not hidden, each times its gain. Sines and cosines of the time of day
    follow, then the ramps, and last those of any watched lines. The fields but `model` are plain numbers, because they
    are saved with a trained model's observation space.
    """

    gain: tuple[float, ...]  # for each observed value
    harmonics: int = 0
    hidden: tuple[int, ...] = ()  # the observation's columns that are left out
    ramps: tuple[tuple[float, ...], ...] = ()  # for each, its weights on the observation and then its bias
    lines: tuple[int, ...] = ()  # the numbers of those that are watched
    model: Model | None = field(default=None, compare=False, repr=False)  # whose states they are read from

    @classmethod
    def for_model(cls, model: Model, options: LearningOptions) -> "Inputs":
        """Return the inputs that these options ask for."""
        parts = model.task.parts
        gain = np.ones(model.observation_size)
        gain[parts.observed("energy")] = options.charge_gain
        gain[parts.observed("wind_error")] = options.error_gain
        gain[parts.observed("day")] = options.forecast_gain
        if _frequency_settles_within_a_step(model):  # then they only reflect the last action
            gain[parts.span("frequency", "angle")] = 0.0

        is_hidden = np.zeros(model.observation_size, np.bool_)
        for name in options.hide:
            is_hidden[parts.observed(name)] = True

        return cls(
            gain=tuple(gain.tolist()),
            harmonics=int(options.harmonics),
            hidden=tuple(np.flatnonzero(is_hidden).tolist()),
            ramps=tuple(tuple(ramp.astype(np.float32).tolist()) for ramp in _ramps(model, options)),
            lines=line_numbers(model, options.watched_lines),
            model=model,
        )

    @classmethod
    def of_space(cls, space: Any, model: Model | None = None) -> "Inputs | None":
        """Return the inputs that an observation space describes, if a `LearningWrapper` made it."""
        fields = getattr(space, "made_for", {}).get("inputs")
        return None if fields is None else replace(cls(*fields), model=model)

    @cached_property
    def shown(self) -> Ints:
        """The observation's columns that are not left out."""
        return np.delete(np.arange(len(self.gain)), self.hidden)

    @cached_property
    def ramp_layer(self) -> tuple[Singles, Singles]:
        """The ramps' weights, as [observed values, ramps], and their biases."""
        rows = np.array(self.ramps, np.float32).reshape(-1, len(self.gain) + 1)
        return rows[:, :-1].T.copy(), rows[:, -1].copy()

    @cached_property
    def watched(self) -> WatchedLines | None:
        """What gives the inputs of the watched lines, if there are any."""
        if not self.lines:
            return None
        assert self.model is not None
        return WatchedLines(self.model, self.lines)

    @property
    def num_watched(self) -> int:
        """The number of inputs that come from the state, and not from the observation."""
        return self.watched.size if self.watched else 0

    @property
    def size(self) -> int:
        """The number of inputs."""
        return len(self.shown) + 2 * self.harmonics + len(self.ramps) + self.num_watched

    def of_shown_values(self) -> "Inputs":
        """Return the same inputs, for observations from which the hidden values are already left out."""
        kept = np.append(self.shown, len(self.gain))  # a ramp's bias comes last
        return replace(
            self,
            gain=tuple(self.gain[column] for column in self.shown),
            hidden=(),
            ramps=tuple(tuple(ramp[column] for column in kept) for ramp in self.ramps),
        )

    def reads(self, columns: slice) -> bool:
        """Return whether any of these columns of the observation is shown with a gain above zero."""
        shown = set(range(columns.start, columns.stop)) - set(self.hidden)
        return any(self.gain[column] for column in shown)

    def depending_on(self, columns: slice) -> Flags:
        """Return for each input whether it changes as these columns of the observation go from −1 to 1."""
        raised = np.zeros(len(self.gain), np.float32)
        raised[columns] = 1.0
        unchanged = np.zeros(self.num_watched, np.float32)
        return self.beside(raised, unchanged) != self.beside(-raised, unchanged)

    def __call__(self, obs: Singles, info: Any = None) -> Singles:
        """Return the inputs for one observation or a batch. With watched lines, that needs its `info` too."""
        if not self.watched:
            return self.beside(obs, None)
        if info is None:
            raise InputError("info: is needed beside the observation, since watched_lines reads the state")
        watched = self.watched(self.watched.model.state_in(info))
        return self.beside(obs, watched.reshape(*obs.shape[:-1], -1))

    def beside(self, obs: Singles, watched: Singles | None) -> Singles:
        """Return the inputs for one observation or a batch, given those of any watched lines."""
        gain = np.array(self.gain, np.float32)
        inputs = [obs[..., self.shown] * gain[self.shown] if self.hidden else obs * gain]
        if self.harmonics:
            rates = (np.pi * np.arange(1, self.harmonics + 1)).astype(np.float32)
            phases = obs[..., :1] * rates
            inputs += [WAVE_GAIN * np.sin(phases), WAVE_GAIN * np.cos(phases)]
        if self.ramps:
            weights, biases = self.ramp_layer
            inputs.append((obs @ weights + biases).clip(-RAMP_LIMIT, RAMP_LIMIT))
        if watched is not None:
            inputs.append(watched)
        return np.concatenate(inputs, axis=-1)

    def space(self, observed: Any) -> spaces.Box:
        """Return the space of these inputs. It names them, so that a policy saved with it can be given them again."""
        reach = np.maximum(self.gain, 1).astype(np.float32)
        appended = np.ones(2 * self.harmonics + len(self.ramps), np.float32)
        appended = np.append(appended, np.full(self.num_watched, WATCHED_BOUND, np.float32))
        low = np.concatenate([(observed.low * reach)[self.shown], -appended])
        high = np.concatenate([(observed.high * reach)[self.shown], appended])
        space: Any = spaces.Box(low, high)
        fields = self.gain, self.harmonics, self.hidden, self.ramps, self.lines
        space.made_for = getattr(observed, "made_for", {}) | {"inputs": fields}
        return space


def _ramps(model: Model, options: LearningOptions) -> list[Floats]:
    """Return the ramps that the options ask for. A quantity that a gain of zero hides has none."""
    ramps: list[Floats] = []
    if options.error_gain:
        ramps.extend(error_ramps(model, options.ramps))
    if options.charge_gain:
        for battery in range(len(model.scenario.batteries)):
            ramps.extend(charge_ramps(model, battery, options.ramps))
    if options.line_ramps:
        ramps.extend(line_ramps(model))
    return ramps


def _frequency_settles_within_a_step(model: Model) -> bool:
    nodes = model.scenario.nodes
    inertia = sum(node.inertia_mw_s_per_hz for node in nodes)
    damping = sum(node.damping_mw_per_hz for node in nodes) * model.scenario.step_seconds
    return inertia < _NEGLIGIBLE_SHARE * (inertia + damping)
