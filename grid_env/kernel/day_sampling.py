"""Drawing new days from a year's statistics, and beginning episodes on them, without a call to Python."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.basics import copy_row
from grid_env.kernel.chains import shape_errors
from grid_env.kernel.conditional import HOURS, weigh_starts
from grid_env.kernel.episodes import HOURLY, Episodes, begin_episode
from grid_env.kernel.hourly import HourlyDays, HourlyPlans, lay_out, lay_out_forecast, lay_out_regime
from grid_env.kernel.numba_support.bundle import Bundle, Count, Floats, Floats2, Ints, Keys
from grid_env.kernel.numba_support.compile import inline, inner, kernel
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.random_draws import normal, open_uniform, scramble
from grid_env.kernel.records import Grid
from grid_env.kernel.state_vector import disturbance_of, step_of
from grid_env.kernel.step import begin_plan
from grid_env.kernel.swing import solve

MAX_DRAWS = 200
_TIMES = HOURS + 1  # the full hours of a day, with both midnights
_SHOWN = 2  # the columns of `HourlyDays.shown`

# These keep the draws of a day, of its first disturbance and of its steps apart, though all come from one key.
_DAY_SALT = 0x3C6EF372FE94F82B
_START_SALT = 0x510E527FADE682D1

# The number of the first normal draw for each part of a day.
_RECENT_DRAWS = 1
_SEASONAL_DRAWS = 5
_LOAD_DRAWS = 10
_WIND_DRAWS = 50


@dataclass(frozen=True, eq=False)
class Seasons(Bundle):
    """A `Year`, as arrays. A curve has a value for each full hour, and the curves of a row lie end to end."""

    load_mw: Floats2  # [months × 3, load curves] for working days, Saturdays and Sundays
    load_modes_mw: Floats2  # [modes, load curves] the ways in which a day departs from those
    ceiling_mw: Floats  # [wind curves]
    wind: Floats2  # [months, wind curves] the logit of the forecast's share of its ceiling
    wind_spread: Floats  # [months] a factor on the modes
    wind_modes: Floats2  # [modes, wind curves]
    seasonal_mw: Floats2  # [months, curves] of solar and hydro, which a day scales by a factor
    seasonal_spread: Floats2  # [months, curves] that factor's standard deviation
    seasonal_draw: Ints  # [curves] 0 for solar and 1 for hydro
    recent_mean: (
        Floats  # of the recent bias and roughness, which follow the curves if the wind model needs them
    )
    recent_deviation: Floats


@dataclass(frozen=True, eq=False)
class Calendar(Bundle):
    """A year, and the day-ahead plan as an affine map from a day's curves to the columns of `HourlyDays`."""

    seasons: Seasons
    base: Floats  # [columns] those of `shown`, then those of `plan`
    slopes: Floats2  # [2, columns] for a MW of load, and for a MW of wind
    day_hours: float  # the length of an episode
    dispatch_column: Count  # where the generators' columns begin in `plan`
    min_mw: Floats  # [generators]
    max_mw: Floats
    hourly_ramp_mw: Floats


@inner
def _add_modes(key: np.uint64, first_draw: int, modes: Floats2, spread: float, curves: Floats) -> None:
    """Add each mode to the curves, with a normal weight of this spread."""
    for mode in range(len(modes)):
        weight = spread * normal(key, first_draw + mode)
        for index in range(modes.shape[1]):
            curves[index] += weight * modes[mode, index]


