"""Where the episodes of a vector environment begin and end, and resets of only some of them."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray

from grid_env._util.array_types import Flags
from grid_env.wrappers.layers import layers, refuse_layer


class Boundaries:
    """Follows where a vector environment's episodes begin and end, under any autoreset mode.

    `running` is True for each environment whose next action counts.
    """

    def __init__(self, envs: VectorEnv) -> None:
        self.mode = AutoresetMode(envs.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self.running = np.zeros(envs.num_envs, np.bool_)

    def after_reset(self, which: Flags) -> None:
        """Note the episodes that a reset began."""
        self.running = self.running | which

    def after_cut(self, which: Flags) -> None:
        """Note the episodes that a wrapper further out has truncated."""
        self.running = self.running & ~which

    def after_step(self, ended: Flags) -> tuple[Flags, Flags]:
        """Return which environments took their action, and which began a new episode."""
        stepped = self.running
        if self.mode is AutoresetMode.NEXT_STEP:
            began = ~stepped
        elif self.mode is AutoresetMode.SAME_STEP:
            began = ended
        else:
            began = np.zeros_like(stepped)
        self.running = (stepped & ~ended) | began
        return stepped, began


def reset_mask(envs: VectorEnv, options: dict[str, Any] | None) -> Flags:
    """Return which environments a reset is for. Call it before the reset, since some layers remove the option."""
    if options and "reset_mask" in options:
        return np.array(options["reset_mask"])
    return np.ones(envs.num_envs, np.bool_)


def restart_some(envs: VectorEnv, which: Flags, options: dict[str, Any], seed: Any = None) -> Any:
    """Reset the environments `which`, leave the others alone, and return the observations and `info`.

    Some wrappers, such as Gymnasium's `NormalizeReward`, keep arrays with a row for each environment, and clear all
    rows at any reset. The rows of the other environments are put back.
    """
    saved_arrays = _save_arrays(envs)
    result = envs.reset(seed=seed, options=options | {"reset_mask": which.copy()})
    for saved in saved_arrays:
        array = getattr(saved.wrapper, saved.attribute)
        if np.shape(array) == saved.values.shape:
            array[~which] = saved.values[~which]
    return result


def refuse_whole_resets(envs: VectorEnv, user: object) -> None:
    """Raise an `InputError` if a wrapper beneath `user` would keep `restart_some` from working."""
    or_else = ", or use an equivalent such as Stable-Baselines3's VecNormalize"
    refuse_layer(envs, user, gym.wrappers.vector.NormalizeObservation, "takes no partial reset", or_else)
    refuse_layer(envs, user, gym.wrappers.vector.DictInfoToList, "turns info into a list", or_else)


class _SavedArray(NamedTuple):
    wrapper: gym.vector.VectorWrapper
    attribute: str
    values: NDArray[Any]


def _save_arrays(envs: VectorEnv) -> list[_SavedArray]:
    """Return a copy of each wrapper's writable arrays that have a row for each environment."""
    saved = []
    for layer in layers(envs):
        if not isinstance(layer, gym.vector.VectorWrapper):
            continue
        for attribute, value in vars(layer).items():
            has_rows = isinstance(value, np.ndarray) and value.shape[:1] == (envs.num_envs,)
            if has_rows and value.flags.writeable:
                saved.append(_SavedArray(layer, attribute, value.copy()))
    return saved
