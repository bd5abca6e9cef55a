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

GRIDS = (ONE_NODE, THREE_NODE, TWO_BATTERIES)
LEVELS = (3, 5, 7, 13, 25)
HORIZONS = (1, 2, 3)

MAX_COUNTED_SEQUENCES = 30_000  # beyond it one whole tree takes seconds and gigabytes
_SMALL_TREE_SEQUENCES = 1_000
_GOLDEN = (5**0.5 - 1) / 2


class Cell(NamedTuple):
    """One case of the study: a grid, its levels and a horizon."""

    grid: str
    levels: int
    horizon: int  # in steps

    def __str__(self) -> str:
        return f"{self.grid}, {self.levels} levels, horizon {self.horizon}"

    @property
    def sequences(self) -> int:
        """Action sequences over the horizon: the measure of a cell's size, known before any work."""
        return self.levels ** (self.horizon * (2 if self.grid == TWO_BATTERIES else 1))

    @property
    def samples_per_day(self) -> int:
        """The states of each day at which the whole tree is counted and timed."""
        if self.sequences > MAX_COUNTED_SEQUENCES:
            return 0
        return 12 if self.sequences <= _SMALL_TREE_SEQUENCES else 1

    @property
    def days_per_task(self) -> int:
        """Fewer as the trees grow, so that a stopped run loses little."""
        return 25 if self.sequences <= _SMALL_TREE_SEQUENCES else 5

    def model(self) -> Model:
        """Its grid with its levels."""
        return Model(self.grid, self.levels)


CELLS = tuple(itertools.starmap(Cell, itertools.product(GRIDS, LEVELS, HORIZONS)))


def sampled_steps(day: int, count: int, steps: int) -> NDArray[np.int64]:
    """`count` evenly spaced steps, shifted from day to day so that together they cover the day evenly."""
    return ((np.arange(count) + day * _GOLDEN % 1) * steps / max(count, 1)).astype(np.int64)


def play_cell(cell: Cell, days: EvaluationDays) -> Record:
    """The days' results, and for each day the totals over its sampled states."""
    with reported():
        model = cell.model()
        planner = _TimedPlanner(TreePlanner(model, cell.horizon))
        wanted = np.zeros((model.steps, len(days)), np.bool_)
        for index, day in enumerate(days.numbers):
            wanted[sampled_steps(day, cell.samples_per_day, model.steps), index] = True
        samples: list[tuple[int, State]] = []

        def watch(live: NDArray[np.int64], states: State) -> None:
            samples.extend((live[row], states[row]) for row in np.flatnonzero(wanted[states.step[0], live]))

        player = Player(model, planner, batched=True)
        player.warm_up()
        planner.cpu_seconds = 0.0
        record = player.play(days, watch)
        record["seconds"] *= planner.cpu_seconds / record["seconds"].sum()
        return record | _measure_trees(model, cell.horizon, samples, len(days))


def trace_cell(cell: Cell, day: EvaluationDays) -> Record:
    """One day's series under the cell's planner."""
    with reported():
        model = cell.model()
        return Player(model, TreePlanner(model, cell.horizon)).trace(day)


class _TimedPlanner:
    """Processor time, unlike the clock's, does not grow when the machine is shared."""

    def __init__(self, planner: TreePlanner) -> None:
        self._planner, self.act, self.cpu_seconds = planner, planner.act, 0.0

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        start = thread_time()
        actions = self._planner.act_batch(obs, info)
        self.cpu_seconds += thread_time() - start
        return actions


def _measure_trees(model: Model, horizon: int, samples: list[tuple[int, State]], days: int) -> Record:
    """The size of the paper's whole tree, and the time to build and solve it with no subtree to reuse."""
    totals = np.zeros((4, days))
    TreePlanner(model, 1, search="exhaustive").plan(model.initial_state())  # compiles
    planner = TreePlanner(model, horizon, search="exhaustive")
    for day, state in samples:
        start = thread_time()
        planner.plan(state)
        seconds = thread_time() - start
        planner.reset()
        totals[:, day] += 1, *planner.count_tree(state), seconds
    return dict(zip(("trees", "tree_states", "tree_actions", "tree_seconds"), totals, strict=True))
