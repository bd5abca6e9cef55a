"""What an agent is."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Info = dict[str, Any]
Observation = NDArray[np.float32]


class Agent(Protocol):
    """Built as `Agent(model, **options)`. Only `act` is needed. These are used where they exist:

    - `reset(seed)`, called before each day.
    - `act_batch(observations, info)`, an action for each of many days at once. Every entry of `info` then
      has a leading axis. It must act as `act` would, and remember nothing between calls.
    - `memoryless = False` tells `verify` that the agent draws random numbers or remembers the past.
    - `reads_frequency = False` tells `verify` that time, stored energy and wind error decide the action.
    - `action_grid = "continuous"` or `"balanced"` has it built for, and played on, that action grid.

    `act_batch` and `reads_frequency` count only for the class whose `act` they stand beside, and are spot-checked.
    """

    def act(self, obs: Observation, info: Info) -> Any:
        """An element of the action space, for one observation and its `info`."""
