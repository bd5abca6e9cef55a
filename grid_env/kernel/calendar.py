"""Drawing a day and beginning it, without a call to Python: a random agent ends its day within a dozen steps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.bundle import Bundle, Floats, Floats2, Ints, Keys, bundle_at
from grid_env.kernel.chains import clip, scramble
from grid_env.kernel.compile import inline, inner, kernel
from grid_env.kernel.conditional import BIAS, HOURS, Conditions, choose_regimes, weigh_starts
from grid_env.kernel.episodes import Episodes, begin_episode
from grid_env.kernel.records import STEP, Grid
from grid_env.kernel.swing import solve
from grid_env.kernel.transition import copy_row

MAX_DRAWS = 200
_OUTLOOK_AT = HOURS + 1
_MOST_DEVIATIONS = 3.5
_DAY_SALT, _START_SALT = 0x3C6EF372FE94F82B, 0x510E527FADE682D1
_TOLERANCE_MW = 1e-10


@dataclass(frozen=True, eq=False)
class Seasons(Bundle):
    """A `Year`, as arrays."""

    load_mw: Floats2  # [months × kinds of day, 25]
    load_modes_mw: Floats2
    ceiling_mw: Floats
    wind: Floats2  # [months, 25]
    wind_spread: Floats
    wind_modes: Floats2


@dataclass(frozen=True, eq=False)
class Calendar(Bundle):
    """A year under the conditional wind model, and how a day is shared out over the grid."""

    seasons: Seasons
    recent_mean: Floats
    recent_deviation: Floats
    law: Conditions
    node_mw: Floats  # [nodes] for each MW of the data's load
    fixed_load_mw: Floats  # [nodes]
    farm_mw: Floats  # [farms] for each MW of the data's forecast
    static: Grid  # the network as a power flow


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
    """A day's loads and forecasts. Returns the key of this draw, from which the next try goes on."""
    key = scramble(key ^ np.uint64(_DAY_SALT))
    month, weekday = int(12 * _uniform(key, 0)), int(7 * _uniform(key, 1))
    wind = values[year.load_mw.shape[1] :]
    copy_row(year.load_mw[3 * month + max(weekday - 4, 0)], values)
    copy_row(year.wind[month], wind)
    _vary(key, 10, year.load_modes_mw, 1.0, values)
    _vary(key, 50, year.wind_modes, year.wind_spread[month], wind)
    for index in range(year.wind.shape[1]):
        wind[index] = year.ceiling_mw[index // _OUTLOOK_AT] / (1 + math.exp(-wind[index]))
    return key


@inner
def _lay_out(year: Calendar, values: Floats, grid: Grid) -> bool:
    """What `plan_day` does, into the grid's own day. Returns whether the generators can follow the plan."""
    low = span = 0.0
    for generator in range(grid.num_generators):
        low += grid.min_mw[generator]
        span += grid.max_mw[generator] - grid.min_mw[generator]
    for time in range(grid.steps + 1):
        hour = min(int(time * grid.step_hours), HOURS - 1)
        share, total = time * grid.step_hours - hour, 0.0
        load = values[hour] + share * (values[hour + 1] - values[hour])
        hour += _OUTLOOK_AT
        forecast = values[hour] + share * (values[hour + 1] - values[hour])
        for node in range(grid.num_nodes):
            grid.load_mw[time, node] = load * year.node_mw[node] + year.fixed_load_mw[node]
            total += grid.load_mw[time, node]
        grid.total_load_mw[time] = total
        for farm in range(grid.num_farms):
            grid.forecast_mw[time, farm] = forecast * year.farm_mw[farm]
            total -= grid.forecast_mw[time, farm]
        for battery in range(grid.num_batteries):
            total += grid.planned_storage_mw[time, battery]
        grid.required_mw[time] = total
        if not low <= total <= low + span:
            return False
        used = (total - low) / max(span, 1e-300)
        for generator in range(grid.num_generators):
            output = grid.min_mw[generator] + used * (grid.max_mw[generator] - grid.min_mw[generator])
            grid.planned_dispatch_mw[time, generator] = output
            before = grid.planned_dispatch_mw[max(time - 1, 0), generator]
            if abs(output - before) > grid.ramp_mw[generator] + _TOLERANCE_MW:
                return False
    return True


@kernel
def draw_day(year: Calendar, key: np.uint64, values: Floats, grid: Grid) -> int:
    """Draw until a day can be dispatched, and lay it out in `grid`. Returns the draws, or 0 if none served."""
    for count in range(1, MAX_DRAWS + 1):
        key = draw_curves(year.seasons, key, values)
        for part in range(2):
            recent = year.recent_mean[part] + year.recent_deviation[part] * _normal(key, 1 + part)
            values[_OUTLOOK_AT + BIAS + part] = recent
        if _lay_out(year, values, grid):
            choose_regimes(year.law, values[_OUTLOOK_AT:], len(grid.chain_error_mw), grid.regime_row[:, 0])
            return count
    return 0


@kernel
def draw_start(odds: Floats, key: np.uint64) -> int:
    """The wind state with which the day of this key begins."""
    left, state = _uniform(key ^ np.uint64(_START_SALT), 0), 0
    while state < len(odds) - 1 and left >= odds[state]:
        left -= odds[state]
        state += 1
    return state


@inner
def _rest_on_plan(year: Calendar, days: Episodes, grid: Grid, day: int) -> None:
    work, state = days.work, days.state[day]
    time = int(state[STEP])
    for node in range(grid.num_nodes):
        work.power_mw[node, 0], work.old_angle[node, 0] = -grid.load_mw[time, node], 0.0
    for generator in range(grid.num_generators):
        state[grid.dispatch_at + generator] = grid.planned_dispatch_mw[time, generator]
        work.power_mw[grid.generator_node[generator], 0] += grid.planned_dispatch_mw[time, generator]
    for farm in range(grid.num_farms):
        work.power_mw[grid.farm_node[farm], 0] += grid.forecast_mw[time, farm]
    for battery in range(grid.num_batteries):
        work.power_mw[grid.battery_node[battery], 0] -= grid.planned_storage_mw[time, battery]
    solve(year.static, work, 1)
    for node in range(grid.num_nodes):
        state[grid.angle_at + node] = work.angle[node, 0]
    for line in range(grid.num_lines):
        days.flow_mw[day, line] = work.flow_mw[line, 0]


@kernel
def begin_drawn_days(
    year: Calendar,
    days: Episodes,
    own_at: Ints,
    which: NDArray[np.int64],
    keys: Keys,
    first: Floats,
    odds: Floats,
) -> bool:
    """Begin these episodes on new days, each in its own grid. Returns False if a day could not be drawn.

    The step and the energies are those of the state `first`. So is the wind, unless `odds` has room to draw it.
    """
    for index, day in enumerate(which):
        grid, state = bundle_at(days.grid, own_at[day]), days.state[day]
        values, days.grid_at[day], days.ended[day] = state[grid.state_size :], own_at[day], True
        copy_row(first, state)
        if not draw_day(year, keys[index], values, grid):
            return False
        _rest_on_plan(year, days, grid, day)
        if len(odds):
            weigh_starts(year.law, values[_OUTLOOK_AT:], odds)
            wind = draw_start(odds, keys[index])
            copy_row(grid.chain_farm_mw[wind], state[grid.error_at :])
            state[grid.error_at + grid.num_farms] = wind
        begin_episode(days, day, keys[index])
    return True
