"""The wrappers that stand between the task and a learner, for `train` and for any library."""

import math
from collections.abc import Iterator
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from grid_env._util.array_types import Flags, Floats, Singles
from grid_env._util.exceptions import InputError
from grid_env.model.margins import graded_cost
from grid_env.model.model import Model
from grid_env.wrappers.aids import (
    OPTION_NAMES,
    Inputs,
    LearningOptions,
    Rewards,
    Starts,
    idle_aids,
    suitable_aids,
    tuned_options,
    worst_step_cost,
)
from grid_env.wrappers.bases import TaskWrapper, VectorTaskWrapper
from grid_env.wrappers.boundaries import refuse_whole_resets, reset_mask, restart_some
from grid_env.wrappers.changes import Change, changers
from grid_env.wrappers.infos import (
    FINAL_KEYS,
    STEP_KEYS,
    Info,
    only,
    with_own_flags,
    with_rows,
    without,
    without_rows,
)
from grid_env.wrappers.layers import ask_task, layers, model_of, penalised_steps
from grid_env.wrappers.reported import LatestRows, Rows, refuse_untold_day
from grid_env.wrappers.task_info import require_info, task_keys

# Each distinct start costs a reset of its own, so episodes that begin in the same step share some.
_STARTS_OF_SHORT_EPISODES = 8
_EPISODES_PER_LONG_START = 8
_UNLIMITED = -1  # as an episode's steps left. Counting down from it never reaches zero


class _LearningAids:
    """The options, inputs, rewards and starts, which both wrappers have."""

    _changes = frozenset({Change.REWARDS})

    @classmethod
    def for_task(cls, env: Any, **changes: Any) -> Self:
        """Wrap `env` with the aids that the built-in `ppo` has on its task. Keywords replace single values.

        Give the learner the wrapper's `options.gamma` as its discount. A scenario of your own gets the values of
        `GridBalance-v0`.
        """
        model = model_of(env, cls.__new__(cls), vector=issubclass(cls, VectorTaskWrapper))
        tuned = suitable_aids(model, tuned_options(model.scenario.name))
        return cls(env, **tuned | changes)  # type: ignore[call-arg]

    def _set_up_aids(self, env: Any, model: Model, space: Any, keywords: dict[str, Any]) -> None:
        """Check the keywords and the observation space beneath, and make the aids."""
        wrapper = type(self).__name__
        if unknown := keywords.keys() - set(OPTION_NAMES):
            known = ", ".join(OPTION_NAMES)
            raise InputError(f"{min(unknown)}: unknown option of {wrapper}; there are {known}")
        if replacing := changers(env, Change.OBSERVATIONS):
            raise InputError(
                f"{wrapper}: needs the task's own observations, which {replacing[0]} replaces; apply it first, or "
                "use its option watched_lines in place of that wrapper"
            )
        is_second = Inputs.of_space(space) or any(isinstance(layer, _LearningAids) for layer in layers(env))
        if is_second or space.shape != model.observation_space().shape:
            raise InputError(f"{wrapper}: needs the task's own observations; apply it once, and first")
        options = LearningOptions(**keywords)
        if reasons := idle_aids(model, options):
            first_aid = next(iter(reasons))
            raise InputError(f"{first_aid}: {reasons[first_aid]}")
        self.options = options
        self.inputs = Inputs.for_model(model, options)
        if self.inputs.lines:
            require_info(self)
        self.rewards = Rewards(model, options.gamma, options.reward_scale)
        self.starts = Starts(model, options)
        self._exploring_steps = options.exploring_steps or _UNLIMITED
        self._charge_at_limit = options.margin_price * worst_step_cost(model) if options.margin < 1 else 0.0
        self._scale_reward_space(env)

    def _scaled_reward(self, env: Any, reward: Any, terminated: Any, goes_on: Any) -> Floats:
        """Return a step's reward, or a batch's. Those whose episode `goes_on` are charged for nearing a limit."""
        scaled = self.rewards(reward, penalised_steps(env, terminated))
        if not self._charge_at_limit:
            return scaled
        cost = graded_cost(ask_task(env, "_share_of_limits"), self.options.margin)
        charge = self.rewards(np.where(goes_on, self._charge_at_limit * cost, 0.0))
        if scaled.shape == charge.shape:
            return scaled - charge
        scaled[..., 0] -= charge  # the first of the objectives is the task's cost
        return scaled

    def _scale_reward_space(self, env: Any) -> None:
        """Declare the space of the scaled objectives, also beneath all wrappers, where MO-Gymnasium looks for it."""
        for layer in layers(env):
            if "reward_space" in vars(layer):
                self.reward_space = self.rewards.space(layer.reward_space)
                self.reward_dim = len(self.reward_space.low)
                env.unwrapped.reward_space = self.reward_space
                return


