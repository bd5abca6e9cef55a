"""What earlier releases offered of scenarios, chains and the kernel's arrays, and today's code has no equal of."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.records import Grid
from grid_env.model.task import Task
from grid_env.scenario.description import Scenario
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.day_ahead import DayAhead

FORMAT_VERSION = 1


def rare_jump_mw(grid: Grid, visits: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return for each farm the size of step that its error exceeds once in a thousand."""
    successor_counts = np.diff(grid.successor_start).astype(np.int64)
    origin = np.repeat(np.arange(len(grid.chain_error_mw)), successor_counts)
    jumps_mw = np.abs(grid.chain_error_mw[grid.successor_state] - grid.chain_error_mw[origin])
    weights = np.concatenate([[], *visits])[origin] * grid.successor_probability
    rare_mw = []
    for first, end in itertools.pairwise(grid.successor_start[grid.chain_start]):
        rare_mw.append(
            np.quantile(jumps_mw[first:end], 0.999, weights=weights[first:end], method="inverted_cdf")
        )
    return np.array(rare_mw)


def fit_chain(history: Any, *, states: int = 41, step_seconds: float = 300) -> WindChain:
    """Fit the Markov chain of a history's forecast error."""
    return WindChain.fit(history, step_seconds, states=states)


def build_grid(scenario: Scenario, plan: DayAhead, action_grid: str) -> Grid:
    """Return the kernel's arrays for a scenario and its day-ahead plan."""
    task = Task(scenario, action_grid)
    return task.grid(task.tables(plan))
