"""The layers of a wrapped environment, and what a wrapper asks of the environment beneath them all."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv

from grid_env._util.exceptions import InputError, shown
from grid_env.envs.simulator import Simulator
from grid_env.model.model import Model

_VECTORS_OF_SINGLE_ENVS = (SyncVectorEnv, AsyncVectorEnv)


def layers(env: Any) -> Iterator[Any]:
    """Yield each wrapper from the outside in, and then the environment itself."""
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield env
        env = env.env
    yield env


def refuse_layer(env: Any, user: object, kind: type, flaw: str, further_advice: str = "") -> None:
    """Raise an `InputError` if `env` has a layer of this kind, over which `user` cannot work because of `flaw`."""
    for layer in layers(env):
        if isinstance(layer, kind):
            raise InputError(
                f"{type(user).__name__}: cannot work over {type(layer).__name__}, which {flaw}; apply that "
                f"wrapper afterwards{further_advice}"
            )


def model_of(env: Any, wrapper: object, *, vector: bool) -> Model:
    """Return the model beneath `env`, or raise an `InputError` if `wrapper` cannot wrap that environment.

    `vector` says whether the wrapper is for vector environments, which may be native, synchronous or asynchronous.
    """
    name = type(wrapper).__name__
    if vector and isinstance(env, gym.Env):
        raise InputError(f"{name}: got a single environment; use {name.removeprefix('Vector')}")
    if not vector and isinstance(env, VectorEnv):
        raise InputError(f"{name}: got a vector environment; use Vector{name}")
    base = getattr(env, "unwrapped", None)
    model = getattr(base, "model", None)
    if model is None and isinstance(base, _VECTORS_OF_SINGLE_ENVS):
        model = base.get_attr("model")[0]
    if not isinstance(model, Model):
        raise InputError(f'{name}: needs an environment such as gym.make("GridBalance-v0"), got {shown(env)}')
    return model


def simulator_of(env: Any) -> Simulator:
    """Return the simulator beneath `env`. Of a synchronous or asynchronous vector, it is the first environment's."""
    base = env.unwrapped
    if isinstance(base, _VECTORS_OF_SINGLE_ENVS):
        return base.get_attr("_simulator")[0]
    return base._simulator


def penalised_steps(env: Any, terminated: Any) -> Any:
    """Return for how many steps the last step's violation was charged, or 0 without one. A vector gives an array.

    It asks the environment itself, so the answer depends neither on `info` nor on any wrapper's rewards.
    """
    if not np.any(terminated):
        return 0
    return np.where(terminated, ask_task(env, "_penalised_steps"), 0)


def ask_task(env: Any, name: str) -> Any:
    """Return an attribute of the environment beneath all wrappers. A vector gives an array, with a value for each."""
    base = env.unwrapped
    if isinstance(base, _VECTORS_OF_SINGLE_ENVS):
        return np.array(base.get_attr(name))
    return getattr(base, name)
