"""What earlier releases offered of scenarios, chains and the kernel's arrays, and today's code has no equal of."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.observation import Scaling
from grid_env.kernel.records import Grid, new_workspace
from grid_env.model.state_parts import OBSERVATION_BOUND
from grid_env.model.task import Task
from grid_env.network.records import PowerFlows, as_power_flow, solve_power_flows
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


def planned_flows(grid: Grid) -> PowerFlows:
    """Return for each time the angles and flows that carry the day-ahead plan, and whether there are any."""
    return solve_power_flows(as_power_flow(grid), new_workspace(grid))


def build_scaling(grid: Grid) -> Scaling:
    """Return how a state is observed on a grid whose only uncertainty is the paper's chain."""
    nodes = np.ones(grid.num_nodes)
    chains = np.split(np.abs(grid.chain_error_mw), grid.chain_start[1:])[:-1]
    errors = np.array([chain.max() / 3 for chain in chains])
    half_range_mw = (grid.max_mw - grid.min_mw) / 2
    half_capacity_mwh = grid.capacity_mwh / 2
    centre = np.r_[
        grid.steps / 2, 0 * nodes, 0 * nodes, grid.min_mw + half_range_mw, half_capacity_mwh, 0 * errors
    ]
    half_width = np.r_[
        grid.steps / 2, grid.frequency_limit_hz * nodes, nodes, half_range_mw, half_capacity_mwh, errors
    ]
    bound = np.full(len(centre), OBSERVATION_BOUND)
    bound[0] = 1.0
    bound[grid.dispatch_at : grid.error_at] = 1.0
    gain = 1 / np.where(half_width > 0, half_width, 1.0)
    nothing = np.zeros(0, np.uint32)
    return Scaling(centre, gain, bound, np.zeros(0), nothing, nothing, np.zeros(0, np.int64))
