"""The native vector environment as Stable-Baselines3 expects one."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from grid_env import GridBalanceVectorEnv
from grid_env.errors import InputError
from grid_env.wrappers.layers import layers, refuse_whole_resets, restart_some


class SB3VecEnv(VecEnv):
    """Adapts the vector environment of `gym.make_vec("GridBalance-v0", ...)` to Stable-Baselines3's `VecEnv`.

    `envs` may be of any task, and may have vector wrappers. It must not have the autoreset mode `SAME_STEP`, nor
    Gymnasium's wrappers `NormalizeObservation` and `DictInfoToList`. To normalise the observations, put
    Stable-Baselines3's `VecNormalize` around this adapter.

    An episode that ends is reset in the same step. Its info then holds `terminal_observation`, `violation` and
    `episode`, which has the return and the length that Stable-Baselines3 logs. All other infos are empty, because
    filling a dict for each environment would take longer than the step. The attribute `batch_info` holds the last
    step's `info` for the whole batch.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(envs, VectorEnv) or not isinstance(envs.unwrapped, GridBalanceVectorEnv):
            raise InputError(f'envs: must come from gym.make_vec("GridBalance-v0", ...), got {envs!r}')
        if envs.unwrapped.autoreset_mode is AutoresetMode.SAME_STEP:
            raise InputError("envs: leave autoreset_mode at its default; the adapter resets days itself")
        refuse_whole_resets(envs, self)
        self.envs = envs
        self.batch_info: dict[str, Any] = {}
        self._masked = next(layer for layer in layers(envs) if hasattr(layer, "action_masks"))
        self._masks: Any = None  # from the last info, where a wrapper may have narrowed them
        self._returns = np.zeros(envs.num_envs)
        self._lengths = np.zeros(envs.num_envs, np.int64)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> NDArray[np.float32]:
        """Reset all environments with any seeds and options that were set for them, and return the observations."""
        observations, self.batch_info = self.envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._masks = self.batch_info.get("action_mask")
        for index, options in enumerate(self._options):
            if options:
                which = np.arange(self.num_envs) == index
                seeds = np.where(which, np.array(self._seeds, object), np.array(None))
                observations = self._restart(which, options, seeds.tolist())
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        """Store the actions. The step itself is taken in `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step all environments, reset those that end, and return the observations, rewards, dones and infos."""
        observations, rewards, terminated, truncated, self.batch_info = self.envs.step(self._actions)
        self._masks = self.batch_info.get("action_mask")
        self._returns += rewards
        self._lengths += 1
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended.any():
            for index in ended.nonzero()[0].tolist():
                infos[index] = {
                    "terminal_observation": observations[index].copy(),
                    "TimeLimit.truncated": not terminated[index],
                    "episode": {"r": float(self._returns[index]), "l": int(self._lengths[index])},
                }
                if "violation" in self.batch_info:
                    infos[index]["violation"] = self.batch_info["violation"][index]
            self._returns[ended] = self._lengths[ended] = 0
            observations = self._restart(ended, {})
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> NDArray[np.bool_]:
        """Return a boolean array [environments, mask size] that is True for each action that is allowed now."""
        return np.array(self._masked.action_masks() if self._masks is None else self._masks, np.bool_)

    def _restart(self, which: NDArray[np.bool_], options: dict[str, Any], seed: Any = None) -> Any:
        observations, info = restart_some(self.envs, which, options, seed)
        self._masks = info.get("action_mask")
        return observations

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

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Return True for each environment if `wrapper_class` is `Monitor`, and otherwise False.

        The adapter reports each episode's return and length as `Monitor` would.
        """
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
