"""Several farms, and the error of demand, read from a user's files and put into a scenario."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from experiments.fitting.scenario_fit import FittedScenario
from grid_env import Profile, Scenario, ScenarioError, SeriesErrors
from grid_env._util.exceptions import InputError
from grid_env.dispatch.planning import plan_day
from grid_env.history.hours import Hours
from grid_env.history.record import ACTUAL, FORECAST
from grid_env.history.suspects import check_history, without_suspects
from grid_env.readers.history import History, ReadOptions, read_history
from grid_env.readers.history.merge import with_cut_days
from grid_env.readers.history.series import options_for_farm
from grid_env.scenario.parts import WindFarm
from grid_env.scenario.profile import spread_over_day
from grid_env.uncertainty.joint import MAX_FARMS, JointErrors
from grid_env.uncertainty.joint_fit import fit_joint


def read_farms(
    files: Any,
    options: ReadOptions,
    farms: Sequence[str],
    load_error: bool,
    tell: Callable[[str], object] = warn,
) -> tuple[History, JointErrors, list[float]]:
    """All farms' history together, their joint errors, and each one's mean forecast. `tell` hears what is suspect.

    A farm is a part of its columns' names, or COLUMN=VALUE for its rows in a long table. None stands for all wind.
    """
    if len(set(farms)) < len(farms) or len(farms) > MAX_FARMS:
        raise InputError(f"farm: name each farm once, and at most {MAX_FARMS}")
    histories = {}
    of_wind = replace(options, beside=("load",)) if load_error else options

    def checked(name: str, own: ReadOptions) -> History:
        history, found = check_history(read_history(files, own), load=False)
        for warning in found:
            tell(f"{name}: {warning}")
        return history

    for farm in farms:
        own = options_for_farm(of_wind, farm, farms)
        try:
            histories[farm] = checked(f"`farm={farm}`", own)
        except InputError as error:
            raise type(error)(f"`farm={farm}`: {error}") from None
    histories = histories or {"wind": checked("The wind", of_wind)}
    first, *others = histories.values()
    total = sum((each.table for each in others), first.table)
    if any(each.interval_seconds != first.interval_seconds for each in others) or not len(total.dropna()):
        raise InputError("farm: the farms must have the same resolution, and some times in common")
    times = total.dropna().index
    sources = tuple(source for each in histories.values() for source in each.sources)
    load = None
    if load_error:
        try:
            of_load = replace(options, errors_of="load", beside=("wind",))
            load = _error(checked("`load_error`", of_load))
        except InputError as error:
            raise InputError(f"load_error: needs the load's forecast and its measurement: {error}") from None
    errors = fit_joint({name: _error(each) for name, each in histories.items()}, load)
    history = with_cut_days(replace(first, table=total.loc[times[0] : times[-1]], sources=sources))
    means = [float(without_suspects(each).table[FORECAST].mean()) for each in histories.values()]
    return history, errors, means


def _error(history: History) -> pd.Series:
    return history.table[ACTUAL] - history.table[FORECAST]


def with_joint_errors(
    fitted: FittedScenario, errors: JointErrors, forecasts_mw: list[float]
) -> FittedScenario:
    """The scenario under joint errors."""
    farms = _farms_for(fitted.scenario, forecasts_mw)
    return replace(fitted, scenario=fitted.scenario.replace(wind_farms=farms, joint_errors=errors))


def _farms_for(scenario: Scenario, forecasts_mw: list[float]) -> list[WindFarm]:
    """The scenario's farms take the series in order. A single one is split to suit their mean forecasts."""
    farms = list(scenario.wind_farms)
    if len(farms) == 1:
        shares = [max(each, 1e-9) / sum(max(each, 1e-9) for each in forecasts_mw) for each in forecasts_mw]
        sizes = ({"forecast_share": share, "rated_mw": share * farms[0].rated_mw} for share in shares)
        farms = [farms[0].model_copy(update=size) for size in sizes]
    if len(farms) != len(forecasts_mw):
        raise InputError(
            f"farm: {len(forecasts_mw)} were read, and {scenario.name} has {len(farms)}; name one for each"
        )
    return farms


def with_series_errors(fitted: FittedScenario, errors: SeriesErrors, history: History) -> FittedScenario:
    """The scenario under the errors of a history's series. Solar becomes a farm beside the first wind farm."""
    scenario, winds = fitted.scenario, [shape for shape in errors.series if shape.kind == "wind"]
    farms, planned = list(scenario.wind_farms), float(np.mean(scenario.profile.wind_forecast_mw))
    if len(winds) > 1:
        farms = _farms_for(scenario, [shape.usual_mw for shape in winds])
        farms = [
            farm.model_copy(update={"name": shape.name}) for farm, shape in zip(farms, winds, strict=True)
        ]
    scale = float(f"{sum(shape.usual_mw for shape in winds) / planned:.6g}") if winds and planned > 0 else 1.0
    changes: dict[str, Any] = {"wind_farms": farms, "series_errors": errors, "forecast_scale": scale}
    for shape, part in zip(errors.series, history.parts, strict=True):
        if shape.kind == "solar":
            hourly_mw = np.nanmean(
                Hours.of(History(part.table, history.interval_seconds)).forecast_mw[:, :24], axis=0
            )
            changes |= _with_solar(scenario, hourly_mw.clip(0), shape.most_mw)
    try:
        plan_day(scenario := scenario.replace(**changes))
    except ScenarioError as error:
        raise InputError(
            f"errors: the scenario cannot take this much solar ({error}); lower `data_scale`"
        ) from None
    return replace(fitted, scenario=scenario)


def _with_solar(scenario: Scenario, hourly_mw: np.ndarray, most_mw: float) -> dict[str, Any]:
    """The load rises by the solar forecast, so the generators keep the plan that they were sized for."""
    profile, schedule = scenario.profile, tuple((scenario.data_scale * hourly_mw).round(9).tolist())
    times = np.union1d(profile.time_seconds, np.arange(24) * 3600)
    load, wind = profile.at(times.astype(np.float64))
    load = load + spread_over_day(schedule, times.astype(np.float64)) / scenario.data_scale
    farm = {
        "node": scenario.wind_farms[0].node,
        "rated_mw": scenario.data_scale * most_mw,
        "forecast_mw": schedule,
    }
    return {
        "solar_farms": [farm],
        "profile": Profile(time_seconds=times.tolist(), load_mw=tuple(load), wind_forecast_mw=tuple(wind)),
    }
