"""What the wrappers beneath a wrapper change, so that it can allow for them, or refuse them when it is built."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

import gymnasium as gym

from grid_env._util.exceptions import InputError
from grid_env.wrappers.layers import layers

Found = TypeVar("Found")

_REWARD_MAPS = (
    gym.RewardWrapper,
    gym.wrappers.NormalizeReward,
    gym.vector.VectorRewardWrapper,
    gym.wrappers.vector.NormalizeReward,
)


class Change(Enum):
    """Something that a wrapper changes. Each of ours lists its own in the attribute `_changes`."""

    REWARDS = auto()
    MAPPED_REWARDS = auto()  # by one of Gymnasium's wrappers
    MEASUREMENTS = auto()
    COMMANDS = auto()
    MASKS = auto()
    COST = auto()


def changers(env: Any, change: Change) -> list[str]:
    """Return the names of the wrappers in `env` that make `change`, from the outside in.

    The wrappers of a synchronous or asynchronous vector's own environments count too.
    """
    names = [type(layer).__name__ for layer in layers(env) if change in _changes_of(layer)]
    within = look_inside(env, partial(changers, change=change))
    return names + max(within, key=len, default=[])


def look_inside(envs: Any, look: Callable[[Any], Found]) -> list[Found]:
    """Return what `look` finds in each environment of a synchronous or asynchronous vector. Others give no entries.

    An environment in another process is reached through the outermost of our wrappers, so it needs one.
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
    if isinstance(layer, _REWARD_MAPS):
        return frozenset({Change.MAPPED_REWARDS})
    return getattr(layer, "_changes", frozenset())
