"""What really happened in a step, for a wrapper that may lie around a lossy link.

Each link keeps the `info` of its last step, as the grid sent it, in its attribute `_sent_info`. The measurement with
which an episode begins always arrives, so that one is read from `info` itself.
"""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from grid_env.model.model import VIOLATIONS, Model
from grid_env.wrappers.changes import Change, changers, look_inside
from grid_env.wrappers.infos import Info
from grid_env.wrappers.layers import at_rest, layers

Outcome = dict[str, NDArray[Any]]  # the state's vector, the action, the violation's number, and `_ARRAYS`

_ARRAYS = ("storage_mw", "reserve_mw", "line_flow_mw", "soc")


def sent_info(env: Any) -> Info | None:
    """Return the last step's `info` as it entered the innermost link among the layers of `env`, or None."""
    links = [layer for layer in layers(env) if "_sent_info" in vars(layer)]
    return links[-1]._sent_info if links else None


def state_vector(model: Model, state: Any) -> NDArray[np.float64]:
    """Return a copy of the vector of a state, or of a batch, from any kind of `info`."""
    return np.array(model.as_state(state).vector)


def true_outcome(model: Model, env: Any, info: Info) -> Outcome:
    """Return the outcome of the step that a single environment has just returned with `info`."""
    if info.get("measurement_age", 0):
        info = sent_info(env) or info
    return _read(model, info, (), state_vector(model, model.state_in(info)))


class Witness:
    """Follows the true states and steps of a vector environment, under any autoreset mode.

    `states` holds the vectors of the states from which the next step begins.
    """

    def __init__(self, model: Model, envs: VectorEnv) -> None:
        self._model = model
        self._envs = envs
        self._has_links = bool(changers(envs, Change.MEASUREMENTS))
        self.states = np.zeros((envs.num_envs, model.state_size))

    def after_reset(self, info: Info, which: NDArray[np.bool_]) -> None:
        """Note the first states of the episodes `which`."""
        self.states = self.states.copy()
        if which.any():
            self.states[which] = state_vector(self._model, self._model.state_in(info)[which])

    def after_step(self, info: Info, began: NDArray[np.bool_]) -> Outcome:
        """Return the outcome of the step that gave `info`, in which the episodes `began` were started."""
        outcome = self._read_batch(sent_info(self._envs) or info)
        if self._has_links:
            self._correct_from_inner_links(outcome)
        self.states = outcome["state"]
        self.after_reset(info, began)
        return outcome

    def _read_batch(self, info: Info) -> Outcome:
        model, batch = self._model, (self._envs.num_envs,)
        outcome = _read(model, info, batch, state_vector(model, model.state_in(info)))
        if "final_info" in info:  # those episodes were reset within the step
            ended, final = info["_final_info"], info["final_info"]
            last_states = outcome["state"].copy()
            last_states[ended] = state_vector(model, final["state"][ended])
            for key, values in _read(model, final, batch, last_states).items():
                outcome[key][ended] = values[ended]
        return outcome

    def _correct_from_inner_links(self, outcome: Outcome) -> None:
        """Overwrite the rows of the environments that have links of their own."""
        for index, sent in enumerate(look_inside(self._envs, sent_info)):
            if sent is None:
                continue
            for key, value in _read(self._model, sent, (), state_vector(self._model, sent["state"])).items():
                outcome[key][index] = value


def _read(model: Model, info: Info, batch: tuple[int, ...], state: NDArray[np.float64]) -> Outcome:
    """Return a step's `info` as numbers. A synchronous vector omits a step's keys when all of its episodes begin."""
    entries = at_rest(model, batch) | info
    outcome = {key: np.array(entries[key]) for key in _ARRAYS}
    outcome["state"] = state
    outcome["action"] = np.array(info.get("applied_action", entries["action"]))
    outcome["violation"] = np.array(np.broadcast_to(_numbered(info.get("violation", 0)), batch))
    return outcome


def _numbered(violation: Any) -> Any:
    given = np.asarray(violation)
    if given.dtype.kind == "i":
        return given
    return sum(number * (given == name) for number, name in enumerate(VIOLATIONS))
