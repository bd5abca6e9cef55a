"""Planning each measured day from its own load and forecast, for a scenario that has a year."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Flags, Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError, ScenarioError
from grid_env.dispatch.planning import plan_day
from grid_env.history.hours import Hours
from grid_env.history.measured_days import MeasuredDays
from grid_env.history.record import History
from grid_env.model.model import Model
from grid_env.replay.series import kinds_of
from grid_env.scenario.description import Scenario
from grid_env.scenario.year import DAY_KINDS, FORECAST, OUTLOOK, TIMES, Year, load_row

UNDISPATCHABLE = "that cannot be dispatched"


class DayValues(NamedTuple):
    """What describes each day that a history touches."""

    values: Floats  # [days, values], each row like a scenario's `day`
    has_usual_load: Flags  # [days], where the history lacks a part of the day's load


def reads_load(model: Model) -> bool:
    """Return whether a measured day is planned from its own load and forecast. If not, only its error is replayed."""
    return not model.source.plan_repeats


def day_values(model: Model, history: History, factor: float) -> DayValues:
    """Return the values of each day that a history touches. One of its MW is `factor` of the scenario's data.

    Solar and hydro are the usual ones of the month, unless the history has a solar forecast.
    """
    year = model.scenario.year
    assert year is not None
    hours = Hours.of(history.scaled(factor))
    days = hours.first_day + np.arange(len(hours.load_mw))
    lacks_load = np.isnan(hours.load_mw.sum(axis=1))
    usual_load_mw = year.usual_load_mw(days)
    load_mw = np.where(lacks_load[:, None], usual_load_mw, _split_by_region(hours.load_mw, usual_load_mw))

    error_model = model.scenario.error_model
    if error_model.outlook_in_day:
        outlooks = error_model.outlooks(replace(hours, forecast_mw=hours.forecast_mw.clip(0)))
        assert outlooks is not None
        return DayValues(np.hstack([load_mw, outlooks]), lacks_load)
    kinds = kinds_of(history)
    wind_mw = _wind_forecasts_mw(year, hours, kinds)
    seasonal_mw = year.seasonal_mw[load_row(days) // DAY_KINDS]
    if "solar" in kinds and year.solar_regions:
        solar = slice(TIMES * year.solar_regions)
        forecast_mw = hours.series[kinds.index("solar")].forecast_mw.clip(0)
        seasonal_mw[:, solar] = _split_by_region(forecast_mw, seasonal_mw[:, solar])
    return DayValues(np.hstack([load_mw, *wind_mw, seasonal_mw]), lacks_load)


def _wind_forecasts_mw(year: Year, hours: Hours, kinds: tuple[str, ...]) -> list[Floats]:
    """Return [days, 25] for each of the year's wind forecasts: the history's own, or else shares of its total."""
    farms = [part for kind, part in zip(kinds, hours.series, strict=True) if kind == "wind"]
    if len(farms) == len(year.ceiling_mw):
        return [farm.forecast_mw.clip(0) for farm in farms]
    total_mw = hours.forecast_mw.clip(0)
    return [total_mw * ceiling_mw / sum(year.ceiling_mw) for ceiling_mw in year.ceiling_mw]


def _split_by_region(total_mw: Floats, usual_mw: Floats) -> Floats:
    """Return a total, [days, 25], split by the regions' shares of the energy in `usual_mw`, [days, regions × 25]."""
    energy = usual_mw.reshape(len(usual_mw), -1, TIMES).sum(axis=2, keepdims=True)
    shares = energy / energy.sum(axis=1, keepdims=True)
    return (shares * total_mw[:, None]).reshape(usual_mw.shape)


def with_plans(model: Model, days: MeasuredDays, history: History, factor: float) -> MeasuredDays:
    """Return the days with the values that their plans are made from, and without those that cannot be planned."""
    scenario = model.scenario
    every_day = day_values(model, history, factor)
    rows = days.numbers - history.start_seconds // DAY_SECONDS
    values = every_day.values[rows]
    reasons = {}
    for date, day in zip(days.dates, values, strict=True):
        try:
            plan_day(scenario.model_copy(update={"day": tuple(day)}))
        except ScenarioError as error:
            reasons[date] = f"{UNDISPATCHABLE}: {error}"

    notes = list(days.notes)
    if count := every_day.has_usual_load[rows].sum():
        notes.append(
            f"{count:,} day(s) lack a whole load, and take the usual one of their month and weekday."
        )
    notes += _unusual_forecast_notes(scenario, values, factor)
    days = replace(days, values=values, notes=tuple(notes)).without(reasons)
    if not days.dates:
        causes = " ".join([days.account(), *days.warnings])
        raise InputError(
            f"{history.name}: no day can be played on {scenario.name}; try `data_scale`. {causes}"
        )
    return days


def _unusual_forecast_notes(scenario: Scenario, values: Floats, factor: float) -> list[str]:
    """Return a note on the days whose outlook the scenario's error model has doubts about."""
    error_model = scenario.error_model
    if not error_model.outlook_in_day:
        return []
    unusual = [day for day in values if error_model.doubts(day[OUTLOOK])]
    if not unusual:
        return []
    peak_mw = unusual[0][FORECAST].max() / factor
    return [
        f"{len(unusual):,} day(s) have a forecast far outside those of the wind model that planners expect, the "
        f"first with a peak of {peak_mw:,.6g} MW."
    ]
