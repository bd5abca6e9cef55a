"""Lossy communication between the agent and the grid."""

import copy
from collections import deque
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from grid_env.arguments import real_number, whole_number
from grid_env.model import Model
from grid_env.wrappers.layers import VectorLayer, at_rest, model_of, reset_mask

MAX_DELAY = 1_000
# What the grid reports. Whether a day has ended, and why, is no measurement.
_MEASURED = (
    *("state", "action_mask", "frequency_hz", "line_flow_mw", "soc", "wind_error_mw"),
    *("action", "applied_action", "storage_mw", "reserve_mw"),
)


class _Channel:
    """Messages arrive some steps late or never. The receiver holds the last one that came."""

    def __init__(self, kind: str, loss: float, delay: int) -> None:
        self._loss = real_number(f"{kind}_loss", loss, 0, 1)
        self._delay = whole_number(f"{kind}_delay", delay, 0, MAX_DELAY)

    def begin(self, generator: np.random.Generator, first: Any) -> None:
        self._generator, self.held, self.age = generator, first, 0
        self._under_way = deque([None] * self._delay)

    def send(self, message: Any) -> Any:
        self._under_way.append(None if self._generator.random() < self._loss else message)
        arrived = self._under_way.popleft()
        self.held, self.age = (self.held, self.age + 1) if arrived is None else (arrived, self._delay)
        return self.held


class _Link:
    """One environment's two channels. Their draws are their own, so the wind is the same as without them."""

    def __init__(self, model: Model, commands: tuple[float, int], measurements: tuple[float, int]) -> None:
        """Each pair is a channel's loss and delay."""
        self.commands = _Channel("command", *commands)
        self.measurements = _Channel("measurement", *measurements)
        self._rest = model.rest_action()
        self._generator = np.random.default_rng()

    def begin(self, seed: int | None, measurement: Any) -> None:
        if seed is not None:
            self._generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1, 0]))
        self.commands.begin(self._generator, self._rest)
        self.measurements.begin(self._generator, measurement)


def _measured(info: Mapping[str, Any]) -> dict[str, Any]:
    return {key: copy.deepcopy(info[key]) for key in _MEASURED if key in info}


class LossyWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Simulates an unreliable link between the agent and the grid, which loses or delays messages.

    - `command_loss`, `measurement_loss`: the probability that a step's action, or its measurement, is lost.
    - `command_delay`, `measurement_delay`: the number of steps by which they arrive late, at most 1,000.

    The devices repeat the last action that reached them, and rest until the first one does. The agent gets the last
    observation and `info` that reached it, and `info["measurement_age"]` says how many steps old those are. The
    measurement of a reset always arrives. The reward, `info["violation"]` and the end of the episode are never lost or
    delayed.

    The seed of `reset` decides which messages are lost. It gives the same forecast errors as without this wrapper.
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
        self._model = model_of(env, self, vector=False)
        self._link = _Link(self._model, (command_loss, command_delay), (measurement_loss, measurement_delay))
        gym.utils.RecordConstructorArgs.__init__(
            self,
            command_loss=command_loss,
            command_delay=command_delay,
            measurement_loss=measurement_loss,
            measurement_delay=measurement_delay,
        )
        gym.Wrapper.__init__(self, env)
        self._begun = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and discard all messages that are still under way."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._link.begin(seed, self._measure(obs, at_rest(self._model) | info))
        self._begun = True
        return self._received(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Send the action, apply the last action that has arrived, and return the last measurement that has."""
        if not self._begun:
            raise gym.error.ResetNeeded("step: call reset() first")
        asked = self._model.read_actions([action], 1)[0]  # a mistake shows now, though its command be lost
        obs, reward, terminated, truncated, info = self.env.step(self._link.commands.send(asked))
        self._link.measurements.send(self._measure(obs, info))
        obs, info = self._received(info)
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the action mask that came with the last measurement to arrive, which may be out of date."""
        self._model.require_masks("action_masks")
        return self._link.measurements.held[2].copy()

    def _measure(self, obs: Any, info: dict[str, Any]) -> tuple[Any, ...]:
        mask = self.env.get_wrapper_attr("action_masks")() if self._model.mask_size else None
        return obs.copy(), _measured(info), mask

    def _received(self, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        channel = self._link.measurements
        obs, held, _ = channel.held
        stale = {key: value for key, value in _measured(held).items() if key in info}
        return obs.copy(), info | stale | {"measurement_age": np.int64(channel.age)}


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
        commands, measurements = (command_loss, command_delay), (measurement_loss, measurement_delay)
        self._links = [_Link(self.model, commands, measurements) for _ in range(env.num_envs)]
        self._begun = np.zeros(env.num_envs, np.bool_)
        self._at_rest = at_rest(self.model)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments, and discard the messages that are still under way for those that are reset."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        if seed is None or np.ndim(seed):
            seeds = [None] * self.num_envs if seed is None else list(seed)
        else:
            seeds = [int(seed) + index for index in range(self.num_envs)]
        self._boundaries.after_reset(which)
        self._begun = self._begun | which
        self._begin(which, seeds, obs, info)
        return self._received(obs, info, self._begun)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Send the actions, apply the last actions that have arrived, and return the last measurements that have."""
        if not self._begun.all():
            raise gym.error.ResetNeeded("step: call reset() first")
        asked = self.model.read_actions(actions, self.num_envs)
        for index in np.flatnonzero(self._boundaries.running):
            asked[index] = self._links[index].commands.send(asked[index].copy())
        obs, reward, terminated, truncated, info = self.env.step(asked)
        stepped, began = self._boundaries.after_step(terminated | truncated)
        self._send(stepped & ~began, obs, info)
        if self._boundaries.mode is AutoresetMode.SAME_STEP and began.any():
            self._send(began, info["final_obs"], info["final_info"])
            info["final_obs"], info["final_info"] = self._received(
                info["final_obs"], info["final_info"], began
            )
        self._begin(began, [None] * self.num_envs, obs, info)
        obs, info = self._received(obs, info, self._begun)
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the action masks that came with the last measurements to arrive, with a row for each environment."""
        self.model.require_masks("action_masks")
        return np.array([link.measurements.held[2] for link in self._links])

    def _measure(
        self, which: NDArray[np.bool_], obs: Any, info: dict[str, Any]
    ) -> dict[int, tuple[Any, ...]]:
        if not which.any():
            return {}
        own = _measured(info)
        masks = own["action_mask"] if "action_mask" in own else self._masks_beneath()
        return {
            index: (
                obs[index].copy(),
                self._at_rest | {key: value[index] for key, value in own.items() if info[f"_{key}"][index]},
                masks[index] != 0,
            )
            for index in np.flatnonzero(which).tolist()
        }

    def _masks_beneath(self) -> Any:
        return super().action_masks() if self.model.mask_size else np.zeros((self.num_envs, 0))

    def _begin(self, which: NDArray[np.bool_], seeds: list[Any], obs: Any, info: dict[str, Any]) -> None:
        for index, measurement in self._measure(which, obs, info).items():
            self._links[index].begin(seeds[index], measurement)

    def _send(self, which: NDArray[np.bool_], obs: Any, info: dict[str, Any]) -> None:
        for index, measurement in self._measure(which, obs, info).items():
            self._links[index].measurements.send(measurement)

    def _received(
        self, obs: Any, info: dict[str, Any], which: NDArray[np.bool_]
    ) -> tuple[Any, dict[str, Any]]:
        obs, stale, age = obs.copy(), _measured(info), np.zeros(self.num_envs, np.int64)
        for index in np.flatnonzero(which):
            channel = self._links[index].measurements
            obs[index], age[index] = channel.held[0].copy(), channel.age
            for key, values in stale.items():
                held = channel.held[1][key]
                np.asarray(values)[index] = (
                    copy.deepcopy(held) if values.dtype == object else getattr(held, "vector", held)
                )
        return obs, info | stale | {"measurement_age": age, "_measurement_age": which.copy()}
