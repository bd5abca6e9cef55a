"""An agent's shortcuts, `act_batch` and `reads_frequency`: when they may stand for its `act`, and how to check them.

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
Situation = tuple[Observation, Info]  # what `act` is shown

_SAME_CONTROL = 1e-4  # a batch may round a continuous action differently


class ShortcutError(InputError):
    """A spot check found that `shortcut`, which an agent declares, does not describe its `act`."""

    def __init__(self, shortcut: str, finding: str) -> None:
        super().__init__(shortcut, finding)
        self.shortcut = shortcut
        self.finding = finding

    def __str__(self) -> str:
        return f"{self.shortcut}: {self.finding}"


class declared(Generic[Value]):
    """A declaration that a class works out for each instance. Unlike a property, it can still be assigned."""

    def __init__(self, find: Callable[[Any], Value]) -> None:
        self._find = find
        self.__doc__ = find.__doc__

    def __get__(self, agent: Any, owner: Any = None) -> Value:
        return self if agent is None else self._find(agent)  # type: ignore[return-value]


def _is_declared(agent: Any, name: str, replaced_by: Sequence[str]) -> bool:
    """Return whether an agent defines `name` no further up its classes than any method in `replaced_by`."""
    for holder in (agent, *type(agent).__mro__):
        names = getattr(holder, "__dict__", {})
        if name in names:
            return True
        if any(method in names for method in replaced_by):
            break
    return False


def acts_in_batches(agent: Any) -> bool:
    """Return whether the agent's `act_batch` may stand for its `act`."""
    return _is_declared(agent, "act_batch", ["act"]) and callable(getattr(agent, "act_batch", None))


def reads_frequency(agent: Any) -> bool:
    """Return False only if the agent says, of its own `act`, that time, stored energy and disturbance decide it."""
    if not _is_declared(agent, "reads_frequency", ["act", "act_batch"]):
        return True
    return bool(agent.reads_frequency)


def on_own_grid(model: Model, agent: Any) -> Model:
    """Return `model` on the action grid that an agent, or its class, asks for."""
    action_grid = getattr(agent, "action_grid", None)
    if not isinstance(action_grid, str):
        return model
    return model.with_actions(one_of("action_grid", action_grid, ACTION_GRIDS))


def require_same_actions(model: Model, agent: Any) -> None:
    """Raise an `InputError` unless the agent's actions mean the same as the model's, also inside a shield.

    An agent may still plan with other probabilities or line limits than it meets.
    """
    action_grid = getattr(agent, "action_grid", None)
    if isinstance(action_grid, str) and action_grid != model.action_grid:
        raise InputError(
            f"agent: acts on the {action_grid} action grid, whose actions are not those of {model!r}"
        )
    # Continuous actions are known by their shape, whichever model their agent reads its limits from.
    made_for = getattr(agent, "model", None)
    if (
        isinstance(made_for, Model)
        and action_grid != "continuous"
        and not _have_same_actions(made_for, model)
    ):
        raise InputError(f"agent: was made for {made_for!r}, whose actions are not those of {model!r}")
    if isinstance(getattr(type(agent), "guarded", None), property):
        require_same_actions(model, agent.guarded)


def _have_same_actions(one: Model, other: Model) -> bool:
    return (
        one.action_grid == other.action_grid
        and one.mask_size == other.mask_size
        and one.num_controls == other.num_controls
    )


def situation(obs: Observation, info: Info, index: int) -> Situation:
    """Return one row of a batch, as `act` is shown it."""
    return obs[index], {key: value[index] for key, value in info.items() if not key.startswith("_")}


def copied(obs: Observation, info: Info) -> Situation:
    """Return a copy to show an agent, which may write into what it is given."""
    return obs.copy(), {key: _copy_entry(value) for key, value in info.items()}


def _copy_entry(value: Any) -> Any:
    if type(value) is np.ndarray:
        return value.copy()
    if isinstance(value, State):
        return State(value.layout, value.vector.copy())
    return copy(value)


def one_by_one(agent: Any) -> Callable[[Observation, Info], list[Any]]:
    """Return a function that gives a batch's actions by asking the agent's `act` about each row."""

    def act_batch(obs: Observation, info: Info) -> list[Any]:
        return [np.array(agent.act(*situation(obs, info, row))) for row in range(len(obs))]

    return act_batch


def read_batch(model: Model, chosen: Any, count: int) -> NDArray[Any]:
    """Check what an agent returned for a batch of `count` states, and return it as an array of actions."""
    shape = as_array("action", chosen).shape
    if shape[:1] != (count,):
        raise InputError(f"act_batch: must return an action for each of {count} days, got shape {shape}")
    return model.read_actions(chosen, count)


def ask_act(model: Model, agent: Any, situations: Sequence[Situation]) -> NDArray[Any]:
    """Return the checked actions that `act` gives when it is shown a copy of each situation."""
    actions = [copy(agent.act(*copied(obs, info))) for obs, info in situations]
    return model.read_actions(actions, len(situations))


def require_agreement(
    shortcut: str, claimed: NDArray[Any], actual: NDArray[Any], situations: Sequence[Situation]
) -> None:
    """Raise `ShortcutError` at the first situation in which a shortcut's action is not that of `act`."""
    for by_shortcut, by_act, (_, info) in zip(claimed, actual, situations, strict=True):
        if np.abs(by_shortcut - by_act).max(initial=0) > _SAME_CONTROL:
            step = info["state"].step
            raise ShortcutError(
                shortcut, f"gives the action {by_shortcut} at step {step}, where act gives {by_act}"
            )
