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
    After a miss, all days are played through `act`, with a note.

    An agent with `reset` or `act_batch` is built once in each worker, and any other anew for each group of days. Draw
    random numbers from a generator that `reset` seeds: the global ones are seeded too, but other threads share them.
    While an agent is built and played, its seeds stand for other days, so it cannot draw the day that it is judged on.
    """

    def act(self, obs: Observation, info: Info) -> Any:
        """An element of the action space, for one observation and its `info`."""
