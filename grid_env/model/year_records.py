"""A scenario's `Year` as the records from which kernels draw and plan new days."""

import dataclasses

import numpy as np

from grid_env.dispatch.planning import even_plan
from grid_env.kernel.day_sampling import Calendar, Seasons
from grid_env.model.day import Day
from grid_env.model.episode_memory import hourly_columns
from grid_env.scenario.description import Scenario

_TOLERANCE_MW = 1e-10
_TIMES = 25
_NO_SPREAD = (0,) * 12


def seasons_of(scenario: Scenario) -> Seasons:
    """Return the statistics of a scenario's days."""
    year = scenario.year
    assert year is not None
    wind_model = scenario.wind_model
    seasonal_draw = np.repeat([0, 1], [_TIMES * year.solar_regions, _TIMES if year.hydro_mw else 0])
    spread_by_month = np.column_stack([year.solar_spread or _NO_SPREAD, year.hydro_spread or _NO_SPREAD])
    return Seasons(
        load_mw=np.array(year.load_mw),
        load_modes_mw=np.reshape(year.load_modes_mw, (-1, len(year.load_mw[0]))),
        ceiling_mw=np.array(year.ceiling_mw),
        wind=np.array(year.wind),
        wind_spread=np.array(year.wind_spread),
        wind_modes=np.reshape(year.wind_modes, (-1, len(year.wind[0]))),
        seasonal_mw=year.seasonal_mw,
        seasonal_spread=spread_by_month[:, seasonal_draw],
        seasonal_draw=seasonal_draw,
        recent_mean=np.array(wind_model.recent_mean if wind_model else ()),
        recent_deviation=np.array(wind_model.recent_deviation if wind_model else ()),
    )


def calendar_of(usual: Day, seasons: Seasons) -> Calendar:
    """Return the day-ahead plan as an affine map from a day's load and wind, with the generators' limits.

    The map is found by planning three hours: with neither, with a MW of load on the grid, and with a MW of wind.
    """
    task = usual.task
    grid = usual.grid
    scale = usual.scenario.data_scale
    load_and_wind_mw = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]) / scale
    plan = even_plan(task.scenario, load_and_wind_mw, np.zeros(3))
    base, *with_one_mw = hourly_columns(task.tables(dataclasses.replace(plan, outlook=usual.plan.outlook)))
    return Calendar(
        seasons=seasons,
        base=base,
        slopes=(np.array(with_one_mw) - base) * scale,
        day_hours=grid.steps * grid.step_hours,
        dispatch_column=1 + grid.num_nodes,
        min_mw=grid.min_mw - _TOLERANCE_MW,
        max_mw=grid.max_mw + _TOLERANCE_MW,
        hourly_ramp_mw=(grid.ramp_mw + _TOLERANCE_MW) / grid.step_hours,
    )
