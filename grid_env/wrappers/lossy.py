"""The wrappers that put a lossy link between the agent and the grid."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env._util.array_types import Flags
from grid_env._util.exceptions import InputError
from grid_env.model.state import State
from grid_env.wrappers.bases import TaskWrapper, VectorTaskWrapper
from grid_env.wrappers.boundaries import reset_mask
from grid_env.wrappers.changes import Change, changers
from grid_env.wrappers.infos import Info, holds, only, without_rows
from grid_env.wrappers.link import AGE_KEY, Channel, Link, Measurement
from grid_env.wrappers.task_info import at_rest, task_keys


class LossyWrapper(TaskWrapper, gym.utils.RecordConstructorArgs):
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
        TaskWrapper.__init__(self, env)
        links_beneath = len(changers(env, Change.MEASUREMENTS))
        commands = Channel("command", command_loss, command_delay)
        measurements = Channel("measurement", measurement_loss, measurement_delay)
        self._link = Link(self.model, links_beneath, commands, measurements)
        self._changes = self._link.changes
        self._measured_keys = _measured_keys(env)
        self._sent_info: Info | None = None  # wrappers further out read the true step here
        self._begun = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and discard all messages that are still under way."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._link.begin(seed, self._measure(obs, at_rest(self.model) | info))
        self._begun = True
        return self._received_obs(), self._received_info(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Send the action, apply the last action that has arrived, and return the last measurement that has."""
        self._require_reset("step")
        # Checked here, so that a mistake shows at once, even if its command is lost.
        sent_action = self.model.read_actions([action], 1)[0]
        arrived_action = self._link.commands.send(sent_action)
        obs, reward, terminated, truncated, info = self.env.step(arrived_action)
        self._sent_info = info
        self._link.measurements.send(self._measure(obs, info))
        return self._received_obs(), reward, terminated, truncated, self._received_info(info)

    def action_masks(self) -> Flags:
        """Return the action mask that came with the last measurement to arrive, which may be out of date."""
        self.model.require_masks("action_masks")
        self._require_reset("action_masks")
        return np.array(self._link.received.mask)

    def _require_reset(self, method: str) -> None:
        if not self._begun:
            raise gym.error.ResetNeeded(f"{method}: call reset() first")

    def _measure(self, obs: Any, info: Info) -> Measurement:
        """Return a copy of all that the grid sends over the link in this step."""
        mask = super().action_masks() if self.model.mask_size else None
        return Measurement(_copy(obs), _copy_entries(info, self._measured_keys), mask)

    def _received_obs(self) -> Any:
        return _copy(self._link.received.obs)

    def _received_info(self, fresh_info: Info) -> Info:
        """Return `fresh_info` with what has arrived in place of each entry that travels over the link."""
        arrived = self._link.received.info
        info = {}
        for key, value in fresh_info.items():
            if key not in self._measured_keys:
                info[key] = value
            elif key in arrived:
                info[key] = _copy(arrived[key])
        info[AGE_KEY] = np.int64(self._link.age)
        return info


