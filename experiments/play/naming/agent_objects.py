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
    """An object is named after its class."""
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
    return _given(agent)


def wrapper_specs(wrappers: Wrappers) -> tuple[AgentSpec, ...]:
    """The innermost first."""
    listed = [wrappers] if isinstance(wrappers, str) or callable(wrappers) else wrappers or ()
    for each in listed if isinstance(listed, Sequence) else [None]:
        if not (isinstance(each, str) or callable(each)):
            raise InputError(f"wrappers: each must take an environment and return one, got {shown(wrappers)}")
    return tuple(parse_wrapper(each) if isinstance(each, str) else _given(each) for each in listed)


def _given(thing: Any) -> AgentSpec:
    inner = thing.func if isinstance(thing, functools.partial) else thing
    return AgentSpec(
        _name(inner), _name(inner), {}, source=getattr(inner, "__module__", None) or "builtins", given=thing
    )


def _name(thing: Any) -> str:
    return (thing if inspect.isclass(thing) or inspect.isroutine(thing) else type(thing)).__name__
