"""What a planner found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Plan:
    """The first action of the best strategy over the horizon, and what that strategy expects.

    `expected_cost` is the minimum itself, and `failure_probability` that of the strategy which breaks ties by the
    planner's rule. `action_values` is infinite where an action is not allowed, and NaN where it was pruned.
    `num_states` and `num_actions` come from the exhaustive search, without the actions whose successors all violate.
    """

    action: int
    expected_cost: float  # the least over the actions, in Hz·h
    failure_probability: float  # of the strategy that applies the tie rule in every state
    action_values: NDArray[np.float64]  # infinite where not allowed, NaN where pruned
    num_states: int | None = None  # of the whole tree, which only the exhaustive search builds
    num_actions: int | None = None
