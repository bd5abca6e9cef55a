"""Playing an agent behind a user's wrappers, with the score kept beneath them."""

from collections.abc import Sequence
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


def wrap(env: GridBalanceEnv, wrappers: Sequence[AgentSpec]) -> gym.Env[Any, Any]:
    """`env` inside each wrapper in turn."""
    outer: Any = env
    for wrapper in wrappers:
        try:
            outer = wrapper.factory()(outer, **wrapper.options)
        except (TypeError, InputError) as error:
            if isinstance(error, TypeError) and error.__traceback__ and error.__traceback__.tb_next:
                raise
            raise InputError(f"the wrapper {wrapper.text}: {error}") from None
        if not isinstance(outer, gym.Env) or outer.unwrapped is not env:
            raise InputError(
                f"the wrapper {wrapper.text} must return the environment that it is given, wrapped; "
                f"got {shown(outer)}"
            )
    return outer


def fit_spaces(model: Model, agent: Any, wrappers: Sequence[AgentSpec]) -> list[str]:
    """Refuse spaces that the agent was not made for. Returns what a reader of its figures should know."""
    env = GridBalanceEnv(model.scenario, None, model.action_grid)
    outer, names = wrap(env, wrappers), ", ".join(wrapper.text for wrapper in wrappers)
    if isinstance(agent, Shielded):
        _require_same(
            names, "actions", env.action_space, outer.action_space, "the shield needs the task's own"
        )
        agent = agent.agent
    notes = [*agent.notes] if isinstance(agent, Policy) else []
    if isinstance(agent, SB3Policy):
        agent.meet(outer.observation_space, outer.action_space)
        notes += agent.notes
    elif wrappers:
        advice = "an agent that is made for them says so in its attribute {}_space"
        wanted = getattr(agent, "action_space", env.action_space)
        _require_same(names, "actions", wanted, outer.action_space, advice.format("action"))
        wanted, given = getattr(agent, "observation_space", env.observation_space), outer.observation_space
        if isinstance(agent, Policy) and (wanted != given or Inputs.of_space(given)):
            raise InputError(
                f"the wrapper {names} rescales the observations, and this policy takes the task's own"
            )
        if type(wanted) is not type(given) or wanted.shape != given.shape:
            _require_same(names, "observations", wanted, given, advice.format("observation"))
    if any(
        isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean
        for layer in layers(outer)
    ):
        notes.append(
            "runs inside a NormalizeObservation wrapper whose statistics start afresh each day. To use the "
            "statistics of its training, name a wrapper that loads them and sets update_running_mean = "
            "False."
        )
    return notes


def _require_same(wrappers: str, kind: str, wanted: Any, given: Any, advice: str) -> None:
    if wanted != given:
        raise InputError(
            f"the wrapper {wrappers} changes the space of {kind} from {describe_space(wanted)} to "
            f"{describe_space(given)}; {advice}"
        )


class Observing:
    """An agent with its wrappers' view of each observation, for `verify`, which steps no environment."""

    def __init__(self, model: Model, agent: Any, wrappers: Sequence[AgentSpec]) -> None:
        outer = wrap(GridBalanceEnv(model.scenario, None, model.action_grid), wrappers)
        self.agent, self._views = agent, [_view(layer) for layer in list(layers(outer))[-2::-1]]
        self.memoryless, self.reads_frequency = getattr(agent, "memoryless", None), reads_frequency(agent)
        if acts_in_batches(agent):
            self.act_batch = lambda obs, info: agent.act_batch(self._seen(obs), info)

    def reset(self, seed: int | None = None) -> None:
        """Passed on to the agent."""
        getattr(self.agent, "reset", lambda seed: None)(seed)

    def act(self, obs: Observation, info: Info) -> Any:
        """The agent's action for what its wrappers make of `obs`."""
        return self.agent.act(self._seen(obs[None])[0], info)

    def _seen(self, batch: Any) -> Any:
        for view in self._views:
            batch = view(batch)
        return batch


def _view(layer: Any) -> Any:
    kind = type(layer)
    if kind is LearningWrapper:
        return layer.inputs
    if kind is RewardWrapper or (kind.step, kind.reset) == (gym.RewardWrapper.step, gym.RewardWrapper.reset):
        return lambda batch: batch
    if (kind.step, kind.reset) == (gym.ObservationWrapper.step, gym.ObservationWrapper.reset):
        return lambda batch: np.array([layer.observation(obs) for obs in batch])
    raise InputError(
        f"the wrapper {kind.__name__} does more than map observations or rewards, so it cannot be verified; "
        "`gridbalance compare` measures any wrapper by simulation"
    )
