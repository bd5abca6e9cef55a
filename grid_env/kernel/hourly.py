"""Days that are held by the hour, whose rows are laid out only as an episode reaches them.

A random agent ends its day within a dozen steps, so laying out all of a day would cost more than playing it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.chains import clip
from grid_env.kernel.conditional import HOURS, Conditions, next_regime
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Floats3
from grid_env.kernel.numba_support.compile import inline
from grid_env.kernel.observation import Scaling
from grid_env.kernel.records import Grid

# The fields of `DayTables` that make up a row of `plan`, in order.
COLUMNS = (
    "required_mw",
    "total_load_mw",
    "load_mw",
    "forecast_mw",
    "planned_dispatch_mw",
    "shift_mw",
    "gain",
)


@dataclass(frozen=True, eq=False)
class HourlyDays(Bundle):
    """Each episode's plan at the full hours, between which it runs in straight lines."""

    plan: Floats3  # [episodes, 25, columns]
    shown: Floats3  # [episodes, 25, 2]
    carried: Floats2  # [episodes, CARRIED_SIZE]; no columns where the regimes are the same each day
    law: Conditions
    rows: Grid  # scratch space, which holds the rows of the episode that was laid out last
    static: Grid  # the same rows, on the network as a power flow


@inline
def _place(grid: Grid, time: int) -> tuple[int, float]:
    hour = min(int(time * grid.step_hours), HOURS - 1)
    return hour, time * grid.step_hours - hour


@inline
def _interpolate(before: Floats, after: Floats, share: float, first: int, row: Floats) -> int:
    for index in range(len(row)):
        row[index] = before[first + index] + share * (after[first + index] - before[first + index])
    return first + len(row)


@inline
def lay_out(days: HourlyDays, episode: int, time: int) -> None:
    """Write an episode's plan at one time into `rows`."""
    grid, (hour, share) = days.rows, _place(days.rows, time)
    before, after = days.plan[episode, hour], days.plan[episode, hour + 1]
    grid.required_mw[time] = before[0] + share * (after[0] - before[0])
    grid.total_load_mw[time] = before[1] + share * (after[1] - before[1])
    column = _interpolate(before, after, share, 2, grid.load_mw[time])
    column = _interpolate(before, after, share, column, grid.forecast_mw[time])
    column = _interpolate(before, after, share, column, grid.planned_dispatch_mw[time])
    if grid.gain.shape[1]:
        column = _interpolate(before, after, share, column, grid.shift_mw[time])
        _interpolate(before, after, share, column, grid.gain[time])


@inline
def lay_out_regime(days: HourlyDays, episode: int, step: int, values: Floats) -> None:
    """Write the regime of an episode's next step. `values` are those of its day."""
    if days.carried.shape[1]:
        regime = next_regime(days.law, values[HOURS + 1 :], step, days.carried[episode])
        days.rows.regime_row[step, 0] = regime * len(days.rows.chain_error_mw)


@inline
def observe_hours(
    scaling: Scaling, days: HourlyDays, episode: int, step: int, observation: NDArray[np.float32]
) -> None:
    """`observe_ahead`, from the full hours."""
    count, shown = len(scaling.ahead_steps), days.shown[episode]
    for index in range(count):
        hour, share = _place(days.rows, min(step + scaling.ahead_steps[index], days.rows.steps))
        for part in range(2):
            value = shown[hour, part] + share * (shown[hour + 1, part] - shown[hour, part])
            observation[len(observation) - (2 - part) * count + index] = clip(value, -1.0, 1.0)
