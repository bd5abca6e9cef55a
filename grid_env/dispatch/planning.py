"""The day-ahead plan of a scenario, and the checks that its devices can follow it."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.clock import clock_time
from grid_env._util.exceptions import BudgetError, ScenarioError
from grid_env.network.shares import farm_kinds, farm_shares, load_shares
from grid_env.scenario import year
from grid_env.scenario.description import Scenario
from grid_env.scenario.profile import spread_over_day
from grid_env.uncertainty.day_ahead import DayAhead

MAX_PLAN_CELLS = 20_000_000
MAX_FLOW_CELLS = 100_000_000
_TOLERANCE_MW = 1e-9
# A dispatch written with a few decimals misses the required generation a little; more than this is a mistake.
_DISPATCH_MISMATCH = 1e-3


def plan_day(scenario: Scenario) -> DayAhead:
    """Interpolate, scale and split the profile, and dispatch the generators to meet it."""
    parts = (
        len(scenario.nodes) + len(scenario.generators) + len(scenario.wind_farms) + len(scenario.batteries)
    )
    if (scenario.steps + 1) * parts > MAX_PLAN_CELLS:
        raise BudgetError(
            f"steps: {scenario.steps:,} steps of {parts:,} nodes and devices are beyond the limit of "
            f"{MAX_PLAN_CELLS:,} planned values; lower steps"
        )
    if (scenario.steps + 1) * len(scenario.lines) > MAX_FLOW_CELLS:
        raise BudgetError(
            f"steps: {scenario.steps:,} steps of {len(scenario.lines):,} lines are beyond the limit of "
            f"{MAX_FLOW_CELLS:,} planned flows; lower steps"
        )
    seconds = np.arange(scenario.steps + 1, dtype=np.float64) * scenario.step_seconds
    if not scenario.has_costs:
        even = even_plan(scenario, _curves(scenario, seconds), seconds)
        load, forecast, storage, required = even.load_mw, even.forecast_mw, even.storage_mw, even.required_mw
        dispatch = _dispatch(scenario, even, seconds)
    else:  # by the hour, and in straight lines between, which keep within the lines and ramps too
        hours = np.arange(int(np.ceil(seconds[-1] / 3600)) + 1, dtype=np.float64)
        even = even_plan(scenario, curves := _curves(scenario, 3600 * hours), 3600 * hours)
        load, storage, hydro = even.load_mw, even.storage_mw, curves[:, -1] * scenario.data_scale
        inputs = (each.tobytes() for each in (load, even.forecast_mw, storage, hydro))
        dispatch, forecast = _economic(scenario, len(hours), *inputs)
        load, forecast, storage, dispatch = (
            _between(each, seconds) for each in (load, forecast, storage, dispatch)
        )
        required = dispatch.sum(axis=1)
    outlook = scenario.day_values()[year.OUTLOOK] if scenario.year and scenario.wind_model else None
    return DayAhead(load, forecast, storage, required, dispatch, outlook)


def _economic(scenario: Scenario, *inputs: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    from grid_env.dispatch.hourly import hourly_dispatch  # it loads SciPy

    return _solved(hourly_dispatch(scenario), *inputs)


@lru_cache(1024)  # a day is planned as it is drawn, and again for each model of it
def _solved(dispatch: Any, hours: int, *inputs: bytes) -> Any:
    return dispatch.solve(*(np.frombuffer(each).reshape(hours, -1) for each in inputs))


def _between(hourly: NDArray[np.float64], seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    hour = np.minimum(seconds // 3600, len(hourly) - 2).astype(np.int64)
    return hourly[hour] + (seconds / 3600 - hour)[:, None] * (hourly[hour + 1] - hourly[hour])


def _curves(scenario: Scenario, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """[times, series]: each region's load, then each forecast, in the data's MW."""
    if not scenario.year:
        return np.column_stack(scenario.profile.at(seconds))
    series = scenario.year.series
    return _between(scenario.day_values()[: series * year.TIMES].reshape(series, -1).T, seconds)


def even_plan(scenario: Scenario, curves: NDArray[np.float64], seconds: NDArray[np.float64]) -> DayAhead:
    """The curves shared out over the nodes and farms, with every generator at the same fraction of its range.

    It checks no generator's limit, and so is an affine function of the curves, which a kernel can apply.
    """
    shares = load_shares(scenario)
    winds = len(scenario.year.ceiling_mw) if scenario.year else 1
    loads, forecast, sun = np.split(curves * scenario.data_scale, [len(shares), len(shares) + winds], axis=1)
    load = loads @ shares + [node.fixed_load_mw for node in scenario.nodes]
    storage = np.zeros((len(seconds), len(scenario.batteries)))
    for index, battery in enumerate(scenario.batteries):
        if max(map(abs, battery.plan_mw)) > battery.power_mw:
            raise ScenarioError(
                f"batteries[{index}].plan_mw: goes beyond its power_mw of {battery.power_mw:g}"
            )
        storage[:, index] = spread_over_day(battery.plan_mw, seconds)
    forecast = forecast * farm_shares(scenario) if forecast.shape[1] == 1 else forecast
    demand = np.zeros((len(seconds), farm_kinds(scenario).count("load")))
    forecast = np.column_stack([forecast, *_solar_mw(scenario, sun, seconds), demand])
    required = load.sum(axis=1) - forecast.sum(axis=1) + storage.sum(axis=1)
    low, high = np.array([(generator.min_mw, generator.max_mw) for generator in scenario.generators]).T
    dispatch = low + (required - low.sum())[:, None] * (high - low) / max((high - low).sum(), 1e-300)
    return DayAhead(load, forecast, storage, required, dispatch)


def _solar_mw(scenario: Scenario, curves: NDArray[np.float64], seconds: NDArray[np.float64]) -> Iterator[Any]:
    for farm in scenario.solar_farms:
        if scenario.year and scenario.year.solar_mw:
            total = sum(each.forecast_share for each in scenario.solar_farms if each.region == farm.region)
            yield (curves[:, farm.region - 1] * farm.forecast_share / total).clip(0, farm.rated_mw)
        else:
            yield spread_over_day(farm.forecast_mw, seconds).clip(0, farm.rated_mw)


def _dispatch(scenario: Scenario, even: DayAhead, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The even dispatch, or the scenario's own schedules, checked."""
    generators, required, dispatch = scenario.generators, even.required_mw, even.dispatch_mw
    low = np.array([generator.min_mw for generator in generators])
    high = np.array([generator.max_mw for generator in generators])
    ramp = np.array([generator.ramp_mw_per_min for generator in generators]) * scenario.step_seconds / 60
    _check_totals(required, seconds, low, high, ramp)

    schedules = [generator.dispatch_mw for generator in generators if generator.dispatch_mw is not None]
    if schedules:
        dispatch = np.column_stack([spread_over_day(schedule, seconds) for schedule in schedules])
        _check_given(dispatch, required, seconds, low, high)
        missing = (required - dispatch.sum(axis=1))[:, None]  # it goes to each in proportion to its room
        room = np.where(missing > 0, high - dispatch, dispatch - low)
        dispatch = dispatch + missing * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)
    dispatch = np.clip(dispatch, low, high)
    if schedules or scenario.controls != "individual":
        too_fast = np.argwhere(np.abs(np.diff(dispatch, axis=0)) > ramp + _TOLERANCE_MW)
        if len(too_fast):
            step, index = too_fast[0]
            raise ScenarioError(
                f"generators[{index}].ramp_mw_per_min: too slow to follow the day-ahead plan, which moves it by "
                f"{abs(dispatch[step + 1, index] - dispatch[step, index]):.4g} MW in the step from "
                f"{clock_time(seconds[step])}"
            )
    return dispatch


