"""A vector reward for multi-objective RL, and a cost of violations for safe RL. Both are `RewardWrapper`s."""

from operator import attrgetter
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env.errors import InputError
from grid_env.model import Model
from grid_env.objectives import OBJECTIVES, energies_mwh
from grid_env.wrappers.layers import layers, reset_mask
from grid_env.wrappers.learning import LearningWrapper, VectorLearningWrapper
from grid_env.wrappers.lossy import LossyWrapper, VectorLossyWrapper
from grid_env.wrappers.reward import RewardWrapper, Step, VectorRewardWrapper

_AS_IT_IS = attrgetter("reward")


def _rewards(model: Model, step: Step) -> NDArray[np.float64]:
    failed = np.asarray(step.violation) != 0
    energies = energies_mwh(model.grid, step.before.step, step.storage_mw, step.reserve_mw, failed)
    return np.concatenate([np.asarray(step.reward)[..., None], -energies, -1.0 * failed[..., None]], axis=-1)


def _declare_rewards(wrapper: Any, model: Model) -> None:
    """MO-Gymnasium looks for `reward_space` and `reward_dim` beneath all wrappers."""
    changers = RewardWrapper, VectorRewardWrapper, LearningWrapper, VectorLearningWrapper
    for layer in layers(wrapper.env):
        changes = isinstance(layer, changers) and not isinstance(
            layer, ConstraintWrapper | VectorConstraintWrapper
        )
        if changes or isinstance(layer, LossyWrapper | VectorLossyWrapper):
            raise InputError(
                f"{type(wrapper).__name__}: needs the task's own rewards and states, which {type(layer).__name__} "
                "changes; apply it first"
            )
    grid = model.grid
    worst = grid.steps * np.array([grid.penalty_per_step, grid.most_throughput_mwh, grid.most_reserve_mwh])
    space = gym.spaces.Box(-np.r_[worst * (1 + 1e-12), 1.0], np.zeros(len(OBJECTIVES)), dtype=np.float64)
    for holder in (wrapper, wrapper.unwrapped):
        holder.reward_space, holder.reward_dim = space, len(OBJECTIVES)


class ObjectivesWrapper(RewardWrapper):
    """Replaces the reward with a vector of four, for multi-objective RL.

    The four rewards of a step are the negatives of:

    - the task's cost, in Hz·h;
    - the throughput, which is the energy that the batteries take in or give out, in MWh;
    - the energy of the reserve that the generators deliver in either direction, in MWh;
    - the failure, which is 1 for a violation and otherwise 0.

    A violation is also charged the most cost, throughput and reserve that the rest of the day could have had, so
    failing early never pays. The wrapper has MO-Gymnasium's `reward_space` and `reward_dim`. Apply it before
    `LearningWrapper`, `RewardWrapper` and `LossyWrapper`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env, _AS_IT_IS)
        _declare_rewards(self, self._model)

    def _pay(self, step: Step, info: dict[str, Any]) -> Any:
        return _rewards(self._model, step)


class VectorObjectivesWrapper(VectorRewardWrapper):
    """`ObjectivesWrapper` for a vector environment. Its rewards have the shape [environments, 4]."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env, _AS_IT_IS)
        _declare_rewards(self, self.model)

    def _pay(self, step: Step, stepped: NDArray[np.bool_], info: dict[str, Any]) -> Any:
        return np.where(stepped[:, None], _rewards(self.model, step), 0.0)


class ConstraintWrapper(RewardWrapper):
    """Adds `info["cost"]` for safe RL. It is 1 in the step of a violation, and otherwise 0.

    A violation ends the day, so the expected sum of this cost over a day is the probability of failure. It is not the
    task's cost in Hz·h, and the reward stays as it is.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env, _AS_IT_IS)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin a day. `info["cost"]` is 0, so that the key is always there."""
        obs, info = super().reset(seed=seed, options=options)
        return obs, info | {"cost": 0.0}

    def _pay(self, step: Step, info: dict[str, Any]) -> Any:
        info["cost"] = float(step.violation != 0)
        return step.reward


class VectorConstraintWrapper(VectorRewardWrapper):
    """`ConstraintWrapper` for a vector environment.

    Under every autoreset mode, a violation's `info["cost"]` comes in the same step as its reward.
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env, _AS_IT_IS)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Reset the environments. `info["cost"]` is all zeros, so that the key is always there."""
        which = reset_mask(self, options)
        obs, info = super().reset(seed=seed, options=options)
        return obs, info | {"cost": np.zeros(self.num_envs), "_cost": which}

    def _pay(self, step: Step, stepped: NDArray[np.bool_], info: dict[str, Any]) -> Any:
        cost = 1.0 * (stepped & (step.violation != 0))
        info.update(cost=cost, _cost=np.ones_like(stepped))
        if "final_info" in info:
            info["final_info"].update(cost=cost.copy(), _cost=info["_final_info"].copy())
        return step.reward
