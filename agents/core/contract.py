"""What an agent is."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Info = dict[str, Any]
Observation = NDArray[np.float32]


class Agent(Protocol):
    """The interface of an agent. A class needs only the method `act`, and need not inherit from this one.

    The commands and `evaluate` build an agent as `YourAgent(model, **options)`. They also use these members, if it has
    them:

    - `reset(seed)` is called before each day.
    - `act_batch(observations, info)` returns an action for each of many days at once, which is faster. Every entry of
      `info` then has a leading axis over the days. It must choose what `act` would, and remember nothing between calls.
    - `memoryless = False` says that the agent makes random choices or remembers earlier steps, so `verify` refuses it.
    - `reads_frequency = False` says that only the time, the stored energy and the wind decide the action. `verify` then
      has fewer states to follow.
    - `action_grid = "continuous"` or `"balanced"` has the agent built for that action grid, and played on it.
    - `observation_space` and `action_space` are the spaces that the agent is made for. It needs them behind a wrapper
      that changes the shape of the observations, such as frame stacking, or the space of the actions.

    `act_batch` and `reads_frequency` are ignored if a subclass overrides `act` without defining them again. They are
    also checked against `act` in a sample of states. If they disagree with it, all days are played through `act`, and
    the results say so.

    An agent with `reset` or `act_batch` is built once in each worker process. Any other is built anew for each group of
    days. Take random numbers from a generator of your own that `reset` seeds. The global generators are seeded too, but
    other threads share them.

    While an agent is being evaluated, any seed that it gives to a model or an environment yields a different day than
    usual. So it cannot look up the forecast errors of the day that it is playing.
    """

    def act(self, obs: Observation, info: Info) -> Any:
        """Return an action from the action space, given one observation and the `info` that came with it."""
