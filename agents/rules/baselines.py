"""Agents that follow a rule and look no step ahead."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.randomness import agent_generator
from agents.rules.continuous_kernel import choose_positions
from agents.rules.kernel import choose_by_rule, choose_levels
from grid_env import Model, State
from grid_env._util.array_types import Floats
from grid_env.model.features import ANY_FEATURE, require_support

# The rules know the physics only through the kernel's controls, so they are right whatever a task holds.
IDLE_FEATURES = ANY_FEATURE
RANDOM_FEATURES = ANY_FEATURE
GREEDY_FEATURES = ANY_FEATURE


class _Rule:
    """What the idle and the greedy rule share."""

    reads_frequency = False
    _greedy: bool

    def __init__(self, model: Model) -> None:
        self.model = model

    def act_batch(self, obs: Observation, info: Info) -> NDArray[np.generic]:
        """Return the rule's action for each state of a batch."""
        return self.model.days.map(self.model.state_in(info), self._choose)

    def _choose(self, day: Model, state: State) -> NDArray[Any]:
        states = _rows_of_day(day, state)
        allowed = np.empty(day.mask_size, np.bool_)
        if day.per_device:
            positions = day.actions.positions(np.tile(day.rest_action(), (len(states), 1)))
            choose_levels(day.grid, day.workspace, states, self._greedy, allowed, positions)
            return day.actions.nearest(positions)
        actions = np.empty(len(states), np.int64)
        choose_by_rule(day.grid, day.workspace, states, self._greedy, allowed, actions)
        return actions

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the rule's action in `info["state"]`."""
        return self.model.actions.first(self.act_batch(obs, info))


def _rows_of_day(day: Model, state: State) -> Floats:
    return day.rows(state, day_may_end=True)


class Idle(_Rule):
    """A baseline that does nothing: it takes the allowed action that is nearest to zero on every control.

    The batteries then keep to their day-ahead schedule, and only the reserve covers the forecast error.
    """

    reads_frequency = False
    _greedy = False

    def __init__(self, model: Model) -> None:
        require_support(model.task, "idle", IDLE_FEATURES)
        super().__init__(model)

    def act_batch(self, obs: Observation, info: Info) -> NDArray[np.generic]:
        """Return the action for each state of a batch. With continuous controls, that is `model.rest_action()`."""
        if self.model.mask_size:
            return super().act_batch(obs, info)
        rows = self.model.days.map(self.model.state_in(info), _rows_of_day)
        return np.tile(self.model.rest_action(), (len(rows), 1))


class Greedy(_Rule):
    """A baseline that cancels the present forecast error as well as its levels allow, and never looks ahead.

    Among actions that cancel the error equally well together with the reserve, it takes the one with the least battery
    power. With a `MultiDiscrete` action, it instead starts from rest and moves one battery by one level at a time, for
    as long as that helps. With continuous controls, every battery gives the same share of its reach, and together no
    more than the reserve leaves uncovered.
    """

    _greedy = True

    def __init__(self, model: Model) -> None:
        require_support(model.task, "greedy", GREEDY_FEATURES)
        super().__init__(model)

    def _choose(self, day: Model, state: State) -> NDArray[Any]:
        if day.mask_size:
            return super()._choose(day, state)
        states = _rows_of_day(day, state)
        rest = day.actions.positions(day.rest_action())
        positions = np.tile(rest, (len(states), 1))
        choose_positions(day.grid, day.workspace, states, rest, positions)
        return day.actions.nearest(positions)


class Random:
    """A baseline that takes each allowed action with equal probability."""

    memoryless = False

    def __init__(self, model: Model) -> None:
        require_support(model.task, "random", RANDOM_FEATURES)
        self.model = model
        self.reset(None)

    def reset(self, seed: int | None = None) -> None:
        """Seed the random choices."""
        self._generator = agent_generator(seed)

    def act(self, obs: Observation, info: Info) -> Any:
        """Return a random allowed action. Continuous controls are sampled uniformly from −1 to 1."""
        mask = self.model.mask_of(info, 1)[0] if self.model.mask_size else np.zeros(0, np.bool_)
        return self.model.actions.sample(self._generator, mask)
