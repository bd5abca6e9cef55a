"""The day-ahead plan of a scenario: its load and forecasts at each step, and the dispatch that meets them."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import BudgetError, ScenarioError
from grid_env.dispatch.hourly import HourlyDispatch, hourly_dispatch
from grid_env.dispatch.schedules import checked_dispatch, even_dispatch
from grid_env.network.shares import farm_shares, load_shares, series_kinds
from grid_env.scenario.description import Scenario
from grid_env.scenario.profile import spread_over_day
from grid_env.scenario.year import OUTLOOK, TIMES
from grid_env.uncertainty.day_ahead import DayAhead

MAX_PLAN_CELLS = 20_000_000
MAX_FLOW_CELLS = 100_000_000


def plan_day(scenario: Scenario) -> DayAhead:
    """Return the plan of a scenario's day. A day that its generators cannot follow raises `ScenarioError`."""
    _check_size(scenario)
    seconds = np.arange(scenario.steps + 1, dtype=np.float64) * scenario.step_seconds
    if scenario.has_costs:
        plan = _economic_plan(scenario, seconds)
    else:
        even = even_plan(scenario, _curves(scenario, seconds), seconds)
        plan = replace(even, dispatch_mw=checked_dispatch(scenario, even, seconds))
    if scenario.year and scenario.error_model.outlook_in_day:
        return replace(plan, outlook=scenario.day_values()[OUTLOOK])
    return plan


def even_plan(scenario: Scenario, curves: Floats, seconds: Floats) -> DayAhead:
    """Return the curves shared out over the nodes and farms, with every generator at the same fraction of its range.

    It checks no generator's limit, and so is an affine function of the curves, which a kernel can apply.
    """
    node_shares = load_shares(scenario)
    num_loads = len(node_shares)
    num_wind_curves = len(scenario.year.ceiling_mw) if scenario.year else 1
    curves_mw = curves * scenario.data_scale
    region_load_mw, wind_mw, solar_mw = np.split(curves_mw, [num_loads, num_loads + num_wind_curves], axis=1)

    load_mw = region_load_mw @ node_shares + [node.fixed_load_mw for node in scenario.nodes]
    storage_mw = _planned_storage_mw(scenario, seconds)
    if num_wind_curves == 1:
        wind_mw = wind_mw * farm_shares(scenario)
    demand_column = np.zeros((len(seconds), series_kinds(scenario).count("load")))
    forecast_mw = np.column_stack([wind_mw, *_solar_forecasts_mw(scenario, solar_mw, seconds), demand_column])
    required_mw = load_mw.sum(axis=1) - forecast_mw.sum(axis=1) + storage_mw.sum(axis=1)
    return DayAhead(load_mw, forecast_mw, storage_mw, required_mw, even_dispatch(scenario, required_mw))


def _check_size(scenario: Scenario) -> None:
    tables = (scenario.nodes, scenario.generators, scenario.wind_farms, scenario.batteries)
    num_parts = sum(len(table) for table in tables)
    if (scenario.steps + 1) * num_parts > MAX_PLAN_CELLS:
        raise BudgetError(
            f"steps: {scenario.steps:,} steps of {num_parts:,} nodes and devices are beyond the limit of "
            f"{MAX_PLAN_CELLS:,} planned values; lower steps"
        )
    if (scenario.steps + 1) * len(scenario.lines) > MAX_FLOW_CELLS:
        raise BudgetError(
            f"steps: {scenario.steps:,} steps of {len(scenario.lines):,} lines are beyond the limit of "
            f"{MAX_FLOW_CELLS:,} planned flows; lower steps"
        )


