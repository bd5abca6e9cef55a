"""What the first release offered of the planners' internals, and today's code has no equal of."""

import math

from grid_env._util.array_types import Floats
from grid_env.kernel.records import Grid
from grid_env.model.model import Model
from grid_env.planning_view import PlanningView


def wind_paths(model: Model, depth: int) -> list[float]:
    """Return for each depth from 1 the most paths of the errors that any state has."""
    return model.uncertainty.count_paths(depth)


def seen_mw(grid: Grid, step: int | slice, error_mw: Floats) -> Floats:
    """Return the surplus of disturbances at one step, or of paths of them over a slice of steps."""
    if isinstance(step, slice):
        times = range(grid.steps + 1)[step]
        num_paths = math.prod(error_mw.shape[:-2])
    else:
        times = range(grid.steps + 1)[step : step + 1]
        num_paths = math.prod(error_mw.shape[:-1])
    paths = error_mw.reshape(num_paths, len(times), error_mw.shape[-1])
    surplus_mw = PlanningView(grid).disturbances.surplus_mw(times.start, paths)
    return surplus_mw.reshape(*error_mw.shape[:-1], surplus_mw.shape[-1])
