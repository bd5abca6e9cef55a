"""The bases of our wrappers. They pass on what libraries look for on the outermost layer."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError
from grid_env.envs.simulator import Simulator
from grid_env.wrappers.changes import Change
from grid_env.wrappers.layers import layers, model_of


class Layer(gym.Wrapper[Any, Any, Any, Any]):
    """The base of our wrappers for one environment."""

    _changes: frozenset[Change] = frozenset()

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.model = model_of(env, self, vector=False)
        gym.Wrapper.__init__(self, env)
        _pass_on_reward_space(self)

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the wrapped environment's action mask, which is True for each allowed action."""
        return self.env.get_wrapper_attr("action_masks")()

    def _show_to(self, look: Callable[[Any], Any]) -> Any:
        """Serve `look_inside`, which can only call a method of an environment in another process."""
        return look(self)


class Boundaries:
    """Follows where a vector environment's episodes begin and end, under any autoreset mode."""

    def __init__(self, envs: VectorEnv) -> None:
        self.mode = AutoresetMode(envs.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self.running = np.zeros(envs.num_envs, np.bool_)  # the next action counts

    def after_reset(self, which: NDArray[np.bool_]) -> None:
        """Note the episodes that a reset began."""
        self.running = self.running | which

    def after_cut(self, which: NDArray[np.bool_]) -> None:
        """Note the episodes that a wrapper further out has truncated."""
        self.running = self.running & ~which

    def after_step(self, ended: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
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


class VectorLayer(gym.vector.VectorWrapper):
    """The base of our wrappers for a vector environment."""

    _changes: frozenset[Change] = frozenset()

    def __init__(self, env: VectorEnv) -> None:
        self.model = model_of(env, self, vector=True)
        if any(isinstance(layer, gym.wrappers.vector.DictInfoToList) for layer in layers(env)):
            raise InputError(
                f"{type(self).__name__}: cannot work over DictInfoToList, which turns info into a list; apply that "
                "wrapper afterwards"
            )
        gym.vector.VectorWrapper.__init__(self, env)
        self._boundaries = Boundaries(env)
        self.autoreset_mode = self._boundaries.mode
        _pass_on_reward_space(self)

    def action_masks(self) -> NDArray[np.bool_]:
        """Return a boolean array [environments, mask size] that is True for each action that is allowed."""
        beneath = next((layer for layer in layers(self.env) if hasattr(layer, "action_masks")), None)
        if beneath is not None:
            return beneath.action_masks()
        base: Any = self.env.unwrapped
        return np.array(base.call("action_masks"))


def simulator_of(env: Any) -> Simulator:
    """Return the simulator beneath a single or vector environment, to learn what the task puts into `info`."""
    base = env.unwrapped
    if isinstance(base, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        return base.get_attr("_simulator")[0]
    return base._simulator


def task_keys(env: Any) -> frozenset[str]:
    """Return every key that the task itself can put into `info`, as against those that wrappers add."""
    simulator = simulator_of(env)
    return frozenset(simulator.describe(0, simulator.info) | simulator.describe_steps())


def require_info(wrapper: Any) -> None:
    """Refuse `info="none"` on behalf of a wrapper that reads the state."""
    if simulator_of(wrapper).info == "none":
        raise InputError(
            f'{type(wrapper).__name__}: reads info["state"]; make the environment with info="numeric" or "full"'
        )


def _pass_on_reward_space(wrapper: Any) -> None:
    """Give a wrapper that leaves the rewards alone the `reward_space` beneath it, where they are vectors."""
    for layer in layers(wrapper):
        if "reward_space" in vars(layer):
            wrapper.reward_space = layer.reward_space
            wrapper.reward_dim = layer.reward_space.shape[-1]
            return
        if Change.REWARDS in getattr(layer, "_changes", ()):
            return
