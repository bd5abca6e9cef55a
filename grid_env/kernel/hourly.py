"""Days whose plan is held by the hour, and interpolated only as an episode reaches each step.

A random agent ends its day within a dozen steps, so laying out all of a day would cost more than playing it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.basics import between
from grid_env.kernel.conditional import HOURS, Conditions, next_regime
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Floats3, Indices, Switch
from grid_env.kernel.numba_support.compile import inline
from grid_env.kernel.numba_support.prefetch import prefetch
from grid_env.kernel.observation import Scaling, show_ahead
from grid_env.kernel.records import (
    Grid,
)

# The fields of `DayTables` that make up a row of `plan`, in order.
COLUMNS = ("required_mw", "load_mw", "planned_dispatch_mw", "forecast_mw", "shift_mw", "gain")


@dataclass(frozen=True, eq=False)
class HourlyPlans(Bundle):
    """Days' plans at the full hours, between which they run in straight lines."""

    plan: Floats3  # [days, 25, columns]
    shown: Floats3  # [days, 25, 2] as in `DayTables`


@dataclass(frozen=True, eq=False)
class HourlyDays(Bundle):
    """The hourly plan that each episode of a batch follows. Episodes on days of a pool share their plans."""

    plans: HourlyPlans
    day_of: Indices  # [episodes] each one's day among the plans
    hour_of: Indices  # [T + 1] the hour in which each time lies
    share_of: Floats  # [T + 1] and the share of that hour that has passed
    has_regimes: Switch  # the conditional wind model chooses each step's regime from the day's outlook
    carried: Floats2  # [episodes, CARRIED_SIZE] what `next_regime` remembers; no columns without regimes
    law: Conditions
    rows: Grid  # scratch space, which holds the rows of the episode that was laid out last
    static: Grid  # the same rows, on the network as a power flow


@inline
def _interpolate(days: HourlyDays, episode: int, time: int, first: int, row: Floats) -> int:
    """Fill `row` from the columns of an episode's plan that begin at `first`. Return the column after them."""
    before = days.plans.plan[days.day_of[episode], days.hour_of[time]]
    after = days.plans.plan[days.day_of[episode], days.hour_of[time] + 1]
    share = days.share_of[time]
    for index in range(len(row)):
        row[index] = between(before[first + index], after[first + index], share)
    return first + len(row)


@inline
def lay_out_forecast(days: HourlyDays, episode: int, time: int) -> None:
    """Write into `days.rows` the part of an episode's plan at one time that its forecast errors depend on."""
    grid = days.rows
    column = _interpolate(
        days, episode, time, 1 + grid.num_nodes + grid.num_generators, grid.forecast_mw[time]
    )
    if grid.shaped:
        column = _interpolate(days, episode, time, column, grid.shift_mw[time])
        _interpolate(days, episode, time, column, grid.gain[time])


@inline
def lay_out(days: HourlyDays, episode: int, time: int) -> None:
    """Write all of an episode's plan at one time into `days.rows`."""
    grid = days.rows
    if grid.controls_generators:
        _interpolate(days, episode, time, 0, grid.required_mw[time : time + 1])
    column = _interpolate(days, episode, time, 1, grid.load_mw[time])
    _interpolate(days, episode, time, column, grid.planned_dispatch_mw[time])
    lay_out_forecast(days, episode, time)


@inline
def prefetch_hour(days: HourlyDays, episode: int, step: int) -> None:
    """Begin to load what an episode's next step needs of its plan, which lies far from the other episodes'."""
    day = days.day_of[episode]
    hour = days.hour_of[step]
    prefetch(days.plans.plan[day, hour])
    prefetch(days.plans.plan[day, hour + 1])
    prefetch(days.plans.shown[day, hour])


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
    shown = days.plans.shown[days.day_of[episode]]
    for lead in range(len(scaling.ahead_steps)):
        time = min(step + scaling.ahead_steps[lead], days.rows.steps)
        hour = days.hour_of[time]
        share = days.share_of[time]
        forecast = between(shown[hour, 0], shown[hour + 1, 0], share)
        generation = between(shown[hour, 1], shown[hour + 1, 1], share)
        show_ahead(scaling, lead, forecast, generation, observation)
