"""What the wrappers beneath a wrapper change, so that it can allow for them, or refuse them when it is built."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

import gymnasium as gym

from grid_env._util.exceptions import InputError
from grid_env.wrappers.layers import layers

Found = TypeVar("Found")

_GYMNASIUM_REWARD_WRAPPERS = (
    gym.RewardWrapper,
    gym.wrappers.NormalizeReward,
    gym.vector.VectorRewardWrapper,
    gym.wrappers.vector.NormalizeReward,
)


class Change(Enum):
    """Something that a wrapper changes. Each of ours lists what it changes in the attribute `_changes`."""

    REWARDS = auto()  # are replaced or scaled by one of our wrappers
    MAPPED_REWARDS = auto()  # are transformed by one of Gymnasium's wrappers
    MEASUREMENTS = auto()  # may arrive late or never
    COMMANDS = auto()  # may arrive late or never
    OBSERVATIONS = auto()  # are replaced by others
    MASKS = auto()  # allow fewer actions than the task does
    COST = auto()  # is added to `info`


def changers(env: Any, change: Change) -> list[str]:
    """Return the names of the wrappers in `env` that make `change`, from the outside in.

    In a synchronous or asynchronous vector, the list goes on with those of the environment that has the most.
    """
    around = [type(layer).__name__ for layer in layers(env) if change in _changes_of(layer)]
    inside_each_env = look_inside(env, partial(changers, change=change))
    return around + max(inside_each_env, key=len, default=[])


def look_inside(envs: Any, look: Callable[[Any], Found]) -> list[Found]:
    """Return `look(env)` for each environment of a synchronous or asynchronous vector, and otherwise an empty list.

    An environment in another process is reached through one of our wrappers, so the list is empty if it has none.
    """
    base = envs.unwrapped
    if isinstance(base, gym.vector.SyncVectorEnv):
        return [look(env) for env in base.envs]
    if not isinstance(base, gym.vector.AsyncVectorEnv):
        return []
    reachable = base.call("has_wrapper_attr", "_show_to")
    if all(reachable):
        return list(base.call("_show_to", look))
    if any(reachable):
        raise InputError(
            "AsyncVectorEnv: only some of its environments have wrappers of gridbalance, so a vector wrapper cannot "
            "allow for them; wrap all of them, or use SyncVectorEnv"
        )
    return []


def _changes_of(layer: Any) -> frozenset[Change]:
    if isinstance(layer, _GYMNASIUM_REWARD_WRAPPERS):
        return frozenset({Change.MAPPED_REWARDS})
    return getattr(layer, "_changes", frozenset())
