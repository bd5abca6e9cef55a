"""The wrappers that replace the task's reward with a user's function of the step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from grid_env._util.arguments import finite_array
from grid_env._util.array_types import Flags, Floats
from grid_env._util.exceptions import InputError, shown
from grid_env.model.model import Model
from grid_env.model.state import State
from grid_env.wrappers.bases import TaskWrapper, VectorTaskWrapper
from grid_env.wrappers.boundaries import reset_mask
from grid_env.wrappers.changes import Change
from grid_env.wrappers.infos import Info
from grid_env.wrappers.outcomes import TrueOutcome, Witness, state_vector, true_outcome
from grid_env.wrappers.task_info import require_info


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

    These are the grid's true values, even where a `LossyWrapper` keeps them from the agent.

    In a vector environment, every field has a leading axis over the environments. A function that sums over `axis=-1`
    therefore works for both a single and a vector environment.
    """

    reward: Any
    before: State
    after: State
    action: Any
    storage_mw: Floats
    reserve_mw: Floats
    line_flow_mw: Floats
    soc: Floats
    violation: Any
    terminated: Any


class RewardWrapper(TaskWrapper, gym.utils.RecordConstructorArgs):
    """Replaces the task's reward with your own.

    `reward` is a function that takes a `Step` and returns one finite number. `compare` still scores an agent by the
    task's cost. The environment must not be made with `info="none"`.
    """

    _changes = frozenset({Change.REWARDS})

    def __init__(self, env: gym.Env[Any, Any], reward: Callable[[Step], Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, reward=reward, _disable_deepcopy=True)
        TaskWrapper.__init__(self, env)
        self._reward_function = _require_function(reward)
        require_info(self)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day, and remember its first state as the `before` of the first step."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._state = state_vector(self.model, self.model.state_in(info))
        return obs, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take a step, and return it with the reward that your function gives."""
        obs, reward, terminated, truncated, info = self.env.step(action)
        outcome = true_outcome(self.model, self.env, info)
        step = _make_step(self.model, self._state, outcome, reward, terminated)
        self._state = outcome.state.copy()
        return obs, self._new_reward(step), terminated, truncated, self._new_info(step, info)

    def _new_reward(self, step: Step) -> Any:
        return float(_check_reward(self._reward_function(step), ()))

    def _new_info(self, step: Step, info: Info) -> Info:
        """Return the step's `info`, to which a subclass may add."""
        return info


class VectorRewardWrapper(VectorTaskWrapper):
    """`RewardWrapper` for a vector environment.

    `reward` takes a batched `Step`, and returns an array with a number for each environment. A step that only resets an
    environment gives it a reward of 0.
    """

    _changes = frozenset({Change.REWARDS})

    def __init__(self, env: gym.vector.VectorEnv, reward: Callable[[Step], Any]) -> None:
        super().__init__(env)
        self._reward_function = _require_function(reward)
        require_info(self)
        self._witness = Witness(self.model, env)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments, and remember their first states as the `before` of their first steps."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        self._boundaries.after_reset(which)
        self._witness.after_reset(info, which)
        return obs, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step, and return it with the rewards from one call of your function for all environments."""
        obs, reward, terminated, truncated, info = self.env.step(actions)
        stepped, began = self._boundaries.after_step(terminated | truncated)
        states_before = self._witness.states
        outcome = self._witness.after_step(info, began)
        step = _make_step(self.model, states_before, outcome, reward, terminated)
        new_rewards = self._new_rewards(step, stepped)
        return obs, new_rewards, terminated, truncated, self._new_info(step, stepped, info)

    def _new_rewards(self, step: Step, stepped: Flags) -> Any:
        """Return a reward for each environment. `stepped` says which of them took their action."""
        rewards = _check_reward(self._reward_function(step), stepped.shape)
        return np.where(stepped, rewards, 0.0)

    def _new_info(self, step: Step, stepped: Flags, info: Info) -> Info:
        """Return the step's `info`, to which a subclass may add."""
        return info


def _make_step(model: Model, before: Floats, outcome: TrueOutcome, reward: Any, terminated: Any) -> Step:
    # Indexing with `()` turns an array without axes into a number, and leaves any other array whole.
    return Step(
        reward=reward,
        before=State(model.layout, before),
        after=State(model.layout, outcome.state),
        action=outcome.action[()],
        storage_mw=outcome.storage_mw,
        reserve_mw=outcome.reserve_mw,
        line_flow_mw=outcome.line_flow_mw,
        soc=outcome.soc,
        violation=outcome.violation[()],
        terminated=terminated,
    )


def _require_function(reward: Any) -> Callable[[Step], Any]:
    if not callable(reward):
        raise InputError(f"reward: must be a function of a Step, got {shown(reward)}")
    return reward


def _check_reward(reward: Any, shape: tuple[int, ...]) -> Floats:
    """Return what a user's function gave as an array, or raise an `InputError` unless it is finite and of `shape`."""
    values = finite_array("reward", reward)
    if values.shape != shape:
        wanted = f"a number for each of {shape[0]} environments" if shape else "one number"
        raise InputError(f"reward: the function must return {wanted}, got shape {values.shape}")
    return values
