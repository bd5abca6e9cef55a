"""Gymnasium's vector environments as Stable-Baselines3 expects them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers.vector import DictInfoToList, NormalizeObservation
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from grid_env import GridBalanceVectorEnv
from grid_env._util.array_types import Flags, Singles
from grid_env._util.exceptions import InputError, shown
from grid_env.wrappers.boundaries import refuse_whole_resets, restart_some
from grid_env.wrappers.layers import layers
from grid_env.wrappers.task_info import task_keys


class GymnasiumVecEnv(VecEnv):
    """Adapts any vector environment whose observations are a `Box`, under any autoreset mode.

    The library wants an episode that ends to begin again in the same step. Where the environments cannot do that, the
    step that only resets one is presented as a truncated episode of its own, which earns nothing and changes nothing.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv) or not isinstance(envs.single_observation_space, spaces.Box):
            got = shown(envs)
            raise InputError(f"envs: must be a vector environment whose observations are a Box, got {got}")
        if isinstance(envs, DictInfoToList):
            envs = envs.env
        self.envs = envs
        self.batch_info: dict[str, Any] = {}
        self._is_our_task = isinstance(envs.unwrapped, GridBalanceVectorEnv)
        self._task_keys = task_keys(envs) if self._is_our_task else frozenset()
        self._mode = AutoresetMode(envs.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        normalises = any(isinstance(layer, NormalizeObservation) for layer in layers(envs))
        if self._mode is AutoresetMode.NEXT_STEP and self._is_our_task and not normalises:
            # The adapter resets each ended episode itself, so none is left for the next step.
            self._mode = AutoresetMode.DISABLED
        self._masks: Any = None  # from the last info, where a wrapper may have narrowed them
        self._returns = np.zeros(envs.num_envs)
        self._lengths = np.zeros(envs.num_envs, np.int64)
        self._only_resetting = np.zeros(envs.num_envs, np.bool_)  # in the coming step
        observation_space = _flat_observation_space(envs.single_observation_space)
        super().__init__(envs.num_envs, observation_space, _flat_action_space(envs.single_action_space))

    def reset(self) -> Singles:
        """Reset all environments with any seeds and options that were set for them, and return the observations."""
        is_seeded = any(seed is not None for seed in self._seeds)
        observations, self.batch_info = self.envs.reset(seed=self._seeds if is_seeded else None)  # type: ignore[arg-type]
        self._note_masks(self.batch_info)
        for index, options in enumerate(self._options):
            if options:
                which = np.arange(self.num_envs) == index
                seeds = [seed if chosen else None for seed, chosen in zip(self._seeds, which, strict=True)]
                observations = self._restart(which, options, seeds)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        self._only_resetting[:] = False
        self._observations = self._rows(observations)
        return self._observations

    def step_async(self, actions: NDArray[Any]) -> None:
        """Store the actions. The step itself is taken in `step_wait`."""
        self._actions = unflatten_actions(self.envs.single_action_space, actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Step all environments, reset those that end, and return the observations, rewards, dones and infos."""
        observations, rewards, terminated, truncated, self.batch_info = self.envs.step(self._actions)
        if np.shape(rewards) != (self.num_envs,):
            raise InputError(
                f"envs: Stable-Baselines3 needs one reward for each environment, and these give the shape "
                f"{np.shape(rewards)}; add up the objectives with a wrapper, such as MO-Gymnasium's LinearReward"
            )
        self._note_masks(self.batch_info)
        observations = self._rows(observations)
        ended = terminated | truncated

        infos = self._wrappers_entries()
        self._returns += rewards
        self._lengths += ~self._only_resetting
        for index in np.flatnonzero(ended).tolist():
            infos[index] |= self._ending(index, observations, bool(terminated[index]))
        self._returns[ended] = 0
        self._lengths[ended] = 0
        for index in np.flatnonzero(self._only_resetting).tolist():
            infos[index] = {"terminal_observation": self._observations[index], "TimeLimit.truncated": True}
        dones = ended | self._only_resetting

        if self._mode is AutoresetMode.NEXT_STEP:
            self._only_resetting = ended
        elif self._mode is AutoresetMode.DISABLED and ended.any():
            observations = self._rows(self._restart(ended, {}))
        self._observations = observations
        return observations, np.array(rewards, np.float32), dones, infos

    def _wrappers_entries(self) -> list[dict[str, Any]]:
        """Return a dict for each environment, with the numbers that wrappers have put into `info`, such as `cost`."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key in self.batch_info.keys() - self._task_keys:
            values = self.batch_info[key]
            is_number = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biuf"
            if is_number and not key.startswith("_"):
                for info, value in zip(infos, values.tolist(), strict=True):
                    info[key] = value
        return infos

    def _ending(self, index: int, observations: Singles, terminated: bool) -> dict[str, Any]:
        """Return what the library expects to hear of an episode that has ended."""
        if self._mode is AutoresetMode.SAME_STEP:
            observations = self.batch_info["final_obs"]
        ending = {
            "terminal_observation": np.array(observations[index], np.float32).ravel(),
            "TimeLimit.truncated": not terminated,
            "episode": {"r": float(self._returns[index]), "l": int(self._lengths[index])},
        }
        if "violation" in self.batch_info:
            ending["violation"] = self.batch_info["violation"][index]
        return ending

    def _rows(self, observations: Any) -> Singles:
        return np.array(observations, np.float32).reshape(self.num_envs, -1)

    def _restart(self, which: Flags, options: dict[str, Any], seed: Any = None) -> Any:
        observations, info = restart_some(self.envs, which, options, seed)
        self._note_masks(info)
        return observations

    def _note_masks(self, info: Any) -> None:
        if not isinstance(info, dict):
            advice = "make DictInfoToList the outermost wrapper, or leave it out"
            raise InputError(f"envs: give a list for info; {advice}")
        if self._is_our_task:
            self._masks = info.get("action_mask")

    def action_masks(self) -> Flags:
        """Return a boolean array [environments, mask size] that is True for each action that is allowed now."""
        if self._masks is not None:
            return np.array(self._masks, np.bool_)
        for layer in layers(self.envs):
            if hasattr(layer, "action_masks"):
                return np.array(layer.action_masks(), np.bool_)
        try:
            return np.array(self.envs.unwrapped.call("action_masks"), np.bool_)  # type: ignore[attr-defined]
        except AttributeError:
            message = "masked: needs environments with a method action_masks, and these have none"
            raise InputError(message) from None

    def has_attr(self, attr_name: str) -> bool:
        """Return whether the environments have an attribute. MaskablePPO asks this of `action_masks`."""
        return attr_name == "action_masks" or super().has_attr(attr_name)

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return the vector environment's attribute, repeated for each of the environments `indices`."""
        holder = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        return [getattr(holder, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the vector environment. `indices` must cover all environments, since they share it."""
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError(f"{attr_name}: the environments are one object, so it can be set only for all")
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Return each environment's action mask. `method_name` must be `"action_masks"`, which MaskablePPO calls."""
        if method_name != "action_masks":
            raise InputError(f"{method_name}: only action_masks can be called for each environment")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return True for each environment if `wrapper_class` is `Monitor`, and otherwise False.

        The adapter reports each episode's return and length as `Monitor` would.
        """
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class SB3VecEnv(GymnasiumVecEnv):
    """Adapts the vector environment of `gym.make_vec("GridBalance-v0", ...)` to Stable-Baselines3's `VecEnv`.

    `envs` may be of any task, and may have vector wrappers. It must not have the autoreset mode `SAME_STEP`, nor
    Gymnasium's wrappers `NormalizeObservation` and `DictInfoToList`. To normalise the observations, put
    Stable-Baselines3's `VecNormalize` around this adapter.

    An episode that ends is reset in the same step. Its info then holds `terminal_observation`, `violation` and
    `episode`, which has the return and the length that Stable-Baselines3 logs. In every step, each environment's info
    holds the numbers that wrappers have added, such as `cost`. The task's own entries are left out, because filling a
    dict for each environment would take longer than the step. The attribute `batch_info` holds the last step's whole
    `info`, for the batch.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv) or not isinstance(envs.unwrapped, GridBalanceVectorEnv):
            raise InputError(f'envs: must come from gym.make_vec("GridBalance-v0", ...), got {envs!r}')
        if envs.unwrapped.autoreset_mode is AutoresetMode.SAME_STEP:
            raise InputError("envs: leave autoreset_mode at its default; the adapter resets days itself")
        refuse_whole_resets(envs, self)
        super().__init__(envs)


def _flat_observation_space(space: Any) -> spaces.Box:
    if len(space.shape) == 1 and space.dtype == np.float32:
        return space  # itself, since a task's space says what it was made for
    return spaces.Box(-np.inf, np.inf, (int(np.prod(space.shape)),), np.float32)


def _flat_action_space(space: Any) -> Any:
    """Return the space as the library takes it: flat, bounded, and with choices that are counted from zero."""
    if isinstance(space, spaces.Discrete):
        return spaces.Discrete(space.n)
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(space.nvec.ravel())
    if isinstance(space, spaces.Box):
        low, high = np.nan_to_num([space.low.ravel(), space.high.ravel()])
        return spaces.Box(low, high, dtype=low.dtype)
    raise InputError(f"envs: needs a Discrete, MultiDiscrete or Box action space, got {shown(space)}")


def unflatten_actions(space: Any, actions: NDArray[Any]) -> NDArray[Any]:
    """Return a batch of the library's actions as environments with this action space take them."""
    shaped = np.reshape(actions, (-1, *space.shape))
    return shaped if isinstance(space, spaces.Box) else shaped + space.start
