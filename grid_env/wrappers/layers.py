"""What a wrapper needs to know of the layers beneath it."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError, shown
from grid_env.model.model import Model


def layers(env: Any) -> Iterator[Any]:
    """Each wrapper from the outside in, then the environment itself."""
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield env
        env = env.env
    yield env


def model_of(env: Any, wrapper: object, *, vector: bool) -> Model:
    """The model beneath a single, native, synchronous or asynchronous environment that `wrapper` is to wrap."""
    name = type(wrapper).__name__
    if isinstance(env, gym.Env if vector else VectorEnv):
        other = name.removeprefix("Vector") if vector else f"Vector{name}"
        raise InputError(f"{name}: got a {'single' if vector else 'vector'} environment; use {other}")
    base = getattr(env, "unwrapped", None)
    model = getattr(base, "model", None)
    if model is None and isinstance(base, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        model = base.get_attr("model")[0]
    if not isinstance(model, Model):
        raise InputError(f'{name}: needs an environment such as gym.make("GridBalance-v0"), got {shown(env)}')
    return model


def penalised_steps(env: Any, terminated: Any) -> Any:
    """Return for how many steps the last step's violation was charged, or 0 without one. A vector gives an array.

    It asks the environment itself, so the answer depends neither on `info` nor on any wrapper's rewards.
    """
    if not np.any(terminated):
        return 0
    base = env.unwrapped
    if isinstance(base, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        return np.where(terminated, base.get_attr("_penalised_steps"), 0)
    return np.where(terminated, base._penalised_steps, 0)


def at_rest(model: Model, batch: tuple[int, ...] = ()) -> dict[str, Any]:
    """What stands for a step's entries of `info` where no step has been taken yet."""
    rest = model.rest_action()
    return {
        "action": np.broadcast_to(rest, (*batch, *np.shape(rest))) if batch else rest,
        "storage_mw": np.zeros((*batch, model.grid.num_batteries)),
        "reserve_mw": np.zeros((*batch, model.grid.num_generators)),
    }


def reset_mask(envs: VectorEnv, options: dict[str, Any] | None) -> NDArray[np.bool_]:
    """Which environments a reset is for. Read it before the reset: some layers remove the option."""
    return np.array((options or {}).get("reset_mask", np.ones(envs.num_envs, np.bool_)))


def restart_some(envs: VectorEnv, which: NDArray[np.bool_], options: dict[str, Any], seed: Any = None) -> Any:
    """A partial reset that leaves the other environments alone, in wrappers that clear them all at any reset too.

    Such a wrapper, like Gymnasium's `NormalizeReward`, keeps arrays with a row for each environment.
    """
    kept = [
        (layer, name, value.copy())
        for layer in layers(envs)
        if isinstance(layer, gym.vector.VectorWrapper)
        for name, value in vars(layer).items()
        if isinstance(value, np.ndarray) and value.shape[:1] == which.shape and value.flags.writeable
    ]
    result = envs.reset(seed=seed, options=options | {"reset_mask": which.copy()})
    for layer, name, before in kept:
        if np.shape(now := getattr(layer, name)) == before.shape:
            now[~which] = before[~which]
    return result


def refuse_whole_resets(envs: VectorEnv, user: object) -> None:
    """Refuse the wrappers beneath `user` that cannot take a partial reset, or that hide `info`'s arrays."""
    advice = {
        gym.wrappers.vector.NormalizeObservation: "takes no partial reset",
        gym.wrappers.vector.DictInfoToList: "turns info into a list",
    }
    for layer in layers(envs):
        for kind, cause in advice.items():
            if isinstance(layer, kind):
                raise InputError(
                    f"{type(user).__name__}: cannot work over {type(layer).__name__}, which {cause}; apply that "
                    "wrapper afterwards, or use an equivalent such as Stable-Baselines3's VecNormalize"
                )
