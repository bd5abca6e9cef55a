"""The one question that the screen asks of the compiled physics."""

from grid_env.kernel.numba_support.bundle import Floats2
from grid_env.kernel.numba_support.compile import kernel
from grid_env.kernel.records import Grid
from grid_env.kernel.state_vector import step_of
from grid_env.kernel.storage import flexibility_range


@kernel
def find_flexibility(grid: Grid, states: Floats2, least_mw: Floats2, most_mw: Floats2) -> None:
    """Write how far each battery can depart from its planned power in the coming step. An ended day is left out."""
    for row in range(len(states)):
        if not 0 <= step_of(states[row]) < grid.steps:
            continue
        for battery in range(grid.num_batteries):
            low, high = flexibility_range(grid, states[row], battery)
            least_mw[row, battery] = low
            most_mw[row, battery] = high
