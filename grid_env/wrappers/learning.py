"""The wrappers that stand between the task and a learner, for `train` and for any library."""

import math
from dataclasses import asdict
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from grid_env.errors import InputError
from grid_env.model import Model
from grid_env.wrappers.aids import (
    OPTION_NAMES,
    Inputs,
    LearningOptions,
    Rewards,
    Starts,
    idle_aids,
    tuned_options,
)
from grid_env.wrappers.layers import (
    VectorLayer,
    layers,
    model_of,
    penalised_steps,
    refuse_whole_resets,
    reset_mask,
    restart_some,
)

# Each distinct start costs a reset of its own, so episodes that begin in the same step share some.
_STARTS_OF_SHORT_EPISODES = 8
_EPISODES_PER_LONG_START = 8


class _Aided:
    """What the two wrappers share."""

    @classmethod
    def for_task(cls, env: Any, **changes: Any) -> Self:
        """Wrap `env` with the aids that the built-in `ppo` has on its task. Keywords replace single values.

        Give the learner the wrapper's `options.gamma` as its discount. A scenario of your own gets the values of
        `GridBalance-v0`.
        """
        model = model_of(env, cls.__new__(cls), vector=issubclass(cls, VectorLayer))
        tuned = tuned_options(model.scenario.name)
        unsuited = idle_aids(model, tuned)  # on a changed scenario, such as one without line limits
        values = {name: value for name, value in asdict(tuned).items() if name not in unsuited}
        return cls(env, **values | changes)  # type: ignore[call-arg]

    def _equip(self, env: Any, model: Model, space: Any, keywords: dict[str, Any]) -> None:
        wrapper = type(self).__name__
        if unknown := keywords.keys() - set(OPTION_NAMES):
            raise InputError(
                f"{min(unknown)}: unknown option of {wrapper}; there are {', '.join(OPTION_NAMES)}"
            )
        is_second = Inputs.of_space(space) or any(isinstance(layer, _Aided) for layer in layers(env))
        if is_second or space.shape != model.observation_space().shape:
            raise InputError(f"{wrapper}: needs the task's own observations; apply it once, and first")
        self.options = options = LearningOptions(**keywords)
        for aid, reason in idle_aids(model, options).items():
            raise InputError(f"{aid}: {reason}")
        self.inputs = Inputs.for_model(model, options)
        self.rewards = Rewards(model, options.gamma, options.reward_scale)
        self.starts = Starts(model, options)
        self._limit = options.exploring_steps or model.steps + 1
        self._scale_reward_space(env)

    def _scale_reward_space(self, env: Any) -> None:
        """Declare the space of the scaled objectives, also beneath all wrappers, where MO-Gymnasium looks for it."""
        unscaled = next(
            (vars(layer)["reward_space"] for layer in layers(env) if "reward_space" in vars(layer)), None
        )
        if unscaled is not None:
            self.reward_space = env.unwrapped.reward_space = self.rewards.space(unscaled)
            self.reward_dim = len(unscaled.low)


