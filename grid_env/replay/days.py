"""A user's history as days that a model can play. It loads pandas, so it is imported on demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, spell_duration
from grid_env._util.exceptions import InputError, ScenarioError
from grid_env.dispatch.planning import plan_day
from grid_env.history.dropped import cut_notes
from grid_env.history.hours import Hours
from grid_env.history.local_clock import instant
from grid_env.history.measured_days import Period, read_period
from grid_env.history.suspects import check_history
from grid_env.model.model import Model
from grid_env.model.sizes import error_size_mw
from grid_env.readers.history import (
    History,
    MeasuredDays,
    replay_days,
)
from grid_env.readers.history.reader import Given
from grid_env.replay.series import as_one_series, history_for, kinds_of, on_farms
from grid_env.scenario.year import DAY_KINDS, FORECAST, OUTLOOK, TIMES, load_row

HistoryLike: TypeAlias = MeasuredDays | History | Given | Sequence[Given]
UNDISPATCHABLE = "that cannot be dispatched"
_UNLIKE = 3  # a factor between the sizes of the measured and the modelled error


def reads_load(model: Model) -> bool:
    """Whether a measured day is planned from its own load and forecast. Otherwise only its error is replayed."""
    return not model.source.plan_repeats


def scale_factor(model: Model, data_scale: float | None) -> float:
    """What turns a file's MW into those of the scenario's data, where one MW of it is `data_scale` of the grid."""
    own = model.scenario.data_scale
    return 1.0 if data_scale is None else real_number("data_scale", data_scale, 1e-12, 1e12) / own


def measured_days(
    model: Model,
    history: HistoryLike,
    period: Any = None,
    data_scale: float | None = None,
    read_options: Any = None,
    errors: Any = None,
) -> MeasuredDays:
    """The whole UTC days of a period. With a year in the scenario each brings its own plan, and otherwise its error."""
    period, factor, scenario = read_period(period), scale_factor(model, data_scale), model.scenario
    if not scenario.wind_farms:
        raise InputError(f"history: {scenario.name} has no wind farm to replay it on")
    if isinstance(history, MeasuredDays):
        needs = reads_load(model), scenario.daily_reserve is not None
        if data_scale is not None or needs != (history.values is not None, history.reserve_mw is not None):
            raise InputError(
                f"history: these measured days were not made for {scenario.name}; pass the files"
            )
        if history.error_mw.shape[1] != model.steps + 1:
            raise InputError(
                f"history: its days have {history.error_mw.shape[1] - 1} steps and the scenario's {model.steps}"
            )
        return history.within(period)
    history, warnings = check_history(
        history_for(model, history, read_options, errors), load=reads_load(model)
    )
    days = replay_days(history, scenario.step_seconds, scenario.steps).within(period)
    error_mw = on_farms(model, kinds_of(history), days.error_mw * factor)
    days = replace(days, error_mw=error_mw, data_scale=factor * scenario.data_scale)
    days = replace(days, warnings=(*warnings, *unlike_scenario(model, history.scaled(factor))))
    days = replace(days, notes=tuple(_outside_notes(history, days, period)))
    if reads_load(model):
        days = _with_plans(model, days, history, factor)
    if not scenario.daily_reserve:
        return days
    days = _with_reserves(model, days, factor)
    return replace(
        days,
        warnings=(*days.warnings, *other_days_warnings(model, days.numbers.tolist(), history.clock)),
        notes=(*days.notes, *unknown_zone_notes(model)),
    )


def _outside_notes(history: History, days: MeasuredDays, period: Period | None) -> list[str]:
    """Return a note on the days that were asked for, and that lie before or after the history."""
    if period is None:
        return cut_notes(history)
    first, last = np.array(period, "datetime64[D]").astype(np.int64).tolist()
    outside = last - first + 1 - len(days.dates) - len(days.left_out)
    if not outside:
        return []
    return [f"Left out: {outside:,} day(s) of the period that begin before the history or end after it."]


def other_days_warnings(model: Model, days: Sequence[int], clock: str) -> list[str]:
    """Return a warning if the scenario's daily reserve was sized for days that begin at other times than these."""
    sized = model.scenario.daily_reserve
    if not sized or not sized.day_timezone:
        return []
    shifts = [
        abs(instant(day * DAY_SECONDS, sized.day_timezone) - instant(day * DAY_SECONDS, clock))
        for day in days
    ]
    if not any(shifts):
        return []
    return [
        f"The scenario's daily_reserve was sized for days in {sized.day_timezone}, but the days that are played are "
        f"those of {clock}. {np.count_nonzero(shifts):,} of them begin up to {spell_duration(max(shifts))} earlier "
        "or later, and so hold a reserve that was meant for other hours. Size them again, with "
        f"`day_timezone={clock}` in `gridbalance reserve`."
    ]


def unknown_zone_notes(model: Model) -> list[str]:
    """Return a note if the scenario has a daily reserve that does not say whose days it is for."""
    sized = model.scenario.daily_reserve
    if not sized or sized.day_timezone:
        return []
    return [
        "The scenario's daily_reserve names no day_timezone, so its days are taken to be those that are played. "
        "Check that they were sized for the same time zone."
    ]


def _reserves_mw(model: Model, factor: float) -> dict[str, Floats]:
    """By date, the scenario's daily reserve upward and downward, in the grid's MW."""
    scenario = model.scenario
    assert scenario.daily_reserve is not None
    scale = factor * scenario.data_scale * scenario.daily_reserve_share
    return {date: np.multiply(sizes, scale) for date, sizes in scenario.daily_reserve.by_date().items()}


