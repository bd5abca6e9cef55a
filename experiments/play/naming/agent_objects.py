"""Agents and wrappers as Python callers have them: names, classes, instances and Stable-Baselines3 models."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from agents.learning.sb3_policy import is_sb3, parts_of
from experiments.play.naming.agent_specs import SB3, AgentSpec, parse_agent, parse_wrapper
from grid_env import InputError
from grid_env._util.exceptions import shown

Wrappers = str | Callable[..., Any] | Sequence[str | Callable[..., Any]] | None


def agent_spec(agent: Any) -> AgentSpec:
    """Return the specification of an agent in any form. An object is named after its class."""
    if isinstance(agent, AgentSpec):
        return agent
    if isinstance(agent, str):
        return parse_agent(agent)
    if is_sb3(agent) and not hasattr(agent, "act"):
        policy, normaliser = parts_of(agent)
        return AgentSpec(_name(agent), SB3, {}, given=policy, normaliser=normaliser)
    if not callable(agent) and not callable(getattr(agent, "act", None)):
        raise InputError(
            f"agent: {shown(agent)} is neither a name, a class, an object with a method act(obs, info), "
            "nor a Stable-Baselines3 model"
        )
    return _spec_of_object(agent)


def wrapper_specs(wrappers: Wrappers) -> tuple[AgentSpec, ...]:
    """Return the specifications of one wrapper or of several, the innermost first."""
    listed = [wrappers] if _is_wrapper(wrappers) else wrappers or ()
    if not isinstance(listed, Sequence) or not all(_is_wrapper(wrapper) for wrapper in listed):
        raise InputError(f"wrappers: each must take an environment and return one, got {shown(wrappers)}")
    return tuple(_wrapper_spec(wrapper) for wrapper in listed)


def _is_wrapper(thing: Any) -> bool:
    return isinstance(thing, str) or callable(thing)


def _wrapper_spec(wrapper: Any) -> AgentSpec:
    return parse_wrapper(wrapper) if isinstance(wrapper, str) else _spec_of_object(wrapper)


def _spec_of_object(thing: Any) -> AgentSpec:
    named_after = thing.func if isinstance(thing, functools.partial) else thing
    name = _name(named_after)
    module = getattr(named_after, "__module__", None) or "builtins"
    return AgentSpec(name, name, {}, source=module, given=thing)


def _name(thing: Any) -> str:
    if inspect.isclass(thing) or inspect.isroutine(thing):
        return thing.__name__
    return type(thing).__name__
