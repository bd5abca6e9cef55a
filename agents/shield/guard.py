"""A shield: it keeps any agent to the actions that are nearly as safe as the safest."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from agents.core.choice import RISK_TIE
from agents.core.contract import Agent, Info, Observation
from agents.core.shortcuts import acts_in_batches, declared, reads_frequency, require_same_actions
from agents.optimum.reduction import ReductionError
from agents.optimum.value_tables import ActionValues, daily_values
from agents.shield.kernel import replace_forbidden
from agents.tree.mdp import TreeMdp, check_tree_size
from grid_env import BudgetError, Model, State
from grid_env._util.arguments import real_number, whole_number, whole_numbers
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.model.day_cache import DayCache
from grid_env.model.features import Feature, require_support
from grid_env.model.solutions import solved_once

SHIELD_FEATURES = frozenset(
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
# Up to these sizes, a tree at each step costs less than tables for each new day.
_SMALL_TREE_STEPS = 2
_SMALL_TREE_STATES = 10_000


class Shield:
    """A safety filter, which permits only the actions that are nearly as safe as the safest one.

    An action's risk is the probability of a violation if the safest possible play follows it. Use `Shielded` to put an
    agent behind a shield, and `ShieldWrapper` for an environment. The action space must be `Discrete`.

    - `horizon`: the number of steps over which the risk is counted. The default is the rest of the day.
    - `margin`: an action is permitted if its risk exceeds the safest action's by at most this much. The margin applies
      to each decision, so it is not a limit on the whole day's risk.

    The risks are computed on the reduced model. Where that does not hold, you must give a short `horizon`, and they are
    computed with the exact tree of `TreePlanner`. If every episode is a new day, each day is solved when it is first
    met, except that a horizon of one or two steps uses the tree if that is small.
    """

    def __init__(self, model: Model, *, horizon: int | None = None, margin: float = 0.0) -> None:
        require_support(model.task, "the shield", SHIELD_FEATURES)
        warn_of_daily_reserve(model.scenario)
        self.model = model
        self.horizon = model.steps
        if horizon is not None:
            self.horizon = min(whole_number("horizon", horizon, 1), model.steps)
        self.margin = real_number("margin", margin, 0, 1)
        self._tables: DayCache[ActionValues] | None = None  # without them, each state gets a tree
        if model.varies and _tree_is_small(model, self.horizon):
            return
        try:
            self._tables = daily_values(model, partial(_tables_for, horizon=self.horizon))
        except ReductionError:
            if horizon is None:
                raise
            check_tree_size(model, self.horizon)

    def risks(self, state: State) -> Floats:
        """Return each action's risk, as [actions] for one state or [states, actions] for a batch.

        The risk is infinite for an action that the environment does not allow.
        """
        state = self.model.as_state(state)
        if self._tables:
            risks = self._tables.map(state, ActionValues.risks)
        else:
            risks = self.model.days.map(state, self._tree_risks)
        return risks.reshape(*state.vector.shape[:-1], self.model.num_actions)

    def _tree_risks(self, day: Model, state: State) -> Floats:
        return np.array(
            [TreeMdp(day, root).grown_to(self.horizon).action_risks() for root in day.rows(state)]
        )

    def narrow(self, info: Info) -> Flags:
        """Return the action mask of one `info` or of a batch, with the actions that are too risky set to False.

        At least one action always remains.
        """
        state = self.model.as_state(self.model.state_in(info))
        self.model.days.map(state, lambda day, part: day.rows(part, day_may_end=True))  # checks them
        batch = State(state.layout, np.atleast_2d(state.vector))
        masks = self.model.mask_of(info, len(batch.vector))
        is_running = batch.step < self.model.steps
        risks = self.risks(batch[is_running])
        least_risks = risks.min(axis=1, keepdims=True, initial=np.inf)
        masks[is_running] = risks <= least_risks + self.margin + RISK_TIE
        return masks.reshape(*state.vector.shape[:-1], self.model.num_actions)

    def correct(self, actions: Any, allowed: Flags, permitted: Flags) -> tuple[Ints, Flags]:
        """Replace each action that the shield forbids by the nearest one that it permits.

        `allowed` is the environment's action mask, and `permitted` is the mask from `narrow`. An action that is not
        allowed is first replaced as the environment would replace it. Returns two arrays with an entry for each state:
        the actions to apply, and whether the shield had to intervene.
        """
        allowed = self.model.mask_of({"action_mask": allowed})
        permitted = self.model.mask_of({"action_mask": permitted}, len(allowed))
        corrected = whole_numbers("action", actions, len(permitted), self.model.num_actions)
        stepped_in = np.empty(len(corrected), np.bool_)
        replace_forbidden(self.model.grid, allowed, permitted, corrected, stepped_in)
        return corrected, stepped_in


@solved_once(1)
def _risk_tables(model: Model, horizon: int) -> ActionValues:
    """Return the table of risks, which all wrapped environments of a process share."""
    return ActionValues(model, horizon, cost=False, safety=True)


def _tables_for(model: Model, horizon: int) -> ActionValues:
    """Call `_risk_tables`, which takes no keyword. A `partial` of this can be pickled, where a lambda could not."""
    return _risk_tables(model, horizon)


def _tree_is_small(model: Model, horizon: int) -> bool:
    if horizon > _SMALL_TREE_STEPS:
        return False
    try:
        check_tree_size(model, horizon, _SMALL_TREE_STATES)
    except BudgetError:
        return False
    return True


class Shielded:
    """An agent behind a `Shield`. It chooses as it would without one, and a choice that is too risky is replaced.

    `horizon` and `margin` are those of `Shield`. The attribute `stepped_in` says whether the shield replaced the last
    action. After `act_batch`, it is an array with an entry for each state.
    """

    def __init__(
        self, model: Model, agent: Agent, *, horizon: int | None = None, margin: float = 0.0
    ) -> None:
        self.model = model
        self.agent = agent
        self.shield = Shield(model, horizon=horizon, margin=margin)
        self.stepped_in: Any = False

    @property
    def guarded(self) -> Agent:
        """The agent behind the shield. It must have been built for the same actions as the shield's model."""
        return self.agent

    @declared
    def memoryless(self) -> bool | None:
        """The inner agent's `memoryless`, or None if it has none."""
        return getattr(self.agent, "memoryless", None)

    @declared
    def reads_frequency(self) -> bool:
        """False only if the inner agent declares that it does not read the frequency, as `Agent` describes."""
        return reads_frequency(self.agent)

    @declared
    def act_batch(self) -> Callable[[Observation, Info], Ints]:
        """Like `act`, for a batch. It exists only if the inner agent has an `act_batch` that can be used."""
        if not acts_in_batches(self.agent):
            raise AttributeError("the shielded agent has no act_batch of its own")
        return self._act_batch

    def reset(self, seed: int | None = None) -> None:
        """Call the inner agent's `reset`, if it has one."""
        if hasattr(self.agent, "reset"):
            self.agent.reset(seed)

    def act(self, obs: Observation, info: Info) -> int:
        """Return the inner agent's action if the shield permits it, and otherwise the nearest permitted one."""
        actions, stepped_in = self._correct(self.agent.act, obs, info)
        self.stepped_in = bool(stepped_in[0])
        return int(actions[0])

    def _act_batch(self, obs: Observation, info: Info) -> Ints:
        actions, self.stepped_in = self._correct(self.agent.act_batch, obs, info)  # type: ignore[attr-defined]
        return actions

    def _correct(self, act: Any, obs: Observation, info: Info) -> tuple[Ints, Flags]:
        require_same_actions(self.model, self.agent)
        permitted = self.shield.narrow(info)
        allowed = self.model.mask_of(info)
        return self.shield.correct(act(obs, info), allowed, permitted)
