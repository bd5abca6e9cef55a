"""The teacher of `distilled`: the optimum, or `search` where there is none."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.experience.days import TEACHER_SEED, VALIDATION_SEED, make_days, validation_costs
from agents.learning.settings import DistilledSettings
from agents.optimum.reduction import ReductionError
from agents.optimum.whole_day import Optimal
from agents.rules.baselines import Greedy
from agents.search import SearchPlanner
from grid_env import BudgetError, Model, State
from grid_env.wrappers.aids import typical_step_cost

_LARGE_REGRET = 30.0  # in typical steps' costs. Beyond it a regret counts by its logarithm
_CHARGE_SPREAD = 0.1  # of the copies of a state, as a share of the capacity
_CURVE_EVERY = 4  # of so many states, one is valued at all charges
_CANDIDATES = 5  # for each of the teacher's days


class Labels(NamedTuple):
    """What the teacher has said, in units of a typical step's cost."""

    observations: NDArray[np.float32]  # [states, observation]
    regrets: NDArray[
        np.float32
    ]  # [states, actions]: the cost above the best action's, infinite if not allowed
    curve_observations: NDArray[np.float32]  # [valued states, observation]
    curves: NDArray[np.float32]  # [valued states, charges]: the expected cost to the end of the day

    @classmethod
    def joined(cls, parts: list["Labels"]) -> "Labels":
        """Return the labels of all parts together."""
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))


class Teacher:
    """Labels states with action values. Where each episode is a new day, it knows `teacher_days` of them."""

    def __init__(self, model: Model, settings: DistilledSettings) -> None:
        self._model = model
        self._settings = settings
        self._unit = typical_step_cost(model)
        self._day_seeds = [] if model.source.plan_repeats else teacher_days(model, settings.teacher_days)
        # The number of options in one choice. Where each device has a level of its own, an action is several choices.
        self.choices = model.levels if model.per_device else model.mask_size
        try:
            self._planner: Any = Optimal(self.day(0))
            self.name = "optimal"
        except (ReductionError, BudgetError):
            self._planner = SearchPlanner(self.day(0))
            self.name = "search"
        self.has_curves = self.name == "optimal"

    def day(self, number: int) -> Model:
        """Return one of its days. The numbers go round."""
        if not self._day_seeds:
            return self._model
        return self._model.day_for(self._day_seeds[number % len(self._day_seeds)])

    def label(self, day: Model, vectors: NDArray[np.float64], generator: np.random.Generator) -> Labels:
        """Return the labels of these states of one day, and of copies of them with other charges."""
        planner = type(self._planner)(day) if self._day_seeds else self._planner
        states = self._with_copies(day, vectors, generator)
        values = planner.action_values(states).reshape(len(states.vector), -1, self.choices)
        regrets = (values - values.min(axis=2, keepdims=True)) / self._unit
        regrets = _LARGE_REGRET * np.log1p(regrets / _LARGE_REGRET)
        regrets = regrets.reshape(len(regrets), -1).astype(np.float32)

        observations = day.observe(states)
        if not self.has_curves:
            return Labels(
                observations, regrets, observations[:0], np.zeros((0, self._settings.charges), np.float32)
            )
        valued = vectors[::_CURVE_EVERY]
        at_all_charges = np.repeat(valued[:, None], self._settings.charges, axis=1)
        at_all_charges[..., day.layout.energy] = np.linspace(0, day.grid.capacity_mwh, self._settings.charges)
        curves = planner.values(State(day.layout, at_all_charges)) / self._unit
        return Labels(
            observations, regrets, day.observe(State(day.layout, valued)), curves.astype(np.float32)
        )

    def _with_copies(self, day: Model, vectors: NDArray[np.float64], generator: np.random.Generator) -> State:
        """Return each state and copies with nearby charges. They share its solves, so they cost the optimum little."""
        capacity = day.grid.capacity_mwh
        copies = np.repeat(vectors[:, None], self._settings.copies, axis=1)
        energies = copies[:, 1:, day.layout.energy]
        moved = energies + _CHARGE_SPREAD * capacity * generator.standard_normal(energies.shape)
        mirrored_at_both_ends = capacity - np.abs(capacity - np.abs(moved))
        energies[:] = mirrored_at_both_ends.clip(0, capacity)
        return State(day.layout, copies.reshape(-1, vectors.shape[1]))


def teacher_days(model: Model, count: int) -> list[int]:
    """Return the seeds of the teacher's days. Every other one is among those that cost `greedy` most.

    Most days need no foresight, and teach none. All trainings share these days, so each is solved only once.
    """
    costs = validation_costs(
        make_days(model, _CANDIDATES * count), Greedy(model), TEACHER_SEED - VALIDATION_SEED
    )
    half = (count + 1) // 2
    usual = np.arange(half)
    hardest = np.argsort(-costs[half:], kind="stable")[:half]
    alternating = np.column_stack([usual, half + np.sort(hardest)]).ravel()
    return [TEACHER_SEED + number for number in alternating[:count].tolist()]
