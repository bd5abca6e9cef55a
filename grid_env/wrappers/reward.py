"""A user's own reward, as a function of the step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env.arguments import finite_array
from grid_env.errors import InputError, shown
from grid_env.model import VIOLATIONS, Model
from grid_env.state import State
from grid_env.wrappers.layers import VectorLayer, at_rest, model_of, require_info, reset_mask

_ARRAYS = ("storage_mw", "reserve_mw", "line_flow_mw", "soc")


@dataclass(frozen=True)
class Step:
    """What happened in one step. The reward function of a `RewardWrapper` is called with it.

    - `reward`: the wrapped environment's reward, which for a task is minus the step's cost in Hz·h.
    - `before`, `after`: the `State` at the start and at the end of the step.
    - `action`: the action that was applied. It differs from the agent's if that one was not allowed.
    - `storage_mw`, [batteries]: each battery's power. Positive power charges it.
    - `reserve_mw`, [generators]: the reserve that each generator delivered. Positive reserve adds output.
    - `line_flow_mw`, [lines]: each line's flow after the step.
    - `soc`, [batteries]: each battery's state of charge after the step, from 0 to 1.
    - `violation`: 0 for none, 1 for the frequency, 2 for a line, and 3 if the swing equation had no solution.
    - `terminated`: whether the step ended the day.

    In a vector environment, every field has a leading axis over the environments. A function that sums over `axis=-1`
    therefore works for both a single and a vector environment.
    """

    reward: Any
    before: State
    after: State
    action: Any
    storage_mw: NDArray[np.float64]
    reserve_mw: NDArray[np.float64]
    line_flow_mw: NDArray[np.float64]
    soc: NDArray[np.float64]
    violation: Any
    terminated: Any


def _require_function(reward: Any) -> Callable[[Step], Any]:
    if not callable(reward):
        raise InputError(f"reward: must be a function of a Step, got {shown(reward)}")
    return reward


def _fields(model: Model, info: dict[str, Any], batch: tuple[int, ...]) -> dict[str, Any]:
    """A step's info as numbers. A synchronous vector omits a step's keys when all of its days begin."""
    named = np.asarray(info.get("violation", 0))
    violation = named if named.dtype.kind == "i" else sum(i * (named == n) for i, n in enumerate(VIOLATIONS))
    entries = at_rest(model, batch) | info
    return {key: np.array(entries[key]) for key in _ARRAYS} | {
        "action": np.array(info.get("action", info.get("applied_action", entries["action"]))),
        "violation": np.array(np.broadcast_to(violation, batch)),
    }


def _checked(reward: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    values = finite_array("reward", reward)
    if values.shape != shape:
        wanted = f"a number for each of {shape[0]} environments" if shape else "one number"
        raise InputError(f"reward: the function must return {wanted}, got shape {values.shape}")
    return values


class RewardWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Replaces the task's reward with your own.

    `reward` is a function that takes a `Step` and returns one finite number. `compare` still scores an agent by the
    task's cost. The environment must not be made with `info="none"`.
    """

    def __init__(self, env: gym.Env[Any, Any], reward: Callable[[Step], Any]) -> None:
        self._model, self._reward = model_of(env, self, vector=False), _require_function(reward)
        gym.utils.RecordConstructorArgs.__init__(self, reward=reward, _disable_deepcopy=True)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and remember its first state as the `before` of the first step."""
        obs, info = self.env.reset(seed=seed, options=options)
        require_info(info, self)
        self._state = _own_state(self._model, info["state"])
        return obs, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take a step, and return it with the reward that your function gives."""
        obs, reward, terminated, truncated, info = self.env.step(action)
        before, self._state = self._state, _own_state(self._model, info["state"])
        fields = {key: value[()] for key, value in _fields(self._model, info, ()).items()}
        step = Step(reward, before, self._state, terminated=terminated, **fields)
        return obs, self._pay(step, info), terminated, truncated, info

    def _pay(self, step: Step, info: dict[str, Any]) -> Any:
        return float(_checked(self._reward(step), ()))


class VectorRewardWrapper(VectorLayer):
    """`RewardWrapper` for a vector environment.

    `reward` takes a batched `Step`, and returns an array with a number for each environment. A step that only resets an
    environment gives it a reward of 0.
    """

    def __init__(self, env: gym.vector.VectorEnv, reward: Callable[[Step], Any]) -> None:
        super().__init__(env)
        self._reward = _require_function(reward)
        self._states = np.zeros((env.num_envs, self.model.state_size))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments, and remember their first states as the `before` of their first steps."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        require_info(info, self)
        self._boundaries.after_reset(which)
        self._states[which] = _own_state(self.model, info["state"][which]).vector
        return obs, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step, and return it with the rewards from one call of your function for all environments."""
        obs, reward, terminated, truncated, info = self.env.step(actions)
        model, batch = self.model, (self.num_envs,)
        stepped, _ = self._boundaries.after_step(terminated | truncated)
        before, after = State(model.layout, self._states), _own_state(model, info["state"])
        self._states, fields = after.vector.copy(), _fields(model, info, batch)
        if "final_info" in info:  # those days were reset within the step
            ended, last = info["_final_info"], info["final_info"]
            after.vector[ended] = _own_state(model, last["state"][ended]).vector
            for key, values in _fields(model, last, batch).items():
                fields[key][ended] = values[ended]
        step = Step(reward, before, after, terminated=terminated, **fields)
        return obs, self._pay(step, stepped, info), terminated, truncated, info

    def _pay(self, step: Step, stepped: NDArray[np.bool_], info: dict[str, Any]) -> Any:
        return np.where(stepped, _checked(self._reward(step), stepped.shape), 0.0)


def _own_state(model: Model, state: Any) -> State:
    return State(model.layout, np.array(model.as_state(state).vector))
