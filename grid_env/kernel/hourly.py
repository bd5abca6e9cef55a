"""Days whose plan is held by the hour, and interpolated only as an episode reaches each step.

A random agent ends its day within a dozen steps, so laying out all of a day would cost more than playing it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.basics import between
from grid_env.kernel.conditional import HOURS, Conditions, next_regime
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Floats3, Switch
from grid_env.kernel.numba_support.compile import inline
from grid_env.kernel.observation import Scaling, show_ahead
from grid_env.kernel.records import (
    Grid,
)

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
    shown: Floats3  # [episodes, 25, 2] as in `DayTables`
    has_regimes: Switch  # the conditional wind model chooses each step's regime from the day's outlook
    carried: Floats2  # [episodes, CARRIED_SIZE] what `next_regime` remembers; no columns without regimes
    law: Conditions
    rows: Grid  # scratch space, which holds the rows of the episode that was laid out last
    static: Grid  # the same rows, on the network as a power flow


@inline
def _hour_of(grid: Grid, time: int) -> tuple[int, float]:
    """Return the hour in which a time lies, and the share of that hour that has passed."""
    hour = min(int(time * grid.step_hours), HOURS - 1)
    return hour, time * grid.step_hours - hour


@inline
def _interpolate(before: Floats, after: Floats, share: float, first: int, row: Floats) -> int:
    """Fill `row` from the columns that begin at `first`. Return the column after them."""
    for index in range(len(row)):
        row[index] = between(before[first + index], after[first + index], share)
    return first + len(row)


@inline
def lay_out(days: HourlyDays, episode: int, time: int) -> None:
    """Write an episode's plan at one time into `days.rows`."""
    grid = days.rows
    hour, share = _hour_of(grid, time)
    before = days.plan[episode, hour]
    after = days.plan[episode, hour + 1]
    grid.required_mw[time] = between(before[0], after[0], share)
    grid.total_load_mw[time] = between(before[1], after[1], share)
    column = _interpolate(before, after, share, 2, grid.load_mw[time])
    column = _interpolate(before, after, share, column, grid.forecast_mw[time])
    column = _interpolate(before, after, share, column, grid.planned_dispatch_mw[time])
    if grid.shaped:
        column = _interpolate(before, after, share, column, grid.shift_mw[time])
        _interpolate(before, after, share, column, grid.gain[time])


@inline
def lay_out_regime(days: HourlyDays, episode: int, step: int, day_values: Floats) -> None:
    """Write the regime of an episode's next step into `days.rows`. Call it once for each step, in order."""
    if days.has_regimes:
        outlook = day_values[HOURS + 1 :]
        regime = next_regime(days.law, outlook, step, days.carried[episode])
        days.rows.regime_row[step, 0] = regime * len(days.rows.chain_error_mw)


@inline
def observe_hours(
    scaling: Scaling, days: HourlyDays, episode: int, step: int, observation: NDArray[np.float32]
) -> None:
    """End an observation as `observe_ahead` does, by interpolating between the full hours."""
    shown = days.shown[episode]
    for lead in range(len(scaling.ahead_steps)):
        hour, share = _hour_of(days.rows, min(step + scaling.ahead_steps[lead], days.rows.steps))
        forecast = between(shown[hour, 0], shown[hour + 1, 0], share)
        generation = between(shown[hour, 1], shown[hour + 1, 1], share)
        show_ahead(scaling, lead, forecast, generation, observation)
