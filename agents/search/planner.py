"""The agent: one step of search on the kernel, and an estimate of the cost of the rest of the day."""

from functools import partial
from typing import Any

from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.estimates import for_each_state
from agents.core.weights import with_weights
from agents.search.day_search import DaySearch
from grid_env import Model
from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.model.day_cache import DayCache
from grid_env.model.features import Feature, require_support

SEARCH_FEATURES = frozenset(
    {
        Feature.SEPARATE_CONTROLS,
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CONTROLLED_GENERATORS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)
MAX_BUDGET = 10**7
MAX_PATHS = 100_000
_MOST_DAYS = 64  # in a batch


class SearchPlanner:
    """A planner that also works on large grids, because it searches among the actions without listing them all.

    It starts from a simple action, and improves it by changing one or two controls at a time. It simulates one step of
    each candidate with the full physics, and adds an estimate of the cost of the rest of the day. It allows for each
    single outage that the step may bring, and assumes that whatever is out of service stays out. The estimate
    leaves out the frequency that the step passes on to the next, which matters only under a very high inertia.

    - `budget`: the most candidate actions that one decision tries.
    - `paths`: the number of sampled paths of the forecast errors from which the cost of the rest of the day is
      estimated. They are sampled once for each day, and again after a large outage.
    - `seed`: the seed of its samples. The same state, seed and budget always give the same action.
    - `throughput`, `reserve`, `failure`: weights on the other objectives, as in `Optimal`.
    """

    def __init__(
        self,
        model: Model,
        *,
        budget: int = 1000,
        paths: int = 1000,
        seed: int = 0,
        throughput: float = 0.0,
        reserve: float = 0.0,
        failure: float = 0.0,
    ) -> None:
        require_support(model.task, "the search planner", SEARCH_FEATURES)
        self.model = model
        self.budget = whole_number("budget", budget, 1, MAX_BUDGET)
        self.paths = whole_number("paths", paths, 1, MAX_PATHS)
        self.seed = whole_number("seed", seed, 0)
        warn_of_daily_reserve(model.scenario)
        weighted = with_weights(model, throughput, reserve, failure)
        self._days = DayCache(weighted, partial(DaySearch, paths=self.paths, seed=self.seed), most=_MOST_DAYS)

    def reset(self, seed: int | None = None) -> None:
        """Do nothing. The planner remembers nothing, and its samples come from its own `seed`."""

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the best action that the search finds within its budget."""
        return self.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return the best action that the search finds in each state of a batch."""
        return self._days.map(self.model.state_in(info), partial(DaySearch.choose, budget=self.budget))

    def action_values(self, states: Any) -> Floats:
        """Return estimates of each action's expected cost to the end of the day, in Hz·h.

        They estimate what `Optimal.action_values` gives exactly. The shape is that of the action mask,
        [states, mask size] or [mask size], and actions that are not allowed are infinite. For a `MultiDiscrete` action
        there is an entry for each level of each control, which assumes that the other controls take the levels that the
        search chose.

        An action that is certain to fail gets more than the violation's penalty, and the further it passes the limit,
        the more.
        """
        require_support(self.model.task, "action_values", SEARCH_FEATURES - {Feature.CONTINUOUS_CONTROLS})
        estimate = partial(DaySearch.estimate, budget=self.budget)
        return for_each_state(self.model, states, partial(self._days.map, work=estimate, any_size=True))

    def values(self, states: Any) -> Any:
        """Return the least of each state's `action_values`, as [states] for a batch or a number for one state."""
        return self.action_values(states).min(axis=-1)
