"""What all agents share that put a value on states."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env import Model, State


def for_each_state(model: Model, states: Any, find: Callable[[State], NDArray[np.float64]]) -> Any:
    """`find` on a batch of states before the end of the day, for one state or any batch.

    Nothing is left to pay at the end of the day, so the results there are zero.
    """
    given = model.as_state(states).vector
    vectors = np.array(given, np.float64).reshape(-1, given.shape[-1])
    ended = vectors[:, 0] == model.steps
    vectors[ended, 0] -= 1
    found = find(State(model.layout, vectors))
    found[ended] = 0.0
    return found.reshape(*given.shape[:-1], *found.shape[1:]) if given.ndim > 1 else found[0]
