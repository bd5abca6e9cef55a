"""The forecast errors that reach the grid, as `info` reports them."""

from grid_env.kernel.chains import wind_output_mw
from grid_env.kernel.episodes import Episodes
from grid_env.kernel.hourly import lay_out
from grid_env.kernel.numba_support.bundle import Floats2, bundle_at
from grid_env.kernel.numba_support.compile import kernel
from grid_env.kernel.records import STEP


@kernel
def clip_errors(days: Episodes, error_mw: Floats2) -> None:
    """Write each farm's present output minus its forecast into `error_mw`, which is [days, farms]."""
    for day in range(len(days.ended)):
        state = days.state[day]
        step = int(state[STEP])
        if days.grid_at[day]:
            grid = bundle_at(days.grid, days.grid_at[day])
        else:
            lay_out(days.hourly, day, step)
            grid = days.hourly.rows
        for farm in range(grid.num_farms):
            output_mw = wind_output_mw(grid, step, farm, state[grid.error_at + farm])
            error_mw[day, farm] = output_mw - grid.forecast_mw[step, farm]
