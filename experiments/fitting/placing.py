"""Putting a fitted error model into a scenario, with the farms that it needs."""

from typing import Any

import numpy as np

from grid_env import ConditionalChain, JointErrors, Profile, Scenario, ScenarioError, SeriesErrors
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.dispatch.planning import plan_day
from grid_env.history.hours import Hours
from grid_env.history.record import History, Series
from grid_env.scenario.parts import SolarFarm, WindFarm
from grid_env.scenario.profile import spread_over_day
from grid_env.uncertainty.fit_steps import significant


def kept_solar_farms(original: Scenario, history: History) -> tuple[SolarFarm, ...]:
    """Return the solar farms that stay where they are when a scenario is fitted to a history.

    Those of an earlier fit go if the history has no solar, and so does one that a fit put beside the wind. But a
    `dispatch_mw` was made for all the farms, so they then stay, and need a history of solar.
    """
    farms = original.solar_farms
    has_solar = any(part.kind == "solar" for part in history.parts)
    if _has_solar_of_a_fit(original) or (_is_refit(original) and not has_solar):
        return ()
    if farms and not has_solar:
        raise InputError(
            f"errors: {original.name} has solar farms, so their errors must be fitted too; give `errors=wind,solar` "
            "and data of both, or a scenario without those farms"
        )
    return farms


def without_load_for_solar(scenario: Scenario) -> Scenario:
    """Return the scenario without the load that an earlier fit added together with a solar farm."""
    if not _has_solar_of_a_fit(scenario):
        return scenario
    (farm,) = scenario.solar_farms
    return scenario.replace(profile=_with_added_load(scenario, -np.array(farm.forecast_mw)))


def _has_solar_of_a_fit(scenario: Scenario) -> bool:
    """Return whether the scenario's only solar farm is one that a fit has put beside the wind."""
    is_beside_wind = [farm.node for farm in scenario.solar_farms] == [scenario.wind_farms[0].node]
    return is_beside_wind and _is_refit(scenario)


def _is_refit(scenario: Scenario) -> bool:
    """Return whether the scenario has the series of an earlier fit, and no dispatch that was made for its farms."""
    return scenario.series_errors is not None and scenario.generators[0].dispatch_mw is None


def with_wind_model(scenario: Scenario, wind_model: ConditionalChain, mean_forecast_mw: float) -> Scenario:
    """Return the scenario under the conditional model."""
    return scenario.replace(wind_model=wind_model, forecast_scale=_forecast_scale(scenario, mean_forecast_mw))


def with_joint_errors(scenario: Scenario, errors: JointErrors, mean_forecasts_mw: list[float]) -> Scenario:
    """Return the scenario under joint errors, with a wind farm for each mean forecast."""
    return scenario.replace(wind_farms=_farms_for(scenario, mean_forecasts_mw), joint_errors=errors)


def with_series_errors(scenario: Scenario, errors: SeriesErrors, history: History) -> Scenario:
    """Return the scenario under the errors of a history's series.

    Its solar farms share the solar. If it has none, one is put beside the first wind farm.
    """
    wind_shapes = [shape for shape in errors.series if shape.kind == "wind"]
    mean_forecasts_mw = [shape.usual_mw for shape in wind_shapes]
    changes: dict[str, Any] = {
        "series_errors": errors,
        "forecast_scale": _forecast_scale(scenario, sum(mean_forecasts_mw)),
    }
    if len(wind_shapes) > 1:
        farms = _farms_for(scenario, mean_forecasts_mw)
        changes["wind_farms"] = [
            farm.model_copy(update={"name": shape.name})
            for farm, shape in zip(farms, wind_shapes, strict=True)
        ]
    for shape, series in zip(errors.series, history.parts, strict=True):
        if shape.kind == "solar":
            hourly_mw = _mean_forecast_by_hour_mw(series, history.interval_seconds)
            if scenario.solar_farms:
                changes["solar_farms"] = _with_forecasts(
                    scenario.solar_farms, scenario.data_scale * hourly_mw
                )
            else:
                changes |= _solar_farm_changes(scenario, hourly_mw, shape.most_mw)
    try:
        scenario = scenario.replace(**changes)
        plan_day(scenario)
    except ScenarioError as error:
        raise InputError(
            f"errors: the scenario cannot take this much solar ({error}); lower `data_scale`"
        ) from None
    return scenario


def _forecast_scale(scenario: Scenario, mean_forecast_mw: float) -> float:
    """Return the `forecast_scale` at which the scenario's day, which was stretched to its grid, has the mean wind."""
    planned_mw = float(np.mean(scenario.profile.wind_forecast_mw))
    if planned_mw > 0 and mean_forecast_mw > 0:
        return significant(mean_forecast_mw / planned_mw, 6)
    return 1.0


def _farms_for(scenario: Scenario, mean_forecasts_mw: list[float]) -> list[WindFarm]:
    """Return a wind farm for each series: the scenario's in order, or its only one split by the mean forecasts."""
    farms = list(scenario.wind_farms)
    if len(farms) == 1:
        (whole,) = farms
        sizes_mw = [max(forecast_mw, 1e-9) for forecast_mw in mean_forecasts_mw]
        shares = [size_mw / sum(sizes_mw) for size_mw in sizes_mw]
        return [
            whole.model_copy(update={"forecast_share": share, "rated_mw": share * whole.rated_mw})
            for share in shares
        ]
    if len(farms) != len(mean_forecasts_mw):
        raise InputError(
            f"farm: {len(mean_forecasts_mw)} were read, and {scenario.name} has {len(farms)}; name one for each"
        )
    return farms


def _mean_forecast_by_hour_mw(series: Series, interval_seconds: int) -> Floats:
    hours = Hours.of(History(series.table, interval_seconds))
    return np.nanmean(hours.forecast_mw[:, :24], axis=0).clip(0)


def _with_forecasts(farms: tuple[SolarFarm, ...], total_mw: Floats) -> list[SolarFarm]:
    """Return the farms, of which each that has no forecast gets its part of the total, by its rating."""
    total_rated_mw = sum(farm.rated_mw for farm in farms)
    completed = []
    for farm in farms:
        if not any(farm.forecast_mw):
            forecast_mw = total_mw * farm.rated_mw / total_rated_mw
            farm = farm.model_copy(update={"forecast_mw": tuple(forecast_mw.round(9).tolist())})
        completed.append(farm)
    return completed


def _solar_farm_changes(scenario: Scenario, hourly_mw: Floats, most_mw: float) -> dict[str, Any]:
    """Return the fields that add a solar farm. The load rises by its forecast, so the generators keep their plan."""
    scale = scenario.data_scale
    schedule_mw = tuple((scale * hourly_mw).round(9).tolist())
    farm = {"node": scenario.wind_farms[0].node, "rated_mw": scale * most_mw, "forecast_mw": schedule_mw}
    return {"solar_farms": [farm], "profile": _with_added_load(scenario, np.array(schedule_mw))}


def _with_added_load(scenario: Scenario, schedule_mw: Floats) -> Profile:
    """Return the scenario's profile with a schedule of the grid's MW added to its load."""
    times = np.union1d(scenario.profile.time_seconds, np.arange(24) * 3600)
    seconds = times.astype(np.float64)
    load_mw, wind_mw = scenario.profile.at(seconds)
    added_mw = spread_over_day(tuple(schedule_mw), seconds) / scenario.data_scale
    load_mw = np.maximum(load_mw + added_mw, 0.0)
    return Profile(time_seconds=times.tolist(), load_mw=tuple(load_mw), wind_forecast_mw=tuple(wind_mw))
