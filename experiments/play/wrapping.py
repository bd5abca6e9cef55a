"""Putting a user's wrappers around an environment, and checking that an agent fits what they make of it."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from agents import Shielded
from agents.core.contract import Info, Observation
from agents.core.shortcuts import acts_in_batches, reads_frequency
from agents.learning import Policy, SB3Policy
from agents.learning.sb3_policy import describe_space
from experiments.play.naming.agent_specs import AgentSpec
from grid_env import GridBalanceEnv, InputError, LearningWrapper, Model, RewardWrapper
from grid_env._util.exceptions import shown
from grid_env.wrappers.aids import Inputs
from grid_env.wrappers.layers import layers

_FRESH_STATISTICS = (
    "runs inside a NormalizeObservation wrapper whose statistics start afresh each day. To use the "
    "statistics of its training, name a wrapper that loads them and sets update_running_mean = False."
)


def wrap(env: GridBalanceEnv, wrappers: Sequence[AgentSpec]) -> gym.Env[Any, Any]:
    """Return `env` inside each wrapper in turn."""
    wrapped: Any = env
    for wrapper in wrappers:
        try:
            wrapped = wrapper.factory()(wrapped, **wrapper.options)
        except (TypeError, InputError) as error:
            if isinstance(error, TypeError) and _arose_inside_the_call(error):
                raise
            raise InputError(f"the wrapper {wrapper.text}: {error}") from None
        if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not env:
            raise InputError(
                f"the wrapper {wrapper.text} must return the environment that it is given, wrapped; "
                f"got {shown(wrapped)}"
            )
    return wrapped


def _arose_inside_the_call(error: TypeError) -> bool:
    """Return whether the wrapper's own code raised an error, as against Python refusing its arguments."""
    return error.__traceback__ is not None and error.__traceback__.tb_next is not None


def fit_spaces(model: Model, agent: Any, wrappers: Sequence[AgentSpec]) -> list[str]:
    """Refuse spaces that the agent was not made for. Return what a reader of its figures should know."""
    env = GridBalanceEnv(model.scenario, None, model.action_grid)
    wrapped = wrap(env, wrappers)
    names = ", ".join(wrapper.text for wrapper in wrappers)
    if isinstance(agent, Shielded):
        advice = "the shield needs the task's own"
        _require_same(names, "actions", env.action_space, wrapped.action_space, advice)
        agent = agent.agent
    notes = list(agent.notes) if isinstance(agent, Policy) else []
    if isinstance(agent, SB3Policy):
        agent.meet(wrapped.observation_space, wrapped.action_space)
        notes += agent.notes
    elif wrappers:
        _require_fit(agent, env, wrapped, names)
    if any(_keeps_normalising(layer) for layer in layers(wrapped)):
        notes.append(_FRESH_STATISTICS)
    return notes


def _require_fit(agent: Any, env: GridBalanceEnv, wrapped: gym.Env[Any, Any], wrappers: str) -> None:
    """Refuse wrappers whose spaces are not those that the agent declares, which are by default the task's."""
    wanted_actions = getattr(agent, "action_space", env.action_space)
    advice = "an agent that is made for them says so in its attribute action_space"
    _require_same(wrappers, "actions", wanted_actions, wrapped.action_space, advice)

    wanted = getattr(agent, "observation_space", env.observation_space)
    given = wrapped.observation_space
    if isinstance(agent, Policy) and (wanted != given or Inputs.of_space(given)):
        raise InputError(
            f"the wrapper {wrappers} rescales the observations, and this policy takes the task's own"
        )
    if type(wanted) is not type(given) or wanted.shape != given.shape:
        advice = "an agent that is made for them says so in its attribute observation_space"
        _require_same(wrappers, "observations", wanted, given, advice)


def _require_same(wrappers: str, kind: str, wanted: Any, given: Any, advice: str) -> None:
    if wanted != given:
        raise InputError(
            f"the wrapper {wrappers} changes the space of {kind} from {describe_space(wanted)} to "
            f"{describe_space(given)}; {advice}"
        )


def _keeps_normalising(layer: Any) -> bool:
    return isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean


class WrappedAgent:
    """An agent that sees each observation as its wrappers would show it, for `verify`, which steps no environment."""

    def __init__(self, model: Model, agent: Any, wrappers: Sequence[AgentSpec]) -> None:
        wrapped = wrap(GridBalanceEnv(model.scenario, None, model.action_grid), wrappers)
        *outermost_first, _ = layers(wrapped)
        self._maps = [_observation_map(layer) for layer in reversed(outermost_first)]
        self.agent = agent
        self.memoryless = getattr(agent, "memoryless", None)
        self.reads_frequency = reads_frequency(agent)
        if acts_in_batches(agent):
            self.act_batch = lambda obs, info: agent.act_batch(self._as_shown(obs), info)

    def reset(self, seed: int | None = None) -> None:
        """Reset the agent, if it has that method."""
        if hasattr(self.agent, "reset"):
            self.agent.reset(seed)

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the agent's action for what its wrappers make of `obs`."""
        return self.agent.act(self._as_shown(obs[None])[0], info)

    def _as_shown(self, batch: Any) -> Any:
        for observation_map in self._maps:
            batch = observation_map(batch)
        return batch


def _observation_map(layer: Any) -> Callable[[Any], Any]:
    """Return what a wrapper does to a batch of observations. One that may do more than map them is refused."""
    kind = type(layer)
    if kind is LearningWrapper:
        return layer.inputs
    if kind is RewardWrapper or _steps_like(kind, gym.RewardWrapper):
        return lambda batch: batch
    if _steps_like(kind, gym.ObservationWrapper):
        return lambda batch: np.array([layer.observation(obs) for obs in batch])
    raise InputError(
        f"the wrapper {kind.__name__} does more than map observations or rewards, so it cannot be verified; "
        "`gridbalance compare` measures any wrapper by simulation"
    )


def _steps_like(kind: Any, base: Any) -> bool:
    """Return whether a wrapper's class has the `step` and the `reset` of one of Gymnasium's base classes."""
    return kind.step is base.step and kind.reset is base.reset
