"""A shield: it keeps any agent to the actions that are nearly as safe as the safest."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.choice import RISK_TIE
from agents.core.contract import Agent, Info, Observation
from agents.core.shortcuts import acts_in_batches, declared, reads_frequency, require_same_actions
from agents.optimum.reduction import ReductionError
from agents.optimum.value_tables import ActionValues, daily_values
from agents.shield.kernel import replace_forbidden
from agents.tree.mdp import TreeMdp, check_tree_size
from grid_env import BudgetError, Model, State
from grid_env._util.arguments import real_number, whole_number, whole_numbers
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.model.day_cache import DayCache
from grid_env.model.solutions import solved_once

_TREE_STEPS, _TREE_STATES = 2, 10_000  # up to these, a tree at each step costs less than tables for each day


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
        model.require_levels("the shield")
        warn_of_daily_reserve(model.scenario)
        self.model = model
        self.horizon = (
            model.steps if horizon is None else min(whole_number("horizon", horizon, 1), model.steps)
        )
        self.margin = real_number("margin", margin, 0, 1)
        self._values: DayCache[ActionValues] | None = None
        if not model.source.plan_repeats and self.horizon <= _TREE_STEPS and _tree_fits(model, self.horizon):
            return
        try:
            self._values = daily_values(model, partial(_tables_for, horizon=self.horizon))
        except ReductionError:
            if horizon is None:
                raise
            check_tree_size(model, self.horizon)

    def risks(self, state: State) -> NDArray[np.float64]:
        """Return each action's risk, as [actions] for one state or [states, actions] for a batch.

        The risk is infinite for an action that the environment does not allow.
        """
        state = self.model.as_state(state)
        if self._values:
            risks = self._values.map(state, ActionValues.risks)
        else:
            risks = self.model.days.map(state, self._tree_risks)
        return risks.reshape(*state.vector.shape[:-1], self.model.num_actions)

    def _tree_risks(self, day: Model, state: State) -> NDArray[np.float64]:
        trees = (
            TreeMdp(day, row).grown_to(min(self.horizon, day.steps - int(row[0]))) for row in day.rows(state)
        )
        return np.array([tree.action_risks() for tree in trees])

    def narrow(self, info: Info) -> NDArray[np.bool_]:
        """Return the action mask of one `info` or of a batch, with the actions that are too risky set to False.

        At least one action always remains.
        """
        state = self.model.as_state(self.model.state_in(info))
        self.model.days.map(state, lambda day, part: day.rows(part, day_may_end=True))  # checks them
        rows = np.atleast_2d(state.vector)
        masks, running = self.model.mask_of(info, len(rows)), rows[:, 0] < self.model.steps
        risks = self.risks(State(state.layout, rows[running]))
        masks[running] = risks <= risks.min(axis=1, keepdims=True, initial=np.inf) + self.margin + RISK_TIE
        return masks.reshape(*state.vector.shape[:-1], self.model.num_actions)

    def correct(
        self, actions: Any, allowed: NDArray[np.bool_], permitted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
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
    """Many wrapped environments in one process share one table."""
    return ActionValues(model, horizon, cost=False, safety=True)


def _tables_for(model: Model, horizon: int) -> ActionValues:
    return _risk_tables(model, horizon)


def _tree_fits(model: Model, horizon: int) -> bool:
    try:
        check_tree_size(model, horizon, _TREE_STATES)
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
        self.model, self.agent = model, agent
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
    def act_batch(self) -> Callable[[Observation, Info], NDArray[np.int64]]:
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

    def _act_batch(self, obs: Observation, info: Info) -> NDArray[np.int64]:
        actions, self.stepped_in = self._correct(self.agent.act_batch, obs, info)  # type: ignore[attr-defined]
        return actions

    def _correct(self, act: Any, obs: Observation, info: Info) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        require_same_actions(self.model, self.agent)
        permitted, allowed = self.shield.narrow(info), self.model.mask_of(info)
        return self.shield.correct(act(obs, info), allowed, permitted)
