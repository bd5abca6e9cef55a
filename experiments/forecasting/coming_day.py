"""What is known of a coming day when its figures are decided."""

from typing import Any, NamedTuple

import numpy as np

from experiments.forecasting.decision import as_decided, known_by
from grid_env import ErrorModel, InputError, Model, ScenarioError
from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env.history.dropped import days_with_a_gap, describe_days
from grid_env.history.hours import Hours
from grid_env.history.record import History
from grid_env.history.suspects import check_history
from grid_env.replay.plans import day_values, reads_load
from grid_env.replay.series import kinds_of
from grid_env.uncertainty.draws import DayForecast

_RECENT_DAYS = 120  # By then an error's weight is below a thousandth.


class ComingDay(NamedTuple):
    """What is known of a day, and notes for the user on where that comes from."""

    forecast: DayForecast
    notes: list[str]


def known_at(history: History, day: int, decided_seconds: int | None) -> History:
    """Return the part of a history that a day's figures rest on, with no measurement from after the decision."""
    midnight = day * DAY_SECONDS
    interval = history.interval_seconds
    recent = history.between(midnight - _RECENT_DAYS * DAY_SECONDS - interval, midnight + DAY_SECONDS)
    return as_decided(known_by(recent, midnight + interval), day, decided_seconds)


def check_known(history: History, day: int, load: bool) -> tuple[History, list[str]]:
    """Return `check_history` of what `known_at` gave. Refuse the day if that leaves a gap in its own forecast."""
    checked, warnings = check_history(history, load=load)
    if _lacks_last_forecast(Hours.of(checked)):
        raise InputError(
            f"{history.name}: the forecast of {np.datetime64(day, 'D')} cannot be used. {' '.join(warnings)}"
        )
    return checked, warnings


def coming_day(
    model: Model,
    error_model: ErrorModel,
    history: History,
    day: int,
    factor: float,
    *,
    decided_on_eve: bool,
    wind_error_mw: float | None = None,
) -> ComingDay:
    """Return what is known of `day`, which is the last of a history from `known_at`.

    `wind_error_mw` takes the place of the wind's measured error at 00:00. One MW of the history is `factor` of the
    scenario's data.
    """
    hours = Hours.of(history).part(day - _RECENT_DAYS, day + 1)
    kinds = kinds_of(history)
    notes = []

    first_errors_mw = errors_at_midnight(hours, -1)
    eve = None
    if wind_error_mw is not None:
        first_errors_mw = _with_wind_error(first_errors_mw, kinds, wind_error_mw)
    elif np.isfinite(first_errors_mw).all():
        notes.append(
            f"The day starts from the forecast error measured at 00:00, {first_errors_mw.sum():,.6g} MW."
        )
    else:
        if decided_on_eve:
            eve = _eve(error_model, history, hours, day)
        could_be_given = not decided_on_eve and kinds.count("wind") == 1
        notes += _unknown_start_notes(error_model, eve, could_be_given)

    values = None
    if reads_load(model):
        every_day = day_values(model, history, factor)
        values = every_day.values[-1]
        _check_dispatch(model, values, history, day)
        if every_day.has_usual_load[-1]:
            notes.append("The load is the usual one of this month and weekday, since the file has none.")

    outlook = _last_outlook(error_model, hours)
    if outlook is not None:
        notes += _recent_error_notes(history, hours, day)
    forecast = DayForecast(
        day,
        outlook,
        error_mw=as_read_by(error_model, first_errors_mw),
        values=values,
        forecast_mw=hours.forecast_mw[-1],
        kinds=kinds,
        eve=eve,
    )
    return ComingDay(forecast, notes)


def errors_at_midnight(hours: Hours, row: int) -> Floats:
    """Return each series' error at the start of the day in this row. It is NaN where it was not measured."""
    return np.array([part.error_mw[row, 0] for part in hours.series])


def as_read_by(error_model: ErrorModel, errors_mw: Floats) -> Any:
    """Return each series' error, or their sum if that is all the model reads. It is None unless all are known."""
    if np.isnan(errors_mw).any():
        return None
    return errors_mw if error_model.by_series else errors_mw.sum()


def gap_notes(history: History, day: int, window_days: int) -> list[str]:
    """Return a note on the days with a gap among those before a day's eve, which need not be measured yet."""
    days = days_with_a_gap(history, day - window_days, day - 1)
    if not days:
        return []
    return [
        f"{len(days):,} of the last {window_days} days have a gap, {describe_days(days)}. The prediction "
        "rests on the measurements that remain."
    ]


def _with_wind_error(errors_mw: Floats, kinds: tuple[str, ...], wind_error_mw: float) -> Floats:
    """Return the series' errors with this one for the wind, and with zero for any other that is unknown."""
    if kinds.count("wind") != 1:
        raise InputError(
            "wind_error_mw: is for one series of wind; put each farm's measurement at 00:00 into the files"
        )
    errors_mw = np.nan_to_num(errors_mw)
    errors_mw[0] = real_number("wind_error_mw", wind_error_mw, -1e9, 1e9)
    return errors_mw


def _eve(error_model: ErrorModel, history: History, hours: Hours, day: int) -> DayForecast | None:
    """Return the day before with its last measured error. None if it has none, or lacks a part of its forecast."""
    eve = history.between((day - 1) * DAY_SECONDS, day * DAY_SECONDS)
    hours = hours.part(hours.first_day, day)
    measured_rows = np.flatnonzero(np.isfinite(eve.surplus_mw).all(axis=1))
    if not len(measured_rows) or _lacks_last_forecast(hours):
        return None
    last_row = measured_rows[-1]
    return DayForecast(
        day - 1,
        _last_outlook(error_model, hours),
        error_mw=as_read_by(error_model, eve.surplus_mw[last_row]),
        forecast_mw=hours.forecast_mw[-1],
        error_seconds=(eve.start_seconds + last_row * eve.interval_seconds) % DAY_SECONDS,
    )


def _lacks_last_forecast(hours: Hours) -> bool:
    return any(np.isnan(part.forecast_mw[-1]).any() for part in hours.series)


def _last_outlook(error_model: ErrorModel, hours: Hours) -> Floats | None:
    outlooks = error_model.outlooks(hours)
    return None if outlooks is None else outlooks[-1]


def _check_dispatch(model: Model, values: Floats, history: History, day: int) -> None:
    try:
        model.on_day(values)
    except ScenarioError as error:
        raise InputError(f"{history.name}: {np.datetime64(day, 'D')} cannot be dispatched: {error}") from None


def _unknown_start_notes(error_model: ErrorModel, eve: DayForecast | None, could_be_given: bool) -> list[str]:
    """Return a note on where a day begins whose error at 00:00 was not measured."""
    if eve is not None:
        return [
            f"The last known forecast error is {eve.total_error_mw:,.6g} MW, at {clock_time(eve.error_seconds)} on "
            "the day before. The errors from then on are sampled."
        ]
    if not error_model.carried:  # Its days begin without any error.
        return []
    note = "The forecast error at 00:00 is not known, so it is sampled."
    if could_be_given:
        note += " If you know it, give `wind_error_mw` for a sharper prediction."
    return [note]


def _recent_error_notes(history: History, hours: Hours, day: int) -> list[str]:
    """Return a note on what is missing of the earlier errors that a day's outlook sums up."""
    if np.isfinite(hours.series[0].error_mw[:-1]).any():
        return gap_notes(history, day, _RECENT_DAYS)
    return ["The files hold no earlier measurements, so the forecast's bias is taken to be the usual one."]