def _check_totals(
    required: NDArray[np.float64],
    seconds: NDArray[np.float64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    ramp: NDArray[np.float64],
) -> None:
    for field, step, limit, sign in (
        ("max_mw", required.argmax(), high.sum(), 1),
        ("min_mw", required.argmin(), low.sum(), -1),
    ):
        if sign * (required[step] - limit) > _TOLERANCE_MW:
            raise ScenarioError(
                f"generators: {field}: the generators cannot follow the day-ahead plan, which needs "
                f"{required[step]:.6g} MW at {clock_time(seconds[step])}; their {field} adds up to {limit:.6g}"
            )
    # A fast generator with a small range helps for a few steps only, so longer windows count too.
    steepest = np.abs(required[1:] - required[:-1]).max()
    windows = 0 if steepest <= ramp.sum() and len(ramp) == 1 else min(len(required), 1000)
    for window in range(1, windows):
        reach = np.minimum(window * ramp, high - low).sum()
        change = np.abs(required[window:] - required[:-window])
        if change.max() > reach + _TOLERANCE_MW:
            raise ScenarioError(
                f"generators: ramp_mw_per_min: the generators cannot follow the day-ahead plan, which moves by "
                f"{change.max():.4g} MW in {window} step(s) from {clock_time(seconds[change.argmax()])}; "
                f"together they can ramp by {reach:.4g} MW"
            )
        if reach >= np.ptp(required):
            break


def _check_given(
    dispatch: NDArray[np.float64],
    required: NDArray[np.float64],
    seconds: NDArray[np.float64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
) -> None:
    outside = np.argwhere((dispatch < low - _TOLERANCE_MW) | (dispatch > high + _TOLERANCE_MW))
    if len(outside):
        step, index = outside[0]
        raise ScenarioError(
            f"generators[{index}].dispatch_mw: {dispatch[step, index]:.6g} MW at {clock_time(seconds[step])} "
            f"is outside its range of {low[index]:g} to {high[index]:g}"
        )
    mismatch = np.abs(required - dispatch.sum(axis=1))
    step = mismatch.argmax()
    if mismatch[step] > _DISPATCH_MISMATCH * np.abs(required).max() + _TOLERANCE_MW:
        raise ScenarioError(
            f"generators: dispatch_mw: adds up to {dispatch[step].sum():.6g} MW at {clock_time(seconds[step])}, "
            f"where the day-ahead plan needs {required[step]:.6g}"
        )
