"""The study's cells, and the work that is done in one."""

import itertools
from time import thread_time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents import TreePlanner
from agents.core.contract import Info, Observation
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player, Record
from experiments.reproduce.study.paper import ONE_NODE, THREE_NODE, TWO_BATTERIES
from experiments.workers.failures import reported
from grid_env import Model, State
from grid_env._util.array_types import Ints

GRIDS = (ONE_NODE, THREE_NODE, TWO_BATTERIES)
LEVELS = (3, 5, 7, 13, 25)
HORIZONS = (1, 2, 3)  # in steps

MAX_COUNTED_SEQUENCES = 30_000  # beyond it one whole tree takes seconds and gigabytes
_SMALL_TREE_SEQUENCES = 1_000
_GOLDEN_FRACTION = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1


class Cell(NamedTuple):
    """One case of the study: a grid, its levels and a horizon."""

    grid: str
    levels: int
    horizon: int  # in steps

    def __str__(self) -> str:
        return f"{self.grid}, {self.levels} levels, horizon {self.horizon}"

    @property
    def sequences(self) -> int:
        """The number of action sequences over the horizon. It measures a cell's size before any work is done."""
        num_batteries = 2 if self.grid == TWO_BATTERIES else 1
        return self.levels ** (self.horizon * num_batteries)

    @property
    def samples_per_day(self) -> int:
        """The number of states of each day at which the whole tree is counted and timed."""
        if self.sequences > MAX_COUNTED_SEQUENCES:
            return 0
        return 12 if self.sequences <= _SMALL_TREE_SEQUENCES else 1

    @property
    def days_per_task(self) -> int:
        """The days in one piece of work. They are fewer for large trees, so that a stopped run loses little."""
        return 25 if self.sequences <= _SMALL_TREE_SEQUENCES else 5

    def model(self) -> Model:
        """Return the model of the cell's grid and levels."""
        return Model(self.grid, self.levels)


CELLS = tuple(itertools.starmap(Cell, itertools.product(GRIDS, LEVELS, HORIZONS)))


class _Sample(NamedTuple):
    """A state at which the whole tree is measured."""

    day: int  # its place among the days that are played together
    state: State


def sampled_steps(day: int, count: int, steps: int) -> Ints:
    """Return `count` evenly spaced steps, shifted from day to day so that together they cover the day evenly."""
    shift = (day * _GOLDEN_FRACTION) % 1
    return ((np.arange(count) + shift) * steps / max(count, 1)).astype(np.int64)


def play_cell(cell: Cell, days: EvaluationDays) -> Record:
    """Return the days' results under the cell's planner, and for each day the totals over its sampled trees."""
    with reported():
        model = cell.model()
        is_sampled = np.zeros((model.steps, len(days)), np.bool_)
        for index, day in enumerate(days.numbers):
            is_sampled[sampled_steps(day, cell.samples_per_day, model.steps), index] = True
        samples = []

        def take_samples(live_days: Ints, states: State) -> None:
            step = states.step[0]
            for row in np.flatnonzero(is_sampled[step, live_days]):
                samples.append(_Sample(live_days[row], states[row]))

        planner = _TimedPlanner(TreePlanner(model, cell.horizon))
        player = Player(model, planner, batched=True)
        player.warm_up()
        planner.cpu_seconds = 0.0
        record = player.play(days, take_samples)
        record["seconds"] *= planner.cpu_seconds / record["seconds"].sum()
        return record | _measure_trees(model, cell.horizon, samples, len(days))


def trace_cell(cell: Cell, day: EvaluationDays) -> Record:
    """Return one day's series under the cell's planner."""
    with reported():
        model = cell.model()
        return Player(model, TreePlanner(model, cell.horizon)).trace(day)


class _TimedPlanner:
    """Adds up a planner's processor time, which, unlike the clock's, does not grow when the machine is shared."""

    def __init__(self, planner: TreePlanner) -> None:
        self._planner = planner
        self.act = planner.act
        self.cpu_seconds = 0.0

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        start = thread_time()
        actions = self._planner.act_batch(obs, info)
        self.cpu_seconds += thread_time() - start
        return actions


def _measure_trees(model: Model, horizon: int, samples: list[_Sample], num_days: int) -> Record:
    """Return each day's totals of the whole trees' sizes, and of the time to build and solve them afresh."""
    totals = {
        column: np.zeros(num_days) for column in ("trees", "tree_states", "tree_actions", "tree_seconds")
    }
    TreePlanner(model, 1, search="exhaustive").plan(model.initial_state())  # compiles
    planner = TreePlanner(model, horizon, search="exhaustive")
    for day, state in samples:
        start = thread_time()
        planner.plan(state)
        totals["tree_seconds"][day] += thread_time() - start
        planner.reset()
        num_states, num_actions = planner.count_tree(state)
        totals["trees"][day] += 1
        totals["tree_states"][day] += num_states
        totals["tree_actions"][day] += num_actions
    return totals
