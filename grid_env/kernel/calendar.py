"""Drawing days and beginning them, without a call to Python."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.chains import clip, scramble, shape_errors
from grid_env.kernel.conditional import HOURS, weigh_starts
from grid_env.kernel.episodes import Episodes, begin_episode
from grid_env.kernel.hourly import HourlyDays, lay_out, lay_out_regime
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Floats2, Ints, Keys
from grid_env.kernel.numba_support.compile import inline, inner, kernel
from grid_env.kernel.numba_support.lanes import WIDTH
from grid_env.kernel.records import STEP, Grid
from grid_env.kernel.swing import solve
from grid_env.kernel.transition import begin_plan, copy_row

MAX_DRAWS = 200
_TIMES = HOURS + 1
_MOST_DEVIATIONS = 3.5
_DAY_SALT, _START_SALT = 0x3C6EF372FE94F82B, 0x510E527FADE682D1


@dataclass(frozen=True, eq=False)
class Seasons(Bundle):
    """A `Year`, as arrays."""

    load_mw: Floats2  # [months × kinds of day, 25]
    load_modes_mw: Floats2
    ceiling_mw: Floats
    wind: Floats2  # [months, 25]
    wind_spread: Floats
    wind_modes: Floats2
    seasonal_mw: Floats2  # [months, 25 × curves] of solar and hydro, which a day scales by a factor
    seasonal_spread: Floats2  # [months, values] that factor's standard deviation
    seasonal_draw: Ints  # [values] 0 for solar, 1 for hydro
    recent_mean: Floats  # of the values that follow the curves, if any
    recent_deviation: Floats


@dataclass(frozen=True, eq=False)
class Calendar(Bundle):
    """A year, and the planner's rule as an affine map from its curves to the columns of `HourlyDays`."""

    seasons: Seasons
    base: Floats  # [columns] those of `shown`, then those of `plan`
    slopes: Floats2  # [curves, columns]
    low: Floats  # [columns] what a day that can be dispatched keeps within
    high: Floats
    most_rise: Floats  # in an hour


@inline
def _uniform(key: np.uint64, count: int) -> float:
    """The `count`-th draw of a key, between 0 and 1 and never either."""
    bits = scramble(key + np.uint64(count + 1) * np.uint64(0x9E3779B97F4A7C15))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def _normal(key: np.uint64, count: int) -> float:
    radius = math.sqrt(-2 * math.log(_uniform(key, 2 * count)))
    value = radius * math.cos(2 * math.pi * _uniform(key, 2 * count + 1))
    return clip(value, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)


@inner
def _vary(key: np.uint64, first: int, modes: Floats2, spread: float, curve: Floats) -> None:
    for mode in range(len(modes)):
        weight = spread * _normal(key, first + mode)
        for hour in range(modes.shape[1]):
            curve[hour] += weight * modes[mode, hour]


