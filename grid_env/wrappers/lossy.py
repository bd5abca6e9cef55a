"""Lossy communication between the agent and the grid."""

import copy
from collections import deque
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import real_number, whole_number
from grid_env.model.model import Model
from grid_env.model.state import State
from grid_env.wrappers.bases import Layer, VectorLayer, task_keys
from grid_env.wrappers.changes import Change, changers
from grid_env.wrappers.infos import Info, holds, only, without_rows
from grid_env.wrappers.layers import at_rest, reset_mask

MAX_DELAY = 1_000
_AGE = "measurement_age"


class _Measurement(NamedTuple):
    """What the grid reports of one environment at one time."""

    obs: Any
    info: Info
    mask: NDArray[np.bool_] | None


class _Channel:
    """Messages arrive some steps late or never. The receiver holds the last one that came."""

    def __init__(self, kind: str, loss: float, delay: int) -> None:
        self._loss = real_number(f"{kind}_loss", loss, 0, 1)
        self._delay = whole_number(f"{kind}_delay", delay, 0, MAX_DELAY)
        self.is_perfect = self._loss == 0 and self._delay == 0

    def begin(self, generator: np.random.Generator, first: Any) -> None:
        self._generator = generator
        self._under_way = deque([None] * self._delay)
        self.held = first
        self.age = 0

    def send(self, message: Any) -> Any:
        is_lost = self._generator.random() < self._loss
        self._under_way.append(None if is_lost else message)
        arrived = self._under_way.popleft()
        if arrived is None:
            self.age += 1
        else:
            self.held = arrived
            self.age = self._delay
        return self.held


class _Link:
    """One environment's two channels. Their draws are their own, so the wind is the same as without them."""

    def __init__(self, model: Model, links_beneath: int, commands: _Channel, measurements: _Channel) -> None:
        self.commands = commands
        self.measurements = measurements
        self._rest = model.rest_action()
        self._spawn_key = [1, links_beneath]  # so that links in a row lose different messages
        self._generator = np.random.default_rng()

    def begin(self, seed: int | None, measurement: _Measurement) -> None:
        if seed is not None:
            self._generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=self._spawn_key))
        self.commands.begin(self._generator, self._rest)
        self.measurements.begin(self._generator, measurement)

    @property
    def received(self) -> _Measurement:
        """The last measurement that arrived."""
        return self.measurements.held

    @property
    def age(self) -> int:
        """The age of that measurement, with the steps that it spent in the links beneath."""
        return self.measurements.age + int(self.received.info.get(_AGE, 0))

    @property
    def changes(self) -> frozenset[Change]:
        """What a wrapper further out must allow for."""
        if self.commands.is_perfect:
            return frozenset({Change.MEASUREMENTS})
        return frozenset({Change.MEASUREMENTS, Change.COMMANDS})