@kernel
def draw_curves(year: Seasons, key: np.uint64, values: Floats) -> np.uint64:
    """Draw the values that describe a day. Return the key for the next try, should this day not do."""
    key = scramble(key ^ np.uint64(_DAY_SALT))
    month = int(12 * open_uniform(key, 0))
    weekday = int(7 * open_uniform(key, 1))
    kind_of_day = max(weekday - 4, 0)

    copy_row(year.load_mw[3 * month + kind_of_day], values)
    _add_modes(key, _LOAD_DRAWS, year.load_modes_mw, 1.0, values)

    wind = values[year.load_mw.shape[1] :]
    copy_row(year.wind[month], wind)
    _add_modes(key, _WIND_DRAWS, year.wind_modes, year.wind_spread[month], wind)
    for index in range(year.wind.shape[1]):
        wind[index] = year.ceiling_mw[index // _TIMES] / (1 + math.exp(-wind[index]))

    rest = wind[year.wind.shape[1] :]
    for index in range(year.seasonal_mw.shape[1]):
        deviation = normal(key, _SEASONAL_DRAWS + year.seasonal_draw[index])
        factor = 1 + year.seasonal_spread[month, index] * deviation
        rest[index] = year.seasonal_mw[month, index] * max(factor, 0.0)
    for index in range(len(year.recent_mean)):
        rest[index] = year.recent_mean[index] + year.recent_deviation[index] * normal(
            key, _RECENT_DRAWS + index
        )
    return key


@inline
def _apply_map(calendar: Calendar, values: Floats, first_column: int, table: Floats2) -> None:
    """Fill `table`, which has a row for each full hour, with the map's columns from `first_column` on."""
    for column in range(table.shape[1]):
        base = calendar.base[first_column + column]
        per_load = calendar.slopes[0, first_column + column]
        per_wind = calendar.slopes[1, first_column + column]
        for hour in range(_TIMES):
            table[hour, column] = base + values[hour] * per_load + values[_TIMES + hour] * per_wind


@inline
def _can_be_dispatched(calendar: Calendar, plan: Floats2) -> bool:
    """Return whether the generators can follow an hourly plan until the episode ends."""
    feasible = True
    for generator in range(len(calendar.min_mw)):
        output_mw = plan[:, calendar.dispatch_column + generator]
        for hour in range(_TIMES):
            played = min(
                calendar.day_hours + 1 - hour, 1.0
            )  # how much of the hour before lies within the episode
            if played < 1e-9:
                break
            rise_mw = output_mw[hour] - output_mw[max(hour - 1, 0)]
            reached_mw = output_mw[hour] - (1 - played) * rise_mw
            feasible &= (calendar.min_mw[generator] <= reached_mw) & (
                reached_mw <= calendar.max_mw[generator]
            )
            feasible &= abs(rise_mw) <= calendar.hourly_ramp_mw[generator]
    return feasible


@inline
def _draw_day(calendar: Calendar, key: np.uint64, values: Floats, plan: Floats2, shown: Floats2) -> bool:
    """Draw days until one can be dispatched, and write its values and its plan. Return whether one could."""
    for _ in range(MAX_DRAWS):
        key = draw_curves(calendar.seasons, key, values)
        _apply_map(calendar, values, _SHOWN, plan)
        if _can_be_dispatched(calendar, plan):
            _apply_map(calendar, values, 0, shown)
            return True
    return False


@kernel
def draw_days(
    calendar: Calendar, plans: HourlyPlans, states: Floats2, day_at: int, which: NDArray[np.int64], keys: Keys
) -> bool:
    """Give each of the episodes `which` a new day: its plan, and its values in its state from `day_at` on.

    Return False if one of them finds no day that can be dispatched.
    """
    for index in range(len(which)):
        episode = which[index]
        if not _draw_day(
            calendar, keys[index], states[episode, day_at:], plans.plan[episode], plans.shown[episode]
        ):
            return False
    return True


@kernel
def draw_start(grid: Grid, odds: Floats, key: np.uint64, step: int, disturbance: Floats) -> None:
    """Draw the errors with which an episode begins. `odds` has the probability of each state of each error chain."""
    for series in range(grid.num_series):
        disturbance[series] = 0.0
    for chain in range(grid.num_error_chains):
        quantile = open_uniform(key ^ np.uint64(_START_SALT), chain)
        index = np.int64(grid.chain_start[chain])
        while index < grid.chain_start[chain + 1] - 1 and quantile >= odds[index]:
            quantile -= odds[index]
            index += 1
        disturbance[grid.num_series + chain] = index - grid.chain_start[chain]
        for series in range(grid.num_series):
            disturbance[series] += grid.chain_farm_mw[index, series]
    shape_errors(grid, step, disturbance)


@kernel
def restart_hourly(
    batch: Episodes, which: NDArray[np.int64], keys: Keys, first: Floats, odds: Floats
) -> None:
    """Start these episodes at rest on their hourly plans, with the step and the energies of the state `first`.

    The disturbance is that state's too, unless there are `odds` to draw it by.
    """
    days = batch.hourly
    grid = days.rows
    step = step_of(first)
    for block in range(0, len(which), WIDTH):
        lanes = min(WIDTH, len(which) - block)
        for lane in range(lanes):
            episode = which[block + lane]
            copy_row(first[: grid.state_size], batch.state[episode])
            lay_out(days, episode, step)
            copy_row(grid.planned_dispatch_mw[step], batch.state[episode, grid.dispatch_at :])
            begin_plan(grid, batch.work, lane, step)
        solve(days.static, batch.work, lanes)
        for lane in range(lanes):
            _start_from_lane(batch, days, lane, which[block + lane], keys[block + lane], odds)


@inline
def _start_from_lane(
    batch: Episodes, days: HourlyDays, lane: int, episode: int, key: np.uint64, odds: Floats
) -> None:
    """Give an episode the solved flows of its plan and its first disturbance, and begin it."""
    grid = days.rows
    state = batch.state[episode]
    step = step_of(state)
    day_values = state[grid.state_size :]
    for node in range(grid.num_nodes):
        state[grid.angle_at + node] = batch.work.angle[node, lane]
    for line in range(grid.num_lines):
        batch.flow_mw[episode, line] = batch.work.flow_mw[line, lane]
    lay_out_forecast(days, episode, step)
    if days.has_regimes:
        for index in range(days.carried.shape[1]):
            days.carried[episode, index] = 0.0
        for earlier in range(step):
            lay_out_regime(days, episode, earlier, day_values)
        if len(odds):
            weigh_starts(days.law, day_values[_TIMES:], odds)
    if len(odds):
        draw_start(grid, odds, key, step, disturbance_of(grid, state))
    batch.grid_at[episode] = HOURLY
    begin_episode(batch, episode, key)