class VectorLossyWrapper(VectorTaskWrapper):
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
        if isinstance(env.single_observation_space, gym.spaces.Dict):
            raise InputError(
                f"{type(self).__name__}: needs observations that are arrays, and got dicts; apply it before the "
                "wrapper that makes those"
            )
        links_beneath = len(changers(env, Change.MEASUREMENTS))
        self._links: list[Link] = []
        for _ in range(env.num_envs):
            commands = Channel("command", command_loss, command_delay)
            measurements = Channel("measurement", measurement_loss, measurement_delay)
            self._links.append(Link(self.model, links_beneath, commands, measurements))
        self._changes = self._links[0].changes
        self._measured_keys = _measured_keys(env)
        self._sent_info: Info | None = None  # wrappers further out read the true step here
        self._begun = np.zeros(env.num_envs, np.bool_)
        self._at_rest = at_rest(self.model)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments, and discard the messages that are still under way for those that are reset."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        self._boundaries.after_reset(which)
        self._begun = self._begun | which
        self._begin_links(which, obs, info, seed)
        return self._received_obs(obs, self._begun), self._received_info(info, self._begun)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Send the actions, apply the last actions that have arrived, and return the last measurements that have."""
        self._require_reset("step")
        arrived_actions = self._send_commands(actions)
        obs, reward, terminated, truncated, info = self.env.step(arrived_actions)
        self._sent_info = info
        stepped, began = self._boundaries.after_step(terminated | truncated)
        self._send_measurements(stepped & ~began, obs, info)
        if "final_info" in info:
            info = info | self._send_last_measurements(began, info["final_obs"], info["final_info"])
        self._begin_links(began, obs, info)
        received_obs = self._received_obs(obs, self._begun)
        received_info = self._received_info(info, self._begun)
        return received_obs, reward, terminated, truncated, received_info

    def action_masks(self) -> Flags:
        """Return the action masks that came with the last measurements to arrive, with a row for each environment."""
        self.model.require_masks("action_masks")
        self._require_reset("action_masks")
        return np.array([link.received.mask for link in self._links])

    def _require_reset(self, method: str) -> None:
        if not self._begun.all():
            raise gym.error.ResetNeeded(f"{method}: call reset() first")

    def _begin_links(self, which: Flags, obs: Any, info: Info, seed: Any = None) -> None:
        """Begin the links of the environments `which` with their first measurements."""
        for index, measurement in self._measure(which, obs, info).items():
            self._links[index].begin(_seed_of_env(seed, index), measurement)

    def _send_commands(self, actions: Any) -> NDArray[Any]:
        """Check and send the actions of the running episodes, and return the last ones that have arrived."""
        actions = self.model.read_actions(actions, self.num_envs)
        for index in np.flatnonzero(self._boundaries.running).tolist():
            actions[index] = self._links[index].commands.send(actions[index].copy())
        return actions

    def _send_measurements(self, which: Flags, obs: Any, info: Info) -> None:
        for index, measurement in self._measure(which, obs, info).items():
            self._links[index].measurements.send(measurement)

    def _send_last_measurements(self, ended: Flags, final_obs: Any, final_info: Info) -> Info:
        """Send the last step of the episodes that were reset within it, and return both entries as they arrive."""
        self._send_measurements(ended, final_obs, final_info)
        return {
            "final_obs": self._received_obs(final_obs, ended),
            "final_info": self._received_info(final_info, ended),
        }

    def _measure(self, which: Flags, obs: Any, info: Info) -> dict[int, Measurement]:
        """Return the fresh measurements of the environments `which`, by their numbers."""
        if not which.any():
            return {}
        entries = _copy_entries(info, self._measured_keys)
        present = {key: holds(info, key, self.num_envs) for key in entries}
        masks = self._fresh_masks(entries)
        measurements = {}
        for index in np.flatnonzero(which).tolist():
            row = {key: values[index] for key, values in entries.items() if present[key][index]}
            measurements[index] = Measurement(obs[index].copy(), self._at_rest | row, masks[index] != 0)
        return measurements

    def _fresh_masks(self, info: Info) -> NDArray[Any]:
        """Return the action masks beneath the link. Those of continuous controls have no columns."""
        if "action_mask" in info:
            return info["action_mask"]
        if self.model.mask_size:
            return super().action_masks()
        return np.zeros((self.num_envs, 0))

    def _received_obs(self, fresh_obs: Any, which: Flags) -> Any:
        """Return `fresh_obs` with what has arrived for the environments `which`."""
        obs = fresh_obs.copy()
        for index in np.flatnonzero(which):
            obs[index] = self._links[index].received.obs.copy()
        return obs

    def _received_info(self, fresh_info: Info, which: Flags) -> Info:
        """Return `fresh_info` with what has arrived for the environments `which`. Other measured rows are blank."""
        measured = only(fresh_info, self._measured_keys)
        info = fresh_info | without_rows(measured, np.ones_like(which))
        keys = self._measured_keys & fresh_info.keys()
        ages = np.zeros(self.num_envs, np.int64)
        for index in np.flatnonzero(which):
            link = self._links[index]
            arrived = link.received.info
            ages[index] = link.age
            for key in keys & arrived.keys():
                _write_row(info[key], index, arrived[key])
                info[f"_{key}"][index] = fresh_info[f"_{key}"][index]
        info[AGE_KEY] = ages
        info[f"_{AGE_KEY}"] = which.copy()
        return info


def _measured_keys(env: Any) -> frozenset[str]:
    """Return the keys of `info` that travel over a link. The violation does not, since it ends the episode at once."""
    return (task_keys(env) | {AGE_KEY}) - {"violation"}


def _seed_of_env(seed: Any, index: int) -> int | None:
    """Return the seed that a vector's `reset(seed=seed)` gives one of its environments."""
    if seed is None:
        return None
    if isinstance(seed, list | tuple) or np.ndim(seed):
        return seed[index]
    return int(seed) + index


def _copy(value: Any) -> Any:
    """Return a copy that shares no array with `value`. A deep copy of a state would cost more than a step."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.copy()
    if isinstance(value, State):
        return State(value.layout, value.vector.copy())
    return copy.deepcopy(value)


def _copy_entries(info: Info, keys: frozenset[str]) -> Info:
    return {key: _copy(info[key]) for key in keys if key in info}


def _write_row(rows: NDArray[Any], index: Any, value: Any) -> None:
    """Write a copy of one environment's value into its row of an entry."""
    if rows.dtype == object:
        rows[index] = _copy(value)
    elif isinstance(value, State):  # a native vector's states are the rows of one array
        np.asarray(rows)[index] = value.vector
    else:
        rows[index] = value
