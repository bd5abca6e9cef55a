"""The teacher of `distilled`: the optimum, or `search` where there is none, or else the rule `relief`."""

from typing import Any, NamedTuple

import numpy as np

from agents.learning.experience.days import TEACHER_SEED, VALIDATION_SEED, make_days, validation_costs
from agents.learning.networks.charge_values import capacities_mwh
from agents.learning.settings import DistilledSettings
from agents.optimum.reduction import ReductionError
from agents.optimum.whole_day import Optimal
from agents.rules.baselines import Greedy
from agents.rules.relief import Relief
from agents.search import SearchPlanner
from grid_env import BudgetError, InputError, Model, State
from grid_env._util.array_types import Floats, Singles
from grid_env.wrappers.aids import Inputs, typical_step_cost

_LARGE_REGRET = 30.0  # in typical steps' costs. Beyond it a regret counts by its logarithm
_CHARGE_SPREAD = 0.1  # of the copies of a state, as a share of the capacity
_CURVE_EVERY = 4  # of so many states, one is valued at all charges
_CANDIDATES_PER_DAY = 5


class Labels(NamedTuple):
    """What the teacher has said, in units of a typical step's cost."""

    observations: Singles  # [states, observed values that are not hidden]
    watched: Singles  # [states, inputs of any watched lines]
    regrets: Singles  # [states, actions]: the cost above the best action's, infinite if not allowed
    curve_observations: Singles  # [valued states, observed values that are not hidden]
    curves: Singles  # [valued states, charges]: the expected cost to the end of the day

    @classmethod
    def joined(cls, batches: list["Labels"]) -> "Labels":
        """Return the labels of all batches together."""
        return cls(*(np.concatenate(field) for field in zip(*batches, strict=True)))


class Teacher:
    """Labels states with action values. Where each episode is a new day, it knows `teacher_days` of them."""

    def __init__(self, model: Model, settings: DistilledSettings, inputs: Inputs) -> None:
        self._model = model
        self._inputs = inputs
        self._settings = settings
        self._unit = typical_step_cost(model)
        self._energy = model.task.parts["energy"]
        self._capacity_mwh = capacities_mwh(model)
        self._day_seeds = _seeds_of_days(model, settings)
        # The number of options in one choice. Where each device has a level of its own, an action is several choices.
        self.choices = model.levels if model.per_device else model.mask_size
        self.name, self._planner = self._choose()
        self.has_curves = self.name == "optimal"
        self.first_player = self._planner if self.name == "relief" else Greedy(model)  # until a network can

    def _choose(self) -> tuple[str, Any]:
        """Return the teacher's name, and the agent whose action values it gives."""
        model = self._model
        if self._settings.teacher == "relief":
            if not model.per_device and model.num_controls > 1:
                raise InputError(
                    f"teacher: relief scores one control at a time, and an action of {model.scenario.name} sets "
                    f'{model.num_controls}; set controls = "separate" in the scenario'
                )
            return "relief", Relief(model)
        try:
            return "optimal", Optimal(self.day(0))
        except (ReductionError, BudgetError):
            return "search", SearchPlanner(self.day(0))

    def day(self, number: int) -> Model:
        """Return one of its days. After the last, the numbers begin again with the first."""
        if not self._day_seeds:
            return self._model
        return self._model.day_for(self._day_seeds[number % len(self._day_seeds)])

    def label(self, day: Model, vectors: Floats, generator: np.random.Generator) -> Labels:
        """Return the labels of these states of one day, and of copies of them with other charges."""
        states = State(day.layout, self._with_copies(vectors, generator))
        planner = self._planner
        if self.name == "relief":
            values = planner.level_costs(states)
        else:
            if self._day_seeds:
                planner = type(planner)(day)
            values = planner.action_values(states).reshape(len(states.vector), -1, self.choices)
        regrets = (values - values.min(axis=2, keepdims=True)) / self._unit
        regrets = _LARGE_REGRET * np.log1p(regrets / _LARGE_REGRET)
        regrets = regrets.reshape(len(regrets), -1).astype(np.float32)

        inputs = self._inputs
        observations = day.observe(states)[:, inputs.shown]
        watched = inputs.watched(states) if inputs.watched else observations[:, :0]
        num_charges = self._settings.charges
        if not self.has_curves:
            return Labels(
                observations, watched, regrets, observations[:0], np.zeros((0, num_charges), np.float32)
            )
        valued = vectors[::_CURVE_EVERY]
        at_all_charges = np.repeat(valued[:, None], num_charges, axis=1)
        at_all_charges[..., self._energy] = np.linspace(0, self._capacity_mwh, num_charges)
        curves = planner.values(State(day.layout, at_all_charges)) / self._unit
        curve_observations = day.observe(State(day.layout, valued))[:, inputs.shown]
        return Labels(observations, watched, regrets, curve_observations, curves.astype(np.float32))

    def _with_copies(self, vectors: Floats, generator: np.random.Generator) -> Floats:
        """Return each state and copies with nearby charges. They share its solves, so they cost the optimum little."""
        capacity_mwh = self._capacity_mwh
        copies = np.repeat(vectors[:, None], self._settings.copies, axis=1)
        energy_mwh = copies[:, 1:, self._energy]
        moved_mwh = energy_mwh + _CHARGE_SPREAD * capacity_mwh * generator.standard_normal(energy_mwh.shape)
        mirrored_at_both_ends = capacity_mwh - np.abs(capacity_mwh - np.abs(moved_mwh))
        energy_mwh[:] = mirrored_at_both_ends.clip(0, capacity_mwh)
        return copies.reshape(-1, vectors.shape[1])


def _seeds_of_days(model: Model, settings: DistilledSettings) -> list[int]:
    """Return the seeds of the days that the teacher knows, or none if every episode has the same plan."""
    if model.source.plan_repeats:
        return []
    if settings.teacher == "relief":  # it solves nothing for a day, so there is no need to pick the best
        return [TEACHER_SEED + number for number in range(settings.teacher_days)]
    return teacher_days(model, settings.teacher_days)


def teacher_days(model: Model, count: int) -> list[int]:
    """Return the seeds of the teacher's days. Every other one is among those that cost `greedy` most.

    Most days need no foresight, and teach none. All trainings share these days, so each is solved only once.
    """
    candidates = make_days(model, _CANDIDATES_PER_DAY * count)
    costs = validation_costs(candidates, Greedy(model), first_day=TEACHER_SEED - VALIDATION_SEED)
    half = (count + 1) // 2
    usual = np.arange(half)
    hardest = np.argsort(-costs[half:], kind="stable")[:half]
    alternating = np.column_stack([usual, half + np.sort(hardest)]).ravel()
    return [TEACHER_SEED + number for number in alternating[:count].tolist()]