@kernel
def draw_curves(year: Seasons, key: np.uint64, values: Floats) -> np.uint64:
    """A day's values. Returns the key of this draw, from which the next try goes on."""
    key = scramble(key ^ np.uint64(_DAY_SALT))
    month, weekday = int(12 * _uniform(key, 0)), int(7 * _uniform(key, 1))
    wind = values[year.load_mw.shape[1] :]
    copy_row(year.load_mw[3 * month + max(weekday - 4, 0)], values)
    copy_row(year.wind[month], wind)
    _vary(key, 10, year.load_modes_mw, 1.0, values)
    _vary(key, 50, year.wind_modes, year.wind_spread[month], wind)
    for index in range(year.wind.shape[1]):
        wind[index] = year.ceiling_mw[index // _TIMES] / (1 + math.exp(-wind[index]))
    for index in range(year.seasonal_mw.shape[1]):
        factor = 1 + year.seasonal_spread[month, index] * _normal(key, 5 + year.seasonal_draw[index])
        wind[year.wind.shape[1] + index] = year.seasonal_mw[month, index] * max(factor, 0.0)
    for part in range(len(year.recent_mean)):
        recent = year.recent_mean[part] + year.recent_deviation[part] * _normal(key, 1 + part)
        wind[year.wind.shape[1] + part] = recent
    return key


@inner
def _tabulate(year: Calendar, values: Floats, days: HourlyDays, episode: int) -> bool:
    """Apply the planner's rule at each hour. Returns whether the generators can follow the plan."""
    plan, shown, fits = days.plan[episode], days.shown[episode], True
    last = days.rows.steps * days.rows.step_hours
    for hour in range(_TIMES):
        reached = min(last + 1 - hour, 1.0)  # how much of the hour before lies within the episode
        for column in range(len(year.base)):
            value = year.base[column]
            for curve in range(len(year.slopes)):
                value += values[curve * _TIMES + hour] * year.slopes[curve, column]
            if column < 2:
                shown[hour, column] = value
                continue
            plan[hour, column - 2] = value
            rise = value - plan[max(hour - 1, 0), column - 2]
            value -= (1 - reached) * rise
            within = (
                (year.low[column] <= value)
                & (value <= year.high[column])
                & (abs(rise) <= year.most_rise[column])
            )
            fits &= within | (reached < 1e-9)
    return fits


@kernel
def draw_days(year: Calendar, days: Episodes, which: NDArray[np.int64], keys: Keys) -> bool:
    """Give these episodes a new day each, drawn until it can be dispatched. Returns False if none could."""
    for index, day in enumerate(which):
        key, values, draws = keys[index], days.state[day, days.grid.state_size :], 0
        while not (draws and _tabulate(year, values, days.hourly, day)):
            if draws == MAX_DRAWS:
                days.ended[day] = True
                return False
            key, draws = draw_curves(year.seasons, key, values), draws + 1
    return True


@kernel
def draw_start(grid: Grid, odds: Floats, key: np.uint64, step: int, wind: Floats) -> None:
    """The wind with which the day of this key begins. `odds` has each chain's states end to end."""
    for farm in range(grid.num_farms):
        wind[farm] = 0.0
    for chain in range(grid.num_error_chains):
        left, state = _uniform(key ^ np.uint64(_START_SALT), chain), np.int64(grid.chain_start[chain])
        while state < grid.chain_start[chain + 1] - 1 and left >= odds[state]:
            left -= odds[state]
            state += 1
        wind[grid.num_farms + chain] = state - grid.chain_start[chain]
        for farm in range(grid.num_farms):
            wind[farm] += grid.chain_farm_mw[state, farm]
    shape_errors(grid, step, wind)


@kernel
def restart_hourly(days: Episodes, which: NDArray[np.int64], keys: Keys, first: Floats, odds: Floats) -> None:
    """Start these episodes at rest on their hourly plans, with the step and the energies of the state `first`.

    The wind is that state's too, unless there are `odds` to draw it by.
    """
    hourly, work, step = days.hourly, days.work, int(first[STEP])
    grid = hourly.rows
    for block in range(0, len(which), WIDTH):
        lanes = min(WIDTH, len(which) - block)
        for lane in range(lanes):
            day = which[block + lane]
            copy_row(first[: grid.state_size], days.state[day])
            lay_out(hourly, day, step)
            copy_row(grid.planned_dispatch_mw[step], days.state[day, grid.dispatch_at :])
            begin_plan(grid, work, lane, step)
        solve(hourly.static, work, lanes)
        for lane in range(lanes):
            day, key = which[block + lane], keys[block + lane]
            state, values = days.state[day], days.state[day, grid.state_size :]
            for node in range(grid.num_nodes):
                state[grid.angle_at + node] = work.angle[node, lane]
            for line in range(grid.num_lines):
                days.flow_mw[day, line] = work.flow_mw[line, lane]
            for part in range(hourly.carried.shape[1]):
                hourly.carried[day, part] = 0.0
            for earlier in range(step):
                lay_out_regime(hourly, day, earlier, values)
            if len(odds):
                if hourly.carried.shape[1]:
                    weigh_starts(hourly.law, values[_TIMES:], odds)
                if grid.gain.shape[1]:
                    lay_out(hourly, day, step)
                draw_start(grid, odds, key, step, state[grid.error_at :])
            days.grid_at[day] = 0
            begin_episode(days, day, key)
