"""The power that forecast errors bring to the grid, or take from it."""

import numpy as np

from grid_env.kernel.basics import clip
from grid_env.kernel.numba_support.bundle import Floats, Floats3
from grid_env.kernel.numba_support.compile import inline, kernel
from grid_env.kernel.outages import is_out
from grid_env.kernel.records import (
    Grid,
)
from grid_env.kernel.state_vector import disturbance_of, step_of


@inline
def farm_output_mw(grid: Grid, time: int, farm: int, error_mw: float) -> float:
    """Return a wind or solar farm's forecast plus its error, between zero and its rating."""
    return clip(grid.forecast_mw[time, farm] + error_mw, 0.0, grid.rated_mw[farm])


@inline
def clipped_error_mw(grid: Grid, time: int, farm: int, error_mw: float) -> float:
    """Return a farm's output minus its forecast, which is the part of its error that reaches the grid."""
    return farm_output_mw(grid, time, farm, error_mw) - grid.forecast_mw[time, farm]


@inline
def _chains_load_error_mw(grid: Grid, disturbance: Floats) -> float:
    """Return the error of demand that the chains' states stand for."""
    error_mw = 0.0
    if grid.has_demand_chains:
        for chain in range(grid.num_error_chains):
            chain_state = int(disturbance[grid.num_series + chain])
            error_mw += grid.chain_load_mw[np.int64(grid.chain_start[chain]) + chain_state]
    return error_mw


@inline
def load_error_mw(grid: Grid, disturbance: Floats) -> float:
    """Return how far the demand lies above its forecast."""
    if grid.has_demand_series:
        return -disturbance[grid.num_farms]
    return _chains_load_error_mw(grid, disturbance)


@inline
def seen_error_mw(grid: Grid, state: Floats) -> float:
    """Return the surplus that the controls must cancel in this state.

    That is all farms' output minus their forecast, less the error of demand and the planned output of the generators
    that are out of service.
    """
    step = step_of(state)
    disturbance = disturbance_of(grid, state)
    surplus_mw = 0.0 - _chains_load_error_mw(grid, disturbance)
    for farm in range(grid.num_farms):
        surplus_mw += clipped_error_mw(grid, step, farm, disturbance[farm])
    if grid.has_demand_series:
        surplus_mw += disturbance[grid.num_farms]
    if grid.has_outages:
        planned_mw = grid.planned_dispatch_mw[min(step + 1, grid.steps)]
        for generator in range(grid.num_generators):
            if is_out(grid.generator_out[generator], disturbance):
                surplus_mw -= planned_mw[generator]
    return surplus_mw


@kernel
def clip_paths(grid: Grid, step: int, errors_mw: Floats3) -> None:
    """Replace each farm's error by its output minus its forecast, in [paths, times from `step`, series]."""
    for path in errors_mw:
        for row in range(len(path)):
            for farm in range(grid.num_farms):
                path[row, farm] = clipped_error_mw(grid, step + row, farm, path[row, farm])