def holding_reserve_of(model: Model, day: int, factor: float) -> Model:
    """Where the reserve differs by day, the model with that of a day since 1970. Otherwise the model itself."""
    if not model.scenario.daily_reserve:
        return model
    if (sizes := _reserves_mw(model, factor).get(date := str(np.datetime64(day, "D")))) is None:
        raise InputError(f"{model.scenario.name}: daily_reserve: has no row for {date}")
    return model.with_reserve(*sizes)


def _with_reserves(model: Model, days: MeasuredDays, factor: float) -> MeasuredDays:
    sizes, reasons = _reserves_mw(model, factor), {}
    for index, date in enumerate(days.dates):
        day = {} if days.values is None else {"day": tuple(days.values[index])}
        try:
            plan_day(model.scenario.with_reserve(*sizes[date]).model_copy(update=day))
        except KeyError:
            reasons[date] = "that the scenario's daily_reserve lacks"
        except ScenarioError as error:
            reasons[date] = f"{UNDISPATCHABLE}: {error}"
    if not (days := days.without(reasons)).dates:
        raise InputError(f"history: no day can be played on {model.scenario.name}. {days.account()}")
    return replace(days, reserve_mw=np.array([sizes[date] for date in days.dates]))


def unlike_scenario(model: Model, history: History) -> list[str]:
    """Warnings for a history, in the MW of the scenario's data, whose series are far from the size that it expects."""
    scenario, warnings = model.scenario, []
    errors = (total := as_one_series(history).error_mw)[np.isfinite(total)]
    own = (
        scenario.wind_model.unit_mw if scenario.wind_model else error_size_mw(scenario) / scenario.data_scale
    )
    if own and len(errors) * history.interval_seconds >= DAY_SECONDS and not scenario.wind:
        size = np.sqrt(np.mean(errors**2)) / own
        if not 1 / _UNLIKE < size < _UNLIKE:
            warnings.append(
                f"The measured error is {size:.2g} times as large as the one that {scenario.name} was made for. "
                "Check the unit; `data_scale` sizes a history to the grid."
            )
    if reads_load(model) and scenario.year and history.load_mw is not None:
        size = history.load_mw.median() / np.mean(scenario.year.load_mw)
        if size < 1 / _UNLIKE or size > _UNLIKE:
            warnings.append(
                f"The load is {size:.2g} times as large as the one that {scenario.name} was made for. Check its unit, "
                "or take the usual load with `load_column=none`."
            )
    return warnings


def day_values(model: Model, history: History, factor: float) -> tuple[Floats, np.ndarray]:
    """For a scenario with a year: the values of each day that a history touches, and whether it took the usual load.

    Solar and hydro are the usual ones of the month, unless the history has a solar forecast.
    """
    year, chain, hours = model.scenario.year, model.scenario.wind_model, Hours.of(history.scaled(factor))
    assert year is not None
    days, lacking = hours.first_day + np.arange(len(hours.load_mw)), np.isnan(hours.load_mw.sum(axis=1))
    usual, seasonal = year.usual_load_mw(days), year.seasonal_mw[load_row(days) // DAY_KINDS]
    load = np.where(lacking[:, None], usual, _shared_like(usual, hours.load_mw))
    forecasts: dict[str, list[Floats]] = {"wind": [], "solar": [], "load": []}
    for kind, part in zip(kinds_of(history), hours.series, strict=True):
        forecasts[kind].append(part.forecast_mw.clip(0))
    total = hours.forecast_mw.clip(0)
    if chain:
        return np.hstack([load, chain.outlooks(replace(hours, forecast_mw=total))]), lacking
    if len(forecasts["wind"]) != len(year.ceiling_mw):
        forecasts["wind"] = [total * ceiling / sum(year.ceiling_mw) for ceiling in year.ceiling_mw]
    if forecasts["solar"] and (solar := seasonal[:, : TIMES * year.solar_regions]).size:
        solar[:] = _shared_like(solar, forecasts["solar"][0])
    return np.hstack([load, *forecasts["wind"], seasonal]), lacking


def _shared_like(usual_mw: Floats, total_mw: Floats) -> Floats:
    """A total, [days, 25], in the regions' usual shares of the day, [days, regions × 25]."""
    energy = usual_mw.reshape(len(usual_mw), -1, TIMES).sum(axis=2, keepdims=True)
    return (energy / energy.sum(axis=1, keepdims=True) * total_mw[:, None]).reshape(usual_mw.shape)


def _with_plans(model: Model, days: MeasuredDays, history: History, factor: float) -> MeasuredDays:
    rows = days.numbers - history.start_seconds // DAY_SECONDS
    values, lacking = (part[rows] for part in day_values(model, history, factor))
    reasons, notes, chain = {}, [], model.scenario.wind_model
    for date, day in zip(days.dates, values, strict=True):
        try:
            plan_day(model.scenario.model_copy(update={"day": tuple(day)}))
        except ScenarioError as error:
            reasons[date] = f"{UNDISPATCHABLE}: {error}"
    if lacking.any():
        notes.append(
            f"{lacking.sum():,} day(s) lack a whole load, and take the usual one of their month and weekday."
        )
    if unlike := [day for day in values if chain and chain.warning(day[OUTLOOK])]:
        notes.append(
            f"{len(unlike):,} day(s) have a forecast far outside those of the wind model that planners expect, the "
            f"first with a peak of {unlike[0][FORECAST].max() / factor:,.6g} MW."
        )
    days = replace(days, values=values, notes=(*days.notes, *notes)).without(reasons)
    if not days.dates:
        causes = " ".join([days.account(), *days.warnings])
        raise InputError(
            f"{history.name}: no day can be played on {model.scenario.name}; try `data_scale`. {causes}"
        )
    return days