class LearningWrapper(_LearningAids, TaskWrapper, gym.utils.RecordConstructorArgs):
    """Prepares a task for training: it scales the observations and rewards, and varies where episodes start.

    A reset with a seed or with options starts an ordinary episode of the task. A reset with neither, as RL libraries
    make between episodes, may start a short episode at a random time, state of charge and forecast error. The wrapper
    never chooses or changes an action.

    Its keyword arguments are the fields of `LearningOptions`, and `LearningWrapper.for_task(env)` applies the values
    that the built-in `ppo` has on the task. Apply it only once, and before any other wrapper that changes the
    observations. Around `ObjectivesWrapper` it scales all four rewards by one factor, so weights keep their meaning.
    """

    def __init__(self, env: gym.Env[Any, Any], **options: Any) -> None:
        TaskWrapper.__init__(self, env)
        self._set_up_aids(env, self.model, env.observation_space, options)
        gym.utils.RecordConstructorArgs.__init__(self, **options)
        self.observation_space = self.inputs.space(env.observation_space)
        self._steps_left = _UNLIMITED

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin an episode. Without a seed or options, it may be a short one from a random start."""
        if self.inputs.lines:
            refuse_untold_day(self, options)
        start = self.starts.draw() if seed is None and not options else {}
        obs, info = self.env.reset(seed=seed, options=start or options)
        if seed is not None:
            self.starts.seed(int(seed))
        self._steps_left = self._exploring_steps if start else _UNLIMITED
        return self.inputs(obs, info), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take a step, and scale its observation and reward.

        An episode from a random start is truncated after `exploring_steps` steps.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        scaled = self._scaled_reward(self.env, reward, terminated, not (terminated or truncated))
        self._steps_left -= 1
        truncated = truncated or (self._steps_left == 0 and not terminated)
        if scaled.ndim:  # the vector of the objectives
            return self.inputs(obs, info), scaled, terminated, truncated, info
        return self.inputs(obs, info), float(scaled), terminated, truncated, info


class VectorLearningWrapper(_LearningAids, VectorTaskWrapper):
    """`LearningWrapper` for a vector environment, under any autoreset mode.

    Episodes that begin in the same step may share their starting time, state of charge and first forecast error. Their
    later errors differ.
    """

    def __init__(self, env: gym.vector.VectorEnv, **options: Any) -> None:
        VectorTaskWrapper.__init__(self, env)
        self._set_up_aids(env, self.model, env.single_observation_space, options)
        refuse_whole_resets(env, self)
        self.single_observation_space = self.inputs.space(env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._steps_left = np.full(env.num_envs, _UNLIMITED)
        self._cut = np.zeros(env.num_envs, np.bool_)  # truncated here, and still running beneath
        self._was_reset = False
        self._latest_watched = LatestRows(env.num_envs, self.inputs.num_watched)
        self._task_keys = task_keys(env)
        self._beneath = [layer._boundaries for layer in layers(env) if isinstance(layer, VectorTaskWrapper)]
        self.model.source.keep_days()  # a start with a wide error needs its whole day

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin the episodes. Without a seed or options, they may be short ones from random starts."""
        if self.inputs.lines:
            refuse_untold_day(self, options)
        which = reset_mask(self, options)
        seeds = [value for value in np.ravel(np.array(seed, object)) if value is not None]
        has_options = bool((options or {}).keys() - {"reset_mask"})
        if seeds or has_options or not which.any():
            obs, info = self.env.reset(seed=seed, options=options)
            self._steps_left[which] = _UNLIMITED
            self._cut[which] = False
            if seeds:
                self.starts.seed(int(seeds[0]))
        else:
            if not self._was_reset:  # a synchronous vector environment takes no partial reset as its first
                self.env.reset(options=options)
            obs, info, _ = self._draw_starts(which, None, needs_reset=which)
        self._was_reset = True
        self._boundaries.after_reset(which)
        return self._inputs_of(obs, info), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step, and scale its observations and rewards. An episode that begins in it may get a random start."""
        some_are_cut = self._cut.any()  # the environment beneath steps those too, but that must not count
        if some_are_cut:
            for boundaries in self._beneath:
                boundaries.after_cut(self._cut)
        obs, reward, terminated, truncated, info = self.env.step(actions)
        goes_on = self._boundaries.running & ~(terminated | truncated)
        reward = self._scaled_reward(self.env, reward, terminated, goes_on)
        if some_are_cut:
            reward[self._cut] = 0.0
            terminated = terminated & ~self._cut
            truncated = truncated & ~self._cut
        truncated = truncated | self._count_down(terminated | truncated)
        _, began = self._boundaries.after_step(terminated | truncated)
        if began.any():
            if self._boundaries.mode is AutoresetMode.SAME_STEP:
                obs, info = self._begin_within_step(began, obs, info)
            else:
                obs, info = self._begin_in_place_of_step(began, obs, info)
        return self._inputs_of(obs, info), reward, terminated, truncated, info

    def _inputs_of(self, obs: Singles, info: Info) -> Singles:
        if not self.inputs.lines:
            return self.inputs(obs)
        return self.inputs.beside(obs, self._latest_watched.update(info, self._watched_rows))

    def _watched_rows(self, info: Info, which: Rows) -> Singles:
        assert self.inputs.watched
        return self.inputs.watched(self.model.state_in(info)[which])

    def _count_down(self, ended: Flags) -> Flags:
        """Count a step of the running episodes, cut those that have none left, and return which are truncated."""
        running = self._boundaries.running
        self._steps_left -= running
        self._cut |= (self._steps_left == 0) & running & ~ended
        if self._boundaries.mode is AutoresetMode.DISABLED:
            return self._cut
        return self._cut & running

    def _draw_starts(self, which: Flags, obs: Any, needs_reset: Flags) -> tuple[Any, Info, Flags]:
        """Begin these episodes at drawn starts. Return all observations, the resets' `info`, and which had a reset.

        An episode outside `needs_reset` has just begun a day of the task's own, and keeps it if that is what it draws.
        """
        if obs is not None:
            obs = obs.copy()
        reset_info: Info = {}
        was_reset = np.zeros(self.num_envs, np.bool_)
        for group in self._groups_sharing_a_start(which):
            start = self.starts.draw()
            self._steps_left[group] = self._exploring_steps if start else _UNLIMITED
            self._cut[group] = False
            to_reset = group if start else group & needs_reset
            if not to_reset.any():
                continue
            first_obs, info = restart_some(self.env, to_reset, start)
            if obs is None:
                obs = first_obs.copy()
            obs[to_reset] = first_obs[to_reset]  # in MO-Gymnasium's vector, the other rows are out of date
            reset_info = with_rows(reset_info, info, to_reset)
            was_reset |= to_reset
        return obs, reset_info, was_reset

    def _groups_sharing_a_start(self, which: Flags) -> Iterator[Flags]:
        """Deal these environments out into groups, and yield which are in each."""
        indices = np.flatnonzero(which)
        if self.options.exploring_steps is None:
            num_groups = math.ceil(len(indices) / _EPISODES_PER_LONG_START)
        else:
            num_groups = min(_STARTS_OF_SHORT_EPISODES, len(indices))
        for first in range(num_groups):
            group = np.zeros(self.num_envs, np.bool_)
            group[indices[first::num_groups]] = True
            yield group

    def _begin_in_place_of_step(self, began: Flags, obs: Any, info: Info) -> tuple[Any, Info]:
        """Begin the episodes that ended in the step before. Nothing is told of the steps that did not count."""
        cut = self._cut & began
        info = without_rows(info, cut)
        obs, reset_info, was_reset = self._draw_starts(began, obs, needs_reset=cut)
        return obs, with_rows(info, reset_info, was_reset)

    def _begin_within_step(self, ended: Flags, obs: Any, info: Info) -> tuple[Any, Info]:
        """Begin new episodes after those that `ended`, and keep their last step in `final_obs` and `final_info`."""
        cut = self._cut.copy()
        final_obs = info.get("final_obs", np.full(self.num_envs, None))
        final_info = info.get("final_info", {})
        for index in np.flatnonzero(ended):
            last_obs, last_info = (obs, info) if cut[index] else (final_obs, final_info)
            state = {"state": last_info["state"][index]} if self.inputs.lines else None
            final_obs[index] = self.inputs(last_obs[index], state)
        info = with_own_flags(without(info, FINAL_KEYS))
        obs, reset_info, was_reset = self._draw_starts(ended, obs, needs_reset=cut)

        # A vector wrapper beneath may ignore `final_info`, and the resets would overwrite its entries.
        overwritten = only(info, reset_info.keys() - final_info.keys())
        final_info = with_rows(final_info, overwritten, was_reset)
        final_info = with_rows(final_info, info, cut)

        # The task's entries describe the new episodes, and those that come with the reward still describe the step.
        info |= without_rows(only(info, self._task_keys), cut)
        info = with_rows(info, without(reset_info, info.keys() & STEP_KEYS), was_reset)
        info.update(final_obs=final_obs, _final_obs=ended.copy())
        info.update(final_info=final_info, _final_info=ended.copy())
        return obs, info
