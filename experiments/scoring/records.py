"""What a run has measured, before any statistics."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.scoring.protocol import TAUGHT, Conditions
from grid_env._util.array_types import Floats, Ints

Versions = dict[str, int]  # of the methods of ours that a measurement rests on


@dataclass(frozen=True)
class TaskDays:
    """The first test days of one task, as one agent played them, or the agent of each seed of a learner."""

    seeds: Ints  # [seeds]
    steps_taken: Ints  # [seeds] in training
    cost: Floats  # [seeds, days]
    adjusted_cost: Floats  # [seeds, days] has the same expected value; it is `cost` where there is no optimum
    violation: NDArray[np.int8]  # [seeds, days] an index into VIOLATIONS
    methods: Versions

    @property
    def num_days(self) -> int:
        """The number of days that each seed played."""
        return self.cost.shape[1]

    def first(self, days: int) -> "TaskDays":
        """Return at most so many of the days."""
        return replace(
            self,
            cost=self.cost[:, :days],
            adjusted_cost=self.adjusted_cost[:, :days],
            violation=self.violation[:, :days],
        )


class Reference(NamedTuple):
    """What the optimum costs on each of a task's first test days, or else the lower bound on the expected cost."""

    cost: Floats  # [days]
    methods: Versions


class Failure(NamedTuple):
    """Why a task, or one seed of it, has no days."""

    task: str
    seed: int | None  # None for an agent, or for a fault that is no one training's
    message: str
    traceback: str


@dataclass
class Run:
    """All that one run has found. A task has `days` and a reference if at least one of its seeds was played."""

    name: str  # of the agent or the learner
    conditions: Conditions
    days: dict[str, TaskDays] = field(default_factory=dict)
    references: dict[str, Reference] = field(default_factory=dict)
    wrappers: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def whole_tasks(self) -> dict[str, TaskDays]:
        """Return the days of the tasks on which no seed has failed. Only those have a score."""
        return {task: days for task, days in self.days.items() if len(days.seeds) == self.conditions.seeds}

    def departures_from_budget(self) -> list[str]:
        """Return a sentence for each way in which a learner has learned from more than its counted steps."""
        if self.conditions.budget is None:
            return []
        if self.name == TAUGHT:
            return [
                "It learns from a teacher's action values, and its steps are the states that were labelled."
            ]
        if any(not days.steps_taken.all() for days in self.days.values()):
            return [
                "A training took no step in the environments of training.make or training.make_vec. Steps in any "
                "others are not counted, and may meet test days."
            ]
        return []


@dataclass(frozen=True)
class Entry:
    """A row of a table of scores."""

    name: str  # unique in its table
    agent: str  # as it is written to be scored
    group: str  # what it may know
    budget: int | None
    days: dict[str, TaskDays]
    tasks: tuple[str, ...]  # to which it applies, whether or not it was measured on them
