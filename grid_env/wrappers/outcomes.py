"""What really happened in a step, for a wrapper that may lie around a lossy link.

Each link keeps the `info` of its last step, as the grid sent it, in its attribute `_sent_info`. The measurement with
which an episode begins always arrives, so that one is read from `info` itself.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env.model.model import VIOLATIONS, Model
from grid_env.wrappers.changes import Change, changers, look_inside
from grid_env.wrappers.infos import Info
from grid_env.wrappers.layers import layers
from grid_env.wrappers.task_info import at_rest


class TrueOutcome(NamedTuple):
    """What the grid reported of a step, in arrays that nothing else shares. A batch has a leading axis on each."""

    state: Floats  # the vector of the state after the step
    action: NDArray[Any]
    storage_mw: Floats
    reserve_mw: Floats
    line_flow_mw: Floats
    soc: Floats
    violation: Ints  # its place in `VIOLATIONS`


def sent_info(env: Any) -> Info | None:
    """Return the last step's `info` as it entered the innermost link among the layers of `env`, or None."""
    links = [layer for layer in layers(env) if "_sent_info" in vars(layer)]
    return links[-1]._sent_info if links else None


def state_vector(model: Model, state: Any) -> Floats:
    """Return a copy of the vector of a state, or of a batch, from any kind of `info`."""
    return np.array(model.as_state(state).vector)


def true_outcome(model: Model, env: Any, info: Info) -> TrueOutcome:
    """Return the outcome of the step that a single environment has just returned with `info`."""
    is_stale = info.get("measurement_age", 0) > 0
    if is_stale:
        info = sent_info(env) or info
    return _read_outcome(model, info, state_vector(model, model.state_in(info)))


class Witness:
    """Follows the true states and steps of a vector environment, under any autoreset mode.

    `states` holds the vectors of the states from which the next step begins.
    """

    def __init__(self, model: Model, envs: VectorEnv) -> None:
        self._model = model
        self._envs = envs
        self._has_links = bool(changers(envs, Change.MEASUREMENTS))
        self.states = np.zeros((envs.num_envs, model.state_size))

    def after_reset(self, info: Info, which: Flags) -> None:
        """Note the first states of the episodes `which`."""
        self.states = self.states.copy()  # callers may still hold the earlier ones
        if which.any():
            first_states = self._model.state_in(info)[which]
            self.states[which] = state_vector(self._model, first_states)

    def after_step(self, info: Info, began: Flags) -> TrueOutcome:
        """Return the outcome of the step that gave `info`, in which the episodes `began` were started."""
        model = self._model
        true_info = sent_info(self._envs) or info
        outcome = _read_outcome(model, true_info, state_vector(model, model.state_in(true_info)))
        if "final_info" in true_info:
            self._take_last_steps(outcome, true_info["final_info"], true_info["_final_info"])
        if self._has_links:
            self._take_from_inner_links(outcome)
        self.states = outcome.state
        self.after_reset(info, began)
        return outcome

    def _take_last_steps(self, outcome: TrueOutcome, final_info: Info, ended: Flags) -> None:
        """Overwrite the rows of the episodes that `ended`, and were reset within the step."""
        last_states = outcome.state.copy()
        last_states[ended] = state_vector(self._model, final_info["state"][ended])
        last_steps = _read_outcome(self._model, final_info, last_states)
        for rows, last_rows in zip(outcome, last_steps, strict=True):
            rows[ended] = last_rows[ended]

    def _take_from_inner_links(self, outcome: TrueOutcome) -> None:
        """Overwrite the rows of the environments that are each wrapped in a link."""
        for index, info in enumerate(look_inside(self._envs, sent_info)):
            if info is None:
                continue
            single = _read_outcome(self._model, info, state_vector(self._model, info["state"]))
            for rows, row in zip(outcome, single, strict=True):
                rows[index] = row


def _read_outcome(model: Model, info: Info, state: Floats) -> TrueOutcome:
    """Return the outcome of a step, or of a batch of steps, given `info` and the vector of the state after it."""
    batch = state.shape[:-1]
    # A synchronous vector leaves out a step's keys when all of its episodes begin.
    entries = at_rest(model, batch) | info
    violation = _violation_numbers(entries.get("violation", 0))
    return TrueOutcome(
        state=state,
        action=np.array(entries.get("applied_action", entries["action"])),
        storage_mw=np.array(entries["storage_mw"]),
        reserve_mw=np.array(entries["reserve_mw"]),
        line_flow_mw=np.array(entries["line_flow_mw"]),
        soc=np.array(entries["soc"]),
        violation=np.full(batch, violation),
    )


def _violation_numbers(violation: Any) -> Ints:
    """Return the places in `VIOLATIONS` of violations that `info` gives by name or by number."""
    given = np.asarray(violation)
    if given.dtype.kind == "i":
        return given
    numbers = np.zeros(given.shape, np.int64)
    for number, name in enumerate(VIOLATIONS):
        numbers[given == name] = number
    return numbers
