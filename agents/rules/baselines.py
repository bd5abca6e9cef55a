"""Agents that follow a rule and look no step ahead."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.rules.kernel import choose_by_rule, choose_levels
from grid_env import Model, State


class _Rule:
    reads_frequency = False
    _greedy: bool

    def __init__(self, model: Model) -> None:
        self.model = model

    def act_batch(self, obs: Observation, info: Info) -> NDArray[np.generic]:
        return self.model.days.map(self.model.state_in(info), self._choose)

    def _choose(self, day: Model, state: State) -> NDArray[np.int64]:
        states = day.rows(state, day_may_end=True)
        actions, allowed = np.empty(len(states), np.int64), np.empty(day.mask_size, np.bool_)
        if day.per_device:
            positions = day.actions.positions(np.tile(day.rest_action(), (len(states), 1)))
            choose_levels(day.grid, day.workspace, states, self._greedy, allowed, positions)
            return day.actions.nearest(positions)
        choose_by_rule(day.grid, day.workspace, states, self._greedy, allowed, actions)
        return actions

    def act(self, obs: Observation, info: Info) -> Any:
        return self.model.actions.first(self.act_batch(obs, info))


class Idle(_Rule):
    """A baseline that does nothing: it takes the allowed action that is nearest to zero on every control.

    The batteries then keep to their day-ahead schedule, and only the reserve covers the forecast error.
    """

    reads_frequency = False
    _greedy = False

    def act_batch(self, obs: Observation, info: Info) -> NDArray[np.generic]:
        """Return the action for each state of a batch. With continuous controls, that is `model.rest_action()`."""
        if self.model.mask_size:
            return super().act_batch(obs, info)
        rows = self.model.days.map(
            self.model.state_in(info), lambda day, state: day.rows(state, day_may_end=True)
        )
        return np.tile(self.model.rest_action(), (len(rows), 1))


class Greedy(_Rule):
    """A baseline that cancels the present forecast error as well as its levels allow, and never looks ahead.

    Among actions that cancel the error equally well together with the reserve, it takes the one with the least battery
    power. With a `MultiDiscrete` action, it instead starts from rest and moves one battery by one level at a time, for
    as long as that helps. It needs discrete actions.
    """

    _greedy = True

    def __init__(self, model: Model) -> None:
        model.require_masks("greedy")
        super().__init__(model)


class Random:
    """A baseline that takes each allowed action with equal probability."""

    memoryless = False

    def __init__(self, model: Model) -> None:
        self.model = model
        self.reset(None)

    def reset(self, seed: int | None = None) -> None:
        """Seed the random choices."""
        # A child stream, so that the actions are independent of the wind that the same seed draws.
        self._generator = np.random.default_rng(seed).spawn(1)[0]

    def act(self, obs: Observation, info: Info) -> Any:
        """Return a random allowed action. Continuous controls are sampled uniformly from −1 to 1."""
        mask = self.model.mask_of(info, 1)[0] if self.model.mask_size else np.zeros(0, np.bool_)
        return self.model.actions.sample(self._generator, mask)