def _copy(value: Any) -> Any:
    """Return a copy that shares no array with `value`. A deep copy of a state would cost more than a step."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.copy()
    if isinstance(value, State):
        return State(value.layout, value.vector.copy())
    return copy.deepcopy(value)


def _measured_keys(env: Any) -> frozenset[str]:
    """Return the keys of `info` that travel over the link. Why a day has ended is no measurement."""
    return (task_keys(env) | {_AGE}) - {"violation"}


class LossyWrapper(Layer, gym.utils.RecordConstructorArgs):
    """Simulates an unreliable link between the agent and the grid, which loses or delays messages.

    - `command_loss`, `measurement_loss`: the probability that a step's action, or its measurement, is lost.
    - `command_delay`, `measurement_delay`: the number of steps by which they arrive late, at most 1,000.

    The devices repeat the last action that reached them, and rest until the first one does. The agent gets the last
    observation and `info` that reached it, and `info["measurement_age"]` says how many steps old those are. The
    measurement of a reset always arrives. The reward, `info["violation"]` and the end of the episode are never lost or
    delayed. Nor are the keys that other wrappers add to `info`, such as `cost`, `shielded` and `episode`.

    The seed of `reset` decides which messages are lost. It gives the same forecast errors as without this wrapper.
    Several links in a row lose messages independently, and the age counts the steps in all of them.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        command_loss: float = 0.0,
        command_delay: int = 0,
        measurement_loss: float = 0.0,
        measurement_delay: int = 0,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self,
            command_loss=command_loss,
            command_delay=command_delay,
            measurement_loss=measurement_loss,
            measurement_delay=measurement_delay,
        )
        Layer.__init__(self, env)
        self._link = _Link(
            self.model,
            len(changers(env, Change.MEASUREMENTS)),
            _Channel("command", command_loss, command_delay),
            _Channel("measurement", measurement_loss, measurement_delay),
        )
        self._changes = self._link.changes
        self._measured_keys = _measured_keys(env)
        self._sent_info: Info | None = None
        self._begun = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and discard all messages that are still under way."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._link.begin(seed, self._measure(obs, at_rest(self.model) | info))
        self._begun = True
        return self._received(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Send the action, apply the last action that has arrived, and return the last measurement that has."""
        if not self._begun:
            raise gym.error.ResetNeeded("step: call reset() first")
        asked = self.model.read_actions([action], 1)[0]  # a mistake shows now, though its command be lost
        obs, reward, terminated, truncated, info = self.env.step(self._link.commands.send(asked))
        self._sent_info = info
        self._link.measurements.send(self._measure(obs, info))
        obs, info = self._received(info)
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the action mask that came with the last measurement to arrive, which may be out of date."""
        self.model.require_masks("action_masks")
        return np.array(self._link.received.mask)

    def _measure(self, obs: Any, info: Info) -> _Measurement:
        mask = super().action_masks() if self.model.mask_size else None
        entries = {key: _copy(info[key]) for key in self._measured_keys if key in info}
        return _Measurement(_copy(obs), entries, mask)

    def _received(self, info: Info) -> tuple[Any, Info]:
        """Return the observation and `info` that the agent gets in place of the fresh ones."""
        received = self._link.received
        shown = {}
        for key, value in info.items():
            if key not in self._measured_keys:
                shown[key] = value
            elif key in received.info:
                shown[key] = _copy(received.info[key])
        shown[_AGE] = np.int64(self._link.age)
        return _copy(received.obs), shown


class VectorLossyWrapper(VectorLayer):
    """`LossyWrapper` for a vector environment. The same seeds lose the same messages as they do there."""

    def __init__(
        self,
        env: gym.vector.VectorEnv,
        *,
        command_loss: float = 0.0,
        command_delay: int = 0,
        measurement_loss: float = 0.0,
        measurement_delay: int = 0,
    ) -> None:
        super().__init__(env)
        links_beneath = len(changers(env, Change.MEASUREMENTS))
        self._links = [
            _Link(
                self.model,
                links_beneath,
                _Channel("command", command_loss, command_delay),
                _Channel("measurement", measurement_loss, measurement_delay),
            )
            for _ in range(env.num_envs)
        ]
        self._changes = self._links[0].changes
        self._measured_keys = _measured_keys(env)
        self._sent_info: Info | None = None
        self._begun = np.zeros(env.num_envs, np.bool_)
        self._at_rest = at_rest(self.model)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments, and discard the messages that are still under way for those that are reset."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        self._boundaries.after_reset(which)
        self._begun = self._begun | which
        seeds = self._each_seed(seed)
        for index, measurement in self._measure(which, obs, info).items():
            self._links[index].begin(seeds[index], measurement)
        return self._received_obs(obs, self._begun), self._received_info(info, self._begun)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Send the actions, apply the last actions that have arrived, and return the last measurements that have."""
        if not self._begun.all():
            raise gym.error.ResetNeeded("step: call reset() first")
        asked = self.model.read_actions(actions, self.num_envs)
        for index in np.flatnonzero(self._boundaries.running).tolist():
            asked[index] = self._links[index].commands.send(asked[index].copy())
        obs, reward, terminated, truncated, info = self.env.step(asked)
        self._sent_info = info
        stepped, began = self._boundaries.after_step(terminated | truncated)
        self._send(stepped & ~began, obs, info)
        if "final_info" in info:
            self._send(began, info["final_obs"], info["final_info"])
            info = info | {
                "final_obs": self._received_obs(info["final_obs"], began),
                "final_info": self._received_info(info["final_info"], began),
            }
        for index, measurement in self._measure(began, obs, info).items():
            self._links[index].begin(None, measurement)
        obs = self._received_obs(obs, self._begun)
        return obs, reward, terminated, truncated, self._received_info(info, self._begun)

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the action masks that came with the last measurements to arrive, with a row for each environment."""
        self.model.require_masks("action_masks")
        return np.array([link.received.mask for link in self._links])

    def _each_seed(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed):
            return list(seed)
        return [int(seed) + index for index in range(self.num_envs)]

    def _measure(self, which: NDArray[np.bool_], obs: Any, info: Info) -> dict[int, _Measurement]:
        """Return the fresh measurements of the environments `which`, by their numbers."""
        if not which.any():
            return {}
        entries = {key: _copy(info[key]) for key in self._measured_keys if key in info}
        present = {key: holds(info, key, self.num_envs) for key in entries}
        masks = entries["action_mask"] if "action_mask" in entries else self._masks_beneath()
        measurements = {}
        for index in np.flatnonzero(which).tolist():
            own = {key: values[index] for key, values in entries.items() if present[key][index]}
            measurements[index] = _Measurement(obs[index].copy(), self._at_rest | own, masks[index] != 0)
        return measurements

    def _masks_beneath(self) -> Any:
        return super().action_masks() if self.model.mask_size else np.zeros((self.num_envs, 0))

    def _send(self, which: NDArray[np.bool_], obs: Any, info: Info) -> None:
        for index, measurement in self._measure(which, obs, info).items():
            self._links[index].measurements.send(measurement)

    def _received_obs(self, obs: Any, which: NDArray[np.bool_]) -> Any:
        shown = obs.copy()
        for index in np.flatnonzero(which):
            shown[index] = self._links[index].received.obs.copy()
        return shown

    def _received_info(self, info: Info, which: NDArray[np.bool_]) -> Info:
        """Return `info` with what has arrived for the environments `which`. All other measured rows are blank."""
        shown = info | without_rows(only(info, self._measured_keys), np.ones_like(which))
        ages = np.zeros(self.num_envs, np.int64)
        for index in np.flatnonzero(which):
            link = self._links[index]
            ages[index] = link.age
            for key in self._measured_keys & info.keys() & link.received.info.keys():
                _put(shown[key], index, link.received.info[key])
                shown[f"_{key}"][index] = info[f"_{key}"][index]
        return shown | {_AGE: ages, f"_{_AGE}": which.copy()}


def _put(values: NDArray[Any], index: Any, value: Any) -> None:
    """Write a copy of one environment's value into its row. A native vector's states are the rows of one array."""
    if values.dtype == object:
        values[index] = _copy(value)
    else:
        np.asarray(values)[index] = value.vector if isinstance(value, State) else value
