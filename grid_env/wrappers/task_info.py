"""What the task itself puts into `info`, as against what wrappers add.

The keys that describe a state come from the table of its parts, so a new part needs no change in any wrapper.
"""

from typing import Any

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.model.model import Model
from grid_env.wrappers.infos import Info
from grid_env.wrappers.layers import simulator_of

# The keys that describe a step, and not the state after it.
_STEP_KEYS = ("action", "storage_mw", "reserve_mw", "violation")


def task_keys(env: Any) -> frozenset[str]:
    """Return every key that the task beneath `env` can put into `info`."""
    simulator = simulator_of(env)
    if simulator.info == "none":
        return frozenset()
    keys = {"state", "action_mask", *simulator.model.task.parts.info_keys(), *_STEP_KEYS}
    if simulator.info == "numeric":
        keys.remove("action")
        keys.add("applied_action")
    elif simulator.measured:
        keys.add("date")
    return frozenset(keys)


def at_rest(model: Model, batch: tuple[int, ...] = ()) -> Info:
    """Return what stands for a step's entries of `info` before the first step. `batch` is their leading shape."""
    action = model.rest_action()
    if batch:
        action = np.broadcast_to(action, (*batch, *np.shape(action)))
    return {
        "action": action,
        "storage_mw": np.zeros((*batch, len(model.scenario.batteries))),
        "reserve_mw": np.zeros((*batch, len(model.scenario.generators))),
    }


def require_info(wrapper: Any) -> None:
    """Raise an `InputError` on behalf of a wrapper that reads the state, if the environment has `info="none"`."""
    if simulator_of(wrapper).info == "none":
        raise InputError(
            f'{type(wrapper).__name__}: reads info["state"]; make the environment with info="numeric" or "full"'
        )