class LearningWrapper(_Aided, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Prepares a task for training: it scales the observations and rewards, and varies where episodes start.

    A reset with a seed or with options starts an ordinary episode of the task. A reset with neither, as RL libraries
    make between episodes, may start a short episode at a random time, state of charge and forecast error. The wrapper
    never chooses or changes an action.

    Its keyword arguments are the fields of `LearningOptions`, and `LearningWrapper.for_task(env)` applies the values
    that the built-in `ppo` has on the task. Apply it only once, and before any other wrapper that changes the
    observations. Around `ObjectivesWrapper` it scales all four rewards by one factor, so weights keep their meaning.
    """

    def __init__(self, env: gym.Env[Any, Any], **options: Any) -> None:
        self._equip(env, model_of(env, self, vector=False), env.observation_space, options)
        gym.utils.RecordConstructorArgs.__init__(self, **options)
        gym.Wrapper.__init__(self, env)
        self.observation_space = self.inputs.space(env.observation_space)
        self._steps_left = -1

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the wrapped environment's action mask, which is True for each allowed action."""
        return self.env.get_wrapper_attr("action_masks")()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin an episode. Without a seed or options, it may be a short one from a random start."""
        start = self.starts.draw() if seed is None and not options else {}
        obs, info = self.env.reset(seed=seed, options=start or options)
        if seed is not None:
            self.starts.seed(int(seed))
        self._steps_left = self._limit if start else -1
        return self.inputs(obs), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take a step, and scale its observation and reward.

        An episode from a random start is truncated after `exploring_steps` steps.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        self._steps_left -= 1
        truncated = truncated or (self._steps_left == 0 and not terminated)
        scaled = self.rewards(reward, penalised_steps(self.env, terminated))
        return self.inputs(obs), scaled if scaled.ndim else float(scaled), terminated, truncated, info


class VectorLearningWrapper(_Aided, VectorLayer):
    """`LearningWrapper` for a vector environment, under any autoreset mode.

    Episodes that begin in the same step may share their starting time, state of charge and first forecast error. Their
    later errors differ.
    """

    def __init__(self, env: gym.vector.VectorEnv, **options: Any) -> None:
        VectorLayer.__init__(self, env)
        self._equip(env, self.model, env.single_observation_space, options)
        refuse_whole_resets(env, self)
        self.single_observation_space = self.inputs.space(env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._steps_left = np.full(env.num_envs, -1)
        self._cut = np.zeros(env.num_envs, np.bool_)  # truncated here, and still running beneath
        self._begun = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin the episodes. Without a seed or options, they may be short ones from random starts."""
        which = reset_mask(self, options)
        given = [each for each in np.ravel(np.array(seed, object)) if each is not None]
        if given or (options or {}).keys() - {"reset_mask"} or not which.any():
            obs, info = self.env.reset(seed=seed, options=options)
            self._steps_left[which], self._cut[which] = -1, False
            if given:
                self.starts.seed(int(given[0]))
        else:
            obs, info = None, {}
            if not self._begun:  # a synchronous vector environment takes no partial reset as its first
                obs, info = self.env.reset(options=options)
            obs, info = self._explore(which, obs, info, must=which)
        self._begun = True
        self._boundaries.after_reset(which)
        return self.inputs(obs), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step, and scale its observations and rewards. An episode that begins in it may get a random start."""
        obs, reward, terminated, truncated, info = self.env.step(actions)
        mode = self._boundaries.mode
        reward = self.rewards(reward, penalised_steps(self.env, terminated))
        if mode is AutoresetMode.NEXT_STEP and self._cut.any():  # for these, this step is only their reset
            reward[self._cut] = 0.0
            terminated, truncated = terminated & ~self._cut, truncated & ~self._cut
        self._steps_left -= self._boundaries.running
        self._cut |= (self._steps_left == 0) & self._boundaries.running & ~(terminated | truncated)
        truncated = truncated | (self._cut & (self._boundaries.running | (mode is AutoresetMode.DISABLED)))
        _, began = self._boundaries.after_step(terminated | truncated)
        if began.any():
            if mode is AutoresetMode.SAME_STEP:
                info = self._with_last_step(obs, info, began)
            obs, info = self._explore(began, obs, info, must=self._cut.copy())
        return self.inputs(obs), reward, terminated, truncated, info

    def _explore(
        self, which: NDArray[np.bool_], obs: Any, info: dict[str, Any], must: NDArray[np.bool_]
    ) -> Any:
        """Begin these episodes at drawn starts. Those not in `must` have just begun a day of the task's own."""
        numbers = np.flatnonzero(which)
        if self.options.exploring_steps is None:
            groups = math.ceil(len(numbers) / _EPISODES_PER_LONG_START)
        else:
            groups = _STARTS_OF_SHORT_EPISODES
        for first in range(min(groups, len(numbers))):
            group, start = np.zeros(self.num_envs, np.bool_), self.starts.draw()
            group[numbers[first::groups]] = True
            self._steps_left[group], self._cut[group] = self._limit if start else -1, False
            if (group := group if start else group & must).any():
                obs, fresh = restart_some(self.env, group, start)
                info = _merged(info, fresh, group)
        return obs, info

    def _with_last_step(self, obs: Any, info: dict[str, Any], ended: NDArray[np.bool_]) -> dict[str, Any]:
        """Gymnasium's `final_obs` and `final_info`, for the episodes that are cut here too."""
        last = info.get("final_obs", np.full(self.num_envs, None))
        for index in np.flatnonzero(ended):
            last[index] = self.inputs(obs[index] if self._cut[index] else last[index])
        final = info.get("final_info", {})
        if self._cut.any():
            final = _merged(
                final, {key: value for key, value in info.items() if "final_" not in key}, self._cut
            )
        flags = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return info | flags | {"final_obs": last, "final_info": final}


def _merged(info: dict[str, Any], fresh: dict[str, Any], which: NDArray[np.bool_]) -> dict[str, Any]:
    """A vector's info with the rows `which` taken from `fresh`. What `fresh` lacks no longer holds for them."""
    merged = dict(info)
    for key, value in fresh.items():
        if isinstance(value, dict):
            merged[key] = _merged(info.get(key, {}), value, which)
        elif key in info:
            merged[key] = info[key].copy()
            np.asarray(merged[key])[which] = np.asarray(value)[which]
        else:
            merged[key] = value & which if key[0] == "_" else value.copy()
    for key in info.keys() - fresh.keys():
        if key[0] == "_" and "final_" not in key:
            merged[key] = info[key] & ~which
    return merged
