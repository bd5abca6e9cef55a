"""When an agent's declarations may stand for its `act`.

A declaration describes the `act` beside which it was made. So it counts only where no subclass has replaced that
`act` since, and never when it is merely passed through from a wrapped agent. Spot checks catch the rest.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from grid_env import InputError, Model, State
from grid_env._util.arguments import as_array, one_of
from grid_env.model.actions import ACTION_GRIDS

Value = TypeVar("Value")

_SAME_CONTROL = 1e-4  # a batch may round a continuous action differently


class ShortcutError(InputError):
    """A spot check found that `shortcut`, which an agent declares, does not describe its `act`."""

    def __init__(self, shortcut: str, finding: str) -> None:
        super().__init__(shortcut, finding)
        self.shortcut, self.finding = shortcut, finding

    def __str__(self) -> str:
        return f"{self.shortcut}: {self.finding}"


class declared(Generic[Value]):
    """A declaration that a class works out for each instance. Unlike a property, it can still be assigned."""

    def __init__(self, find: Callable[[Any], Value]) -> None:
        self._find, self.__doc__ = find, find.__doc__

    def __get__(self, agent: Any, owner: Any = None) -> Value:
        return self if agent is None else self._find(agent)  # type: ignore[return-value]


def _is_declared(agent: Any, name: str, replaced_by: Sequence[str]) -> bool:
    for holder in (agent, *type(agent).__mro__):
        names = getattr(holder, "__dict__", {})
        if name in names:
            return True
        if any(method in names for method in replaced_by):
            break
    return False


def acts_in_batches(agent: Any) -> bool:
    """Whether `act_batch` stands for `act`."""
    return _is_declared(agent, "act_batch", ["act"]) and callable(getattr(agent, "act_batch", None))


def reads_frequency(agent: Any) -> bool:
    """False only where the agent says, of its own `act`, that time, stored energy and wind decide it."""
    return not _is_declared(agent, "reads_frequency", ["act", "act_batch"]) or bool(agent.reads_frequency)


def on_own_grid(model: Model, agent: Any) -> Model:
    """`model` on the action grid that an agent, or its class, asks for."""
    grid = getattr(agent, "action_grid", None)
    return model.with_actions(one_of("action_grid", grid, ACTION_GRIDS)) if isinstance(grid, str) else model


def require_same_actions(model: Model, agent: Any) -> None:
    """An agent may plan with other odds or line limits than it meets, but its actions must mean the same.

    That holds for the agent inside a shield too.
    """
    grid, own = getattr(agent, "action_grid", None), getattr(agent, "model", None)
    if isinstance(grid, str) and grid != model.action_grid:
        raise InputError(f"agent: acts on the {grid} action grid, whose actions are not those of {model!r}")
    # Continuous actions are known by their shape, whichever model their agent reads its limits from.
    if isinstance(own, Model) and grid != "continuous" and _actions(own) != _actions(model):
        raise InputError(f"agent: was made for {own!r}, whose actions are not those of {model!r}")
    if isinstance(getattr(type(agent), "guarded", None), property):
        require_same_actions(model, agent.guarded)


def _actions(model: Model) -> tuple[str, int, int]:
    return model.action_grid, model.mask_size, model.num_controls


def situation(obs: Observation, info: Info, index: int) -> tuple[Observation, Info]:
    """One row of a batch, as `act` is shown it."""
    return obs[index], {key: value[index] for key, value in info.items() if key[0] != "_"}


def copied(obs: Observation, info: Info) -> tuple[Observation, Info]:
    """Something to show an agent, which may write into it."""

    def own(value: Any) -> Any:
        if type(value) is np.ndarray:
            return value.copy()
        return State(value.layout, value.vector.copy()) if isinstance(value, State) else copy(value)

    return obs.copy(), {key: own(value) for key, value in info.items()}


def one_by_one(agent: Any) -> Callable[[Observation, Info], list[Any]]:
    """A batch's actions through `act`."""
    return lambda obs, info: [np.array(agent.act(*situation(obs, info, row))) for row in range(len(obs))]


def read_batch(model: Model, chosen: Any, count: int) -> NDArray[Any]:
    """What an agent returned for a batch, checked."""
    if (shape := as_array("action", chosen).shape)[:1] != (count,):
        raise InputError(f"act_batch: must return an action for each of {count} days, got shape {shape}")
    return model.read_actions(chosen, count)


def ask_act(model: Model, agent: Any, situations: Sequence[tuple[Observation, Info]]) -> NDArray[Any]:
    """The checked actions of `act`, which is handed copies."""
    return model.read_actions([copy(agent.act(*copied(*each))) for each in situations], len(situations))


def require_agreement(
    shortcut: str, claimed: NDArray[Any], actual: NDArray[Any], situations: Sequence[tuple[Observation, Info]]
) -> None:
    """Raise `ShortcutError` at the first situation in which a shortcut's action is not that of `act`."""
    for ours, theirs, (_, info) in zip(claimed, actual, situations, strict=True):
        if np.abs(ours - theirs).max(initial=0) > _SAME_CONTROL:
            raise ShortcutError(
                shortcut, f"gives the action {ours} at step {info['state'].step}, where act gives {theirs}"
            )
