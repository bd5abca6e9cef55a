"""Reading the parts of a state's vector."""

from grid_env.kernel.numba_support.bundle import Floats
from grid_env.kernel.numba_support.compile import inline, view
from grid_env.kernel.records import (
    STEP,
    Grid,
)


@inline
def step_of(state: Floats) -> int:
    """Return the number of steps since the day began."""
    return int(state[STEP])


@inline
def stored_mwh(grid: Grid, state: Floats, battery: int) -> float:
    """Return the energy in one battery."""
    return state[grid.energy_at + battery]


@view
def disturbance_of(grid: Grid, state: Floats) -> Floats:
    """Return a view of the state's forecast errors, their chains' states and its outages."""
    return state[grid.error_at : grid.state_size]
