"""A vector reward for multi-objective RL, and a cost of violations for safe RL. Both are `RewardWrapper`s."""

from operator import attrgetter
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError
from grid_env.model.model import Model
from grid_env.model.objectives import OBJECTIVES, energies_mwh
from grid_env.wrappers.changes import Change, changers
from grid_env.wrappers.infos import Info, with_step_entry
from grid_env.wrappers.layers import reset_mask
from grid_env.wrappers.reward import RewardWrapper, Step, VectorRewardWrapper

_AS_IT_IS = attrgetter("reward")


def _rewards(model: Model, step: Step) -> NDArray[np.float64]:
    failed = np.asarray(step.violation) != 0
    energies = energies_mwh(model.grid, step.before.step, step.storage_mw, step.reserve_mw, failed)
    return np.concatenate([np.asarray(step.reward)[..., None], -energies, -1.0 * failed[..., None]], axis=-1)


def _declare_rewards(wrapper: Any) -> None:
    """Set `reward_space` and `reward_dim`, also beneath all wrappers, where MO-Gymnasium looks for them."""
    if names := changers(wrapper.env, Change.REWARDS):
        raise InputError(
            f"{type(wrapper).__name__}: needs the task's own rewards, which {names[0]} changes; apply it first"
        )
    grid = wrapper.model.grid
    worst = grid.steps * np.array([grid.penalty_per_step, grid.most_throughput_mwh, grid.most_reserve_mwh])
    low = -np.append(worst * (1 + 1e-7), 1.0)  # MO-Gymnasium's vectors round rewards to float32
    high = np.zeros(len(OBJECTIVES))
    if changers(wrapper.env, Change.MAPPED_REWARDS):  # the first reward is then whatever that map gives
        low[0], high[0] = -np.inf, np.inf
    for holder in (wrapper, wrapper.unwrapped):
        holder.reward_space = gym.spaces.Box(low, high, dtype=np.float64)
        holder.reward_dim = len(OBJECTIVES)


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
        super().__init__(env, _AS_IT_IS)
        _declare_rewards(self)

    def _pay(self, step: Step) -> Any:
        return _rewards(self.model, step)


class VectorObjectivesWrapper(VectorRewardWrapper):
    """`ObjectivesWrapper` for a vector environment. Its rewards have the shape [environments, 4]."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env, _AS_IT_IS)
        _declare_rewards(self)

    def _pay(self, step: Step, stepped: NDArray[np.bool_]) -> Any:
        return np.where(stepped[:, None], _rewards(self.model, step), 0.0)


class _Costing:
    """What the two constraint wrappers share."""

    _changes = frozenset({Change.COST})
    _is_first: bool  # a second one only writes the same cost again

    def _refuse_another_cost(self, info: Info) -> None:
        if self._is_first and "cost" in info:
            raise InputError(
                f'{type(self).__name__}: would overwrite the info["cost"] of a wrapper beneath it; give that one '
                "another key, or apply it afterwards and add its cost to this one"
            )


class ConstraintWrapper(_Costing, RewardWrapper):
    """Adds `info["cost"]` for safe RL. It is 1 in the step of a violation, and otherwise 0.

    A violation ends the day, so the expected sum of this cost over a day is the probability of failure. It is not the
    task's cost in Hz·h, and the reward stays as it is. If a wrapper of your own beneath this one writes `info["cost"]`
    too, `InputError` is raised.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env, _AS_IT_IS)
        self._is_first = not changers(env, Change.COST)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day. `info["cost"]` is 0, so that the key is always there."""
        obs, info = super().reset(seed=seed, options=options)
        self._refuse_another_cost(info)
        return obs, info | {"cost": 0.0}

    def _pay(self, step: Step) -> Any:
        return step.reward

    def _report(self, step: Step, info: Info) -> Info:
        self._refuse_another_cost(info)
        return info | {"cost": float(step.violation != 0)}


class VectorConstraintWrapper(_Costing, VectorRewardWrapper):
    """`ConstraintWrapper` for a vector environment.

    Under every autoreset mode, a violation's `info["cost"]` comes in the same step as its reward.
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env, _AS_IT_IS)
        self._is_first = not changers(env, Change.COST)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments. `info["cost"]` is all zeros, so that the key is always there."""
        which = reset_mask(self, options)
        obs, info = super().reset(seed=seed, options=options)
        self._refuse_another_cost(info)
        return obs, info | {"cost": np.zeros(self.num_envs), "_cost": which}

    def _pay(self, step: Step, stepped: NDArray[np.bool_]) -> Any:
        return step.reward

    def _report(self, step: Step, stepped: NDArray[np.bool_], info: Info) -> Info:
        self._refuse_another_cost(info)
        cost = 1.0 * (stepped & (step.violation != 0))
        return with_step_entry(info, "cost", cost, np.ones_like(stepped))
