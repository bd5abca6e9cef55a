"""The receding-horizon planner of Badings et al. (2021)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.core.choice import OBJECTIVES
from agents.core.contract import Info, Observation
from agents.core.weights import with_weights
from agents.tree.leaves import LeafTable, read_leaf
from agents.tree.mdp import TreeMdp, check_tree_size
from agents.tree.plan import Plan
from agents.tree.pruned_search import PRUNED_SEARCH_FEATURES, PrunedSearch
from grid_env import Model, State
from grid_env._util.arguments import one_of, whole_number
from grid_env._util.array_types import Floats, Ints
from grid_env._util.threads import usable_threads
from grid_env._util.unused_settings import warn_of_daily_reserve, warn_unused
from grid_env.model.day_cache import DayCache
from grid_env.model.features import Feature, is_supported, require_support

# The features of a task that the planner supports.
TREE_FEATURES = frozenset(
    {
        Feature.BALANCED_LEVELS,
        Feature.CONTROLLED_GENERATORS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)


@dataclass
class _TreeOfDay:
    """What the planner keeps for one day."""

    model: Model
    leaf_table: LeafTable | None
    pruned_search: PrunedSearch | None = None  # set up when it is first needed


class TreePlanner:
    """The paper's planner, which finds the action with the least expected cost over the next few steps.

    It considers every sequence of actions and of forecast errors, so its result is exact for that horizon. The action
    space must be `Discrete`.

    - `horizon`: the number of steps that it looks ahead.
    - `objective`: `"cost"` minimises the expected cost. `"safety"` first minimises the probability of a violation, and
      then the cost.
    - `search`: `"pruned"` skips the branches that provably cannot be the best. `"exhaustive"` is the paper's method,
      which builds the whole tree, and reuses in the next step the part that came about. Both give the same action, cost
      and probability of failure, except that the costs agree only to the solver's tolerance if several actions have the
      same total power. A grid that can have outages is always searched exhaustively.
    - `max_states`: the most states that one decision may visit before it raises `BudgetError`. The default is what fits
      in 4 GB for the exhaustive search. For the pruned search it is 1e9 divided by the number of nodes, on each thread.
    - `threads`: the number of threads of the pruned search. The plan does not depend on it. The default is the
      environment variable `GRIDBALANCE_THREADS`, or else 1.
    - `leaf`: an estimate of the cost from the horizon to the end of the day, which is added at the tree's leaves. By
      default nothing is added. Give `"optimal"`, or any object with a method `values(states)`, such as a `Policy` of
      `distilled` or `post-decision`. That method is called for a grid of stored energies, with no frequency deviation.
      So a state's value must depend only on its time, its stored energy and its wind, as the optimum requires too.
    - `throughput`, `reserve`, `failure`: weights on the other objectives, in Hz·h for each MWh through the batteries,
      for each MWh of reserve, and for a violation. A plan's costs include them, and so does the leaf `"optimal"`. The
      values of your own leaf are added without them.

    A violation ends its branch of the tree. Actions whose costs are within 1e-6 Hz·h of the best count as tied. The one
    that moves the batteries least from their schedule wins, and then the one with the lowest number. With `"safety"`,
    risks within 1e-12 count as tied.

    A search raises `BudgetError` before it begins in these cases:

    - A step has over 100,000 outcomes.
    - It is exhaustive, and its tree could exceed `max_states`.
    - It is pruned, and its horizon is over 300, or the errors can take more than `max_states` paths up to it.
    """

    def __init__(
        self,
        model: Model,
        horizon: int = 2,
        *,
        objective: str = "cost",
        search: str = "pruned",
        max_states: int | None = None,
        threads: int | None = None,
        leaf: Any = None,
        throughput: float = 0.0,
        reserve: float = 0.0,
        failure: float = 0.0,
    ) -> None:
        require_support(model.task, "the tree planner", TREE_FEATURES)
        warn_of_daily_reserve(model.scenario)
        self.model = model
        self.horizon = whole_number("horizon", horizon, 1)
        self.objective = one_of("objective", objective, OBJECTIVES)
        self.search = one_of("search", search, ("pruned", "exhaustive"))
        if not is_supported(model.task, PRUNED_SEARCH_FEATURES):
            self.search = "exhaustive"
        if threads is not None and self.search == "exhaustive":
            warn_unused("the tree planner's threads have no effect, because its search is exhaustive")
        self.max_states = None if max_states is None else whole_number("max_states", max_states, 1)
        self.threads = usable_threads(threads)
        weighted = with_weights(model, throughput, reserve, failure)
        self.weights = weighted.task.weights
        self.leaf = None if leaf is None else read_leaf(weighted, leaf)
        self._days = DayCache(weighted, self._new_day)
        self._last_tree: TreeMdp | None = None

    def reset(self, seed: int | None = None) -> None:
        """Discard the tree that the exhaustive search kept from the last step. The seed is not used."""
        self._last_tree = None

    def plan(self, state: State) -> Plan:
        """Search from one state to the horizon, or to the end of the day if that is nearer, and return a `Plan`."""
        day = self._days.of(state)
        root = day.model.row(state)
        depth = self._depth_from(root)
        if self.search == "pruned":
            return self._pruned_search(day, depth).plan(state)
        return self._plan_exhaustively(day, root, depth)

    def act(self, obs: Observation, info: Info) -> int:
        """Return the action that `plan` would give for `info["state"]`."""
        return int(self.act_batch(obs, info)[0])

    def act_batch(self, obs: Observation, info: Info) -> Ints:
        """Return the action that `plan` would give in each state of a batch."""
        return self._days.map(self.model.state_in(info), self._choose)

    def build_tree(self, state: State) -> TreeMdp:
        """Return the whole tree from this state, as the exhaustive search builds it, for example for `write_drn`."""
        model = self._days.of(state).model
        root = model.row(state)
        depth = self._depth_from(root)
        check_tree_size(model, depth, self.max_states)
        return TreeMdp(model, root).grown_to(depth)

    def count_tree(self, state: State) -> tuple[int, int]:
        """Build the whole tree from this state, and return its number of states and its number of actions."""
        tree = self.build_tree(state)
        return tree.num_states, tree.num_actions

    def _new_day(self, model: Model) -> _TreeOfDay:
        """Return what is kept for planning on one day."""
        if self.leaf is None:
            return _TreeOfDay(model, leaf_table=None)
        # If the day is played again in every episode, the leaves' values of all its steps are worth keeping.
        return _TreeOfDay(model, LeafTable(model, self.leaf, keep_all_steps=not self.model.varies))

    def _depth_from(self, root: Floats) -> int:
        """Return how many steps to look ahead from a state's vector."""
        return min(self.horizon, self.model.steps - State(self.model.layout, root).step)

    def _choose(self, day: _TreeOfDay, state: State) -> Ints:
        """Return the action for each state of a batch from one day."""
        rows = day.model.rows(state, day_may_end=True)
        if self.search == "exhaustive" or not len(rows):
            return np.array([self.plan(day.model.states(row)).action for row in rows], np.int64)
        steps = State(self.model.layout, rows).step
        search = self._pruned_search(day, self._depth_from(rows[steps.argmin()]))
        if day.leaf_table is None:
            return search.actions(rows)
        # The leaves' values depend on the time, so only states of the same step are searched together.
        actions = np.empty(len(rows), np.int64)
        for step in np.unique(steps):
            actions[steps == step] = search.actions(rows[steps == step])
        return actions

    def _pruned_search(self, day: _TreeOfDay, depth: int) -> PrunedSearch:
        """Return the day's pruned search. One that is set up for more steps serves too, since it stops with the day."""
        search = day.pruned_search
        if search is None or search.depth < depth:
            search = PrunedSearch(
                day.model,
                depth,
                safety=self.objective == "safety",
                max_states=self.max_states,
                threads=self.threads,
                table=day.leaf_table,
            )
            day.pruned_search = search
        return search

    def _plan_exhaustively(self, day: _TreeOfDay, root: Floats, depth: int) -> Plan:
        """Grow the whole tree, from what the last one holds below this root, and solve it."""
        check_tree_size(day.model, depth, self.max_states)
        last_tree = self._last_tree  # read once, because another thread may replace it
        if last_tree is not None and last_tree.model is day.model:
            tree = last_tree.subtree(root)
        else:
            tree = TreeMdp(day.model, root)
        tree = tree.grown_to(depth)
        self._last_tree = tree
        leaves = None
        if day.leaf_table is not None:
            leaves = day.leaf_table.new_leaves()
            day.leaf_table.fill(leaves, root, depth)
        return tree.solve(safety=self.objective == "safety", leaves=leaves)
