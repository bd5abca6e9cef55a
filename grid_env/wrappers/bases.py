"""The base classes of our wrappers. They pass on what libraries look for on the outermost layer."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from grid_env._util.array_types import Flags
from grid_env.wrappers.boundaries import Boundaries
from grid_env.wrappers.changes import Change
from grid_env.wrappers.layers import layers, model_of, refuse_layer


class TaskWrapper(gym.Wrapper[Any, Any, Any, Any]):
    """The base of our wrappers for one environment."""

    _changes: frozenset[Change] = frozenset()

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.model = model_of(env, self, vector=False)
        gym.Wrapper.__init__(self, env)
        _pass_on_reward_space(self)

    def action_masks(self) -> Flags:
        """Return the wrapped environment's action mask, which is True for each allowed action."""
        return self.env.get_wrapper_attr("action_masks")()

    def _show_to(self, look: Callable[[Any], Any]) -> Any:
        """Return `look(self)`. In another process, `look_inside` can only call a method of the environment."""
        return look(self)


class VectorTaskWrapper(gym.vector.VectorWrapper):
    """The base of our wrappers for a vector environment."""

    _changes: frozenset[Change] = frozenset()

    def __init__(self, env: VectorEnv) -> None:
        self.model = model_of(env, self, vector=True)
        refuse_layer(env, self, gym.wrappers.vector.DictInfoToList, "turns info into a list")
        gym.vector.VectorWrapper.__init__(self, env)
        self._boundaries = Boundaries(env)
        self.autoreset_mode = self._boundaries.mode
        _pass_on_reward_space(self)

    def action_masks(self) -> Flags:
        """Return a boolean array [environments, mask size] that is True for each action that is allowed."""
        for layer in layers(self.env):
            if hasattr(layer, "action_masks"):
                return layer.action_masks()
        base: Any = self.env.unwrapped
        return np.array(base.call("action_masks"))


def _pass_on_reward_space(wrapper: Any) -> None:
    """Give a wrapper the `reward_space` of the vector rewards beneath it, unless a layer on the way changes them."""
    for layer in layers(wrapper):
        if "reward_space" in vars(layer):
            wrapper.reward_space = layer.reward_space
            wrapper.reward_dim = layer.reward_space.shape[-1]
            return
        if Change.REWARDS in getattr(layer, "_changes", ()):
            return
