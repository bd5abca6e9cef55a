"""The shapes in which agents take states and give their values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from grid_env import Model, State
from grid_env._util.array_types import Floats


def for_each_state(model: Model, states: Any, find: Callable[[State], Floats]) -> Any:
    """Return what `find` gives for one state or for a batch of any shape, and zero at the end of the day.

    `find` itself is given a flat batch, with no state at the end of the day.
    """
    given = model.as_state(states).vector
    batch = State(model.layout, np.array(given, np.float64).reshape(-1, given.shape[-1]))
    step_column = model.task.parts["step"].start
    has_ended = batch.vector[:, step_column] == model.steps
    batch.vector[has_ended, step_column] -= 1
    found = find(batch)
    found[has_ended] = 0.0
    if given.ndim == 1:
        return found[0]
    return found.reshape(*given.shape[:-1], *found.shape[1:])