def _economic_plan(scenario: Scenario, seconds: Floats) -> DayAhead:
    """Dispatch each full hour, and join the hours by straight lines, which keep within the limits and ramps too."""
    num_hours = math.ceil(seconds[-1] / 3600) + 1
    hour_seconds = 3600 * np.arange(num_hours, dtype=np.float64)
    curves = _curves(scenario, hour_seconds)
    hourly = even_plan(scenario, curves, hour_seconds)
    # Without hydro plants, this curve is another and goes unread.
    hydro_mw = curves[:, -1] * scenario.data_scale
    inputs = (_load_with_charging_mw(scenario, hourly), hourly.forecast_mw, hydro_mw)
    hourly_dispatch_mw, hourly_forecast_mw = _solve_cached(
        hourly_dispatch(scenario), num_hours, tuple(table.tobytes() for table in inputs)
    )
    dispatch_mw = _between_hours(hourly_dispatch_mw, seconds)
    return DayAhead(
        load_mw=_between_hours(hourly.load_mw, seconds),
        forecast_mw=_between_hours(hourly_forecast_mw, seconds),
        storage_mw=_between_hours(hourly.storage_mw, seconds),
        required_mw=dispatch_mw.sum(axis=1),
        dispatch_mw=dispatch_mw,
    )


def _load_with_charging_mw(scenario: Scenario, plan: DayAhead) -> Floats:
    """Return each node's load plus the planned power of its batteries."""
    nodes = [node.name for node in scenario.nodes]
    load_mw = plan.load_mw.copy()
    for battery, charging_mw in zip(scenario.batteries, plan.storage_mw.T, strict=True):
        load_mw[:, nodes.index(battery.node)] += charging_mw
    return load_mw


@lru_cache(1024)  # a day is planned as it is drawn, and again for each model of it
def _solve_cached(
    dispatch: HourlyDispatch, num_hours: int, inputs: tuple[bytes, ...]
) -> tuple[Floats, Floats]:
    """Return what `dispatch.solve` does. Its arrays come as bytes, which can be the key of a cache."""
    tables = [np.frombuffer(table).reshape(num_hours, -1) for table in inputs]
    return dispatch.solve(*tables)


def _curves(scenario: Scenario, seconds: Floats) -> Floats:
    """Return the day's curves at these times, as [times, curves] in the data's MW. `Year` gives their order."""
    if not scenario.year:
        return np.column_stack(scenario.profile.at(seconds))
    num_curves = scenario.year.series
    hourly = scenario.day_values()[: num_curves * TIMES].reshape(num_curves, TIMES)
    return _between_hours(hourly.T, seconds)


def _between_hours(hourly: Floats, seconds: Floats) -> Floats:
    """Interpolate a table with a row for each full hour linearly, to a row for each of these times."""
    hour = np.minimum(seconds // 3600, len(hourly) - 2).astype(np.int64)
    fraction = seconds / 3600 - hour
    return hourly[hour] + fraction[:, None] * (hourly[hour + 1] - hourly[hour])


def _planned_storage_mw(scenario: Scenario, seconds: Floats) -> Floats:
    storage_mw = np.zeros((len(seconds), len(scenario.batteries)))
    for index, battery in enumerate(scenario.batteries):
        if max(map(abs, battery.plan_mw)) > battery.power_mw:
            raise ScenarioError(
                f"batteries[{index}].plan_mw: goes beyond its power_mw of {battery.power_mw:g}"
            )
        storage_mw[:, index] = spread_over_day(battery.plan_mw, seconds)
    return storage_mw


def _solar_forecasts_mw(scenario: Scenario, region_mw: Floats, seconds: Floats) -> list[Floats]:
    """Return each solar farm's forecast: its share of its region's curve if the year has those, or else its own."""
    farms = scenario.solar_farms
    forecasts_mw = []
    for farm in farms:
        if scenario.year and scenario.year.solar_mw:
            region_shares = sum(other.forecast_share for other in farms if other.region == farm.region)
            forecast_mw = region_mw[:, farm.region - 1] * farm.forecast_share / region_shares
        else:
            forecast_mw = spread_over_day(farm.forecast_mw, seconds)
        forecasts_mw.append(forecast_mw.clip(0, farm.rated_mw))
    return forecasts_mw
