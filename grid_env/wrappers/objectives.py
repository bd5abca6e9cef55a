"""A vector reward for multi-objective RL, and a cost of violations for safe RL. Both are `RewardWrapper`s."""

from operator import attrgetter
from typing import Any

import gymnasium as gym
import numpy as np

from grid_env._util.arguments import real_number
from grid_env._util.array_types import Flags, Floats
from grid_env._util.exceptions import InputError
from grid_env.model.margins import graded_cost, share_of_limits
from grid_env.model.model import Model
from grid_env.model.objectives import OBJECTIVES, energies_mwh
from grid_env.wrappers.boundaries import reset_mask
from grid_env.wrappers.changes import Change, changers
from grid_env.wrappers.infos import Info, with_step_entry
from grid_env.wrappers.reward import RewardWrapper, Step, VectorRewardWrapper

_UNCHANGED_REWARD = attrgetter("reward")
_FLOAT32_MARGIN = 1 + 1e-7  # MO-Gymnasium's vector environments round the rewards to float32


class ObjectivesWrapper(RewardWrapper):
    """Replaces the reward with a vector of four, for multi-objective RL.

    The four rewards of a step are the negatives of:

    - the task's cost, in Hz·h;
    - the throughput, which is the energy that the batteries take in or give out, in MWh;
    - the energy of the reserve that the generators deliver in either direction, in MWh;
    - the failure, which is 1 for a violation and otherwise 0.

    A violation is also charged the most cost, throughput and reserve that the rest of the day could have had, so
    failing early never pays. The wrapper has MO-Gymnasium's `reward_space` and `reward_dim`. Apply it only once, and
    before `LearningWrapper` and `RewardWrapper`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env, _UNCHANGED_REWARD)
        _declare_reward_space(self)

    def _new_reward(self, step: Step) -> Any:
        return _reward_vectors(self.model, step)


class VectorObjectivesWrapper(VectorRewardWrapper):
    """`ObjectivesWrapper` for a vector environment. Its rewards have the shape [environments, 4]."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env, _UNCHANGED_REWARD)
        _declare_reward_space(self)

    def _new_rewards(self, step: Step, stepped: Flags) -> Any:
        return np.where(stepped[:, None], _reward_vectors(self.model, step), 0.0)


class _AddsCost:
    """What the two constraint wrappers share."""

    _changes = frozenset({Change.COST})
    model: Model

    def _set_up_cost(self, env: Any, margin: float) -> None:
        self.margin = real_number("margin", margin, 0, 1)
        # One around another of its kind replaces that one's cost.
        self._is_innermost = not changers(env, Change.COST)

    def _cost(self, step: Step) -> Floats:
        share = share_of_limits(self.model.grid, step.after.frequency_hz, step.line_flow_mw)
        return np.where(step.violation != 0, 1.0, graded_cost(share, self.margin))

    def _refuse_another_cost(self, info: Info) -> None:
        if self._is_innermost and "cost" in info:
            raise InputError(
                f'{type(self).__name__}: would overwrite the info["cost"] of a wrapper beneath it; give that one '
                "another key, or apply it afterwards and add its cost to this one"
            )


class ConstraintWrapper(_AddsCost, RewardWrapper):
    """Adds `info["cost"]` for safe RL. It is 1 in the step of a violation, and otherwise 0.

    A violation ends the day, so the expected sum of this cost over a day is the probability of failure. It is not the
    task's cost in Hz·h, and the reward stays as it is. If a wrapper of your own beneath this one writes `info["cost"]`
    too, `InputError` is raised.

    A `margin` below 1 grades the cost, so that it warns before a violation. It then rises evenly from 0 at that share
    of a limit to 1 at the limit, for whichever line's flow or node's frequency is nearest to its own. Its sum over a
    day is then no probability.
    """

    def __init__(self, env: gym.Env[Any, Any], margin: float = 1.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, margin=margin)
        super().__init__(env, _UNCHANGED_REWARD)
        self._set_up_cost(env, margin)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day. `info["cost"]` is 0, so that the key is always there."""
        obs, info = super().reset(seed=seed, options=options)
        self._refuse_another_cost(info)
        return obs, info | {"cost": 0.0}

    def _new_reward(self, step: Step) -> Any:
        return step.reward

    def _new_info(self, step: Step, info: Info) -> Info:
        self._refuse_another_cost(info)
        return info | {"cost": float(self._cost(step))}


class VectorConstraintWrapper(_AddsCost, VectorRewardWrapper):
    """`ConstraintWrapper` for a vector environment.

    Under every autoreset mode, a violation's `info["cost"]` comes in the same step as its reward.
    """

    def __init__(self, env: gym.vector.VectorEnv, margin: float = 1.0) -> None:
        super().__init__(env, _UNCHANGED_REWARD)
        self._set_up_cost(env, margin)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments. `info["cost"]` is all zeros, so that the key is always there."""
        which = reset_mask(self, options)
        obs, info = super().reset(seed=seed, options=options)
        self._refuse_another_cost(info)
        return obs, info | {"cost": np.zeros(self.num_envs), "_cost": which}

    def _new_rewards(self, step: Step, stepped: Flags) -> Any:
        return step.reward

    def _new_info(self, step: Step, stepped: Flags, info: Info) -> Info:
        self._refuse_another_cost(info)
        costs = np.where(stepped, self._cost(step), 0.0)
        return with_step_entry(info, "cost", costs, np.ones_like(stepped))


def _reward_vectors(model: Model, step: Step) -> Floats:
    """Return the rewards of a step, or of a batch, with a last axis in the order of `OBJECTIVES`."""
    failed = np.asarray(step.violation != 0)
    energies = energies_mwh(model.grid, step.before.step, step.storage_mw, step.reserve_mw, failed)
    task_reward = np.asarray(step.reward)
    failure = failed.astype(np.float64)
    return np.concatenate([task_reward[..., None], -energies, -failure[..., None]], axis=-1)


def _declare_reward_space(wrapper: Any) -> None:
    """Set `reward_space` and `reward_dim`, also beneath all wrappers, where MO-Gymnasium looks for them."""
    in_the_way = changers(wrapper.env, Change.REWARDS)
    if in_the_way:
        raise InputError(
            f"{type(wrapper).__name__}: needs the task's own rewards, which {in_the_way[0]} changes; apply it first"
        )
    grid = wrapper.model.grid
    worst_step = np.array([grid.penalty_per_step, grid.most_throughput_mwh, grid.most_reserve_mwh])
    worst_day = grid.steps * worst_step
    low = np.append(-worst_day * _FLOAT32_MARGIN, -1.0)
    high = np.zeros(len(OBJECTIVES))
    if changers(wrapper.env, Change.MAPPED_REWARDS):  # the first reward is then whatever that map gives
        low[0] = -np.inf
        high[0] = np.inf
    for holder in (wrapper, wrapper.unwrapped):
        holder.reward_space = gym.spaces.Box(low, high, dtype=np.float64)
        holder.reward_dim = len(OBJECTIVES)
