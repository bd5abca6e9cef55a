"""What is known of a coming day when it is decided, and the error model that suits it."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from experiments.forecasting.decision import as_decided, known_by
from experiments.forecasting.prediction import own_wind
from grid_env import ConditionalChain, ErrorModel, InputError, Model, ScenarioError, SeriesErrors, WindChain
from grid_env._util.arguments import real_number
from grid_env._util.clock import DAY_SECONDS, clock_time, spell_time
from grid_env._util.files import BUILTIN_CHAIN, BUILTIN_WIND_MODEL, DATA_DIR
from grid_env.history.dropped import days_with_a_gap, describe_days
from grid_env.history.hours import Hours
from grid_env.history.local_clock import hours_in_day
from grid_env.history.measured_days import read_date
from grid_env.history.record import FORECAST
from grid_env.history.suspects import check_history
from grid_env.model.sizes import is_fitted
from grid_env.readers.history import History
from grid_env.readers.history.merge import check_measured
from grid_env.replay.days import day_values, reads_load
from grid_env.replay.series import kinds_of
from grid_env.uncertainty.draws import DayForecast

_RECENT_DAYS = 120  # by then an error's weight is below a thousandth
_FITTED_DAYS = 365


@dataclass(frozen=True)
class ChosenErrors:
    """An error model in the MW of the files, with notes on it and warnings about the data that it was fitted to."""

    model: ErrorModel
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose_errors(model: Model, name: Any, history: History, day: int, factor: float) -> ChosenErrors:
    """Return the error model that suits a day. One MW of the files is `factor` of the scenario's data."""
    scenario, chain, kinds = model.scenario, model.scenario.wind_farms[0].chain, kinds_of(history)
    if own := own_wind(model, name):
        if history.series and set(kinds) != {"wind"}:
            raise InputError(
                "errors: a WindModel of your own models only the wind; leave out the other series"
            )
        return ChosenErrors(own.scaled(1 / factor))
    if name != "chain" and (history.series or scenario.series_errors):
        if errors := scenario.series_errors and scenario.series_errors.only(kinds):
            sampled = " and ".join(dict.fromkeys(kind for kind in model.task.site.kinds if kind not in kinds))
            note = (
                f"The forecast errors of {sampled} are sampled as on a usual day, since they are not among "
                "the `errors`."
            )
            return ChosenErrors(errors, [note] if sampled else [])
        if scenario.joint_errors and set(kinds) == {"wind"}:
            note = "The scenario's model of the farms' correlated errors ignores the forecast."
            return ChosenErrors(scenario.joint_errors, [note])
        past = history.between((day - _FITTED_DAYS) * DAY_SECONDS, day * DAY_SECONDS)
        try:
            if not len(past.table):
                raise InputError("they hold no earlier day")
            check_measured(history)
            note = (
                f"A model of the forecast errors of {', '.join(dict.fromkeys(kinds))} was fitted to the "
                "earlier days in the files."
            )
            past, findings = check_history(past, load=False)
            return ChosenErrors(
                SeriesErrors.fit(past), [note, *_gap_notes(past, day, _FITTED_DAYS)], findings
            )
        except InputError as error:
            raise InputError(
                f"errors: {scenario.name} has no model of just {', '.join(dict.fromkeys(kinds))}, and none can be "
                f"fitted to the files ({error}); make a scenario with `gridbalance fit` and this option"
            ) from None
    notes, wind = list[str](), chain if name == "chain" else scenario.wind_model or chain
    if name != "chain" and not scenario.wind_model:
        if chain == WindChain.load(DATA_DIR / BUILTIN_CHAIN):
            wind = ConditionalChain.load(DATA_DIR / BUILTIN_WIND_MODEL)
            notes = [
                "The wind model is the built-in one, fitted to German onshore wind from 2016 to 2019. For "
                "another region, fit your own with `gridbalance fit`."
            ]
        elif name:
            raise InputError(
                f"wind_model: {scenario.name} has only a Markov chain; make a scenario with `gridbalance "
                "fit` and this option"
            )
    if not is_fitted(scenario):
        wind = wind.scaled(1 / factor)  # a built-in one takes the files' size
    return ChosenErrors(wind, notes)


def _gap_notes(history: History, day: int, window_days: int) -> list[str]:
    """Return a note on the days with a gap among those before a day's eve, which need not be measured yet."""
    lacking = days_with_a_gap(history, day - window_days, day - 1)
    if not lacking:
        return []
    return [
        f"{len(lacking):,} of the last {window_days} days have a gap, {describe_days(lacking)}. The prediction "
        "rests on the measurements that remain."
    ]


def choose_day(history: History, date: Any) -> int:
    """The day that is asked for, or the only one that the forecast covers whole."""
    start, interval = history.start_seconds, history.interval_seconds
    known = start + interval * np.flatnonzero(
        np.all([part.table[FORECAST].notna() for part in history.parts], axis=0)
    )
    edges = np.arange(start // DAY_SECONDS, known[-1] // DAY_SECONDS + 3) * DAY_SECONDS
    before = np.searchsorted(known, edges)  # the last of these intervals may reach past the edge
    covered = np.diff(
        before * interval - np.maximum(np.r_[edges[0] - interval, known][before] + interval - edges, 0)
    )
    hours = dict(zip((edges[:-1] // DAY_SECONDS).tolist(), (covered / 3600).tolist(), strict=True))
    whole = [day for day, length in hours.items() if length >= 24]
    if date is None and len(whole) > 1:
        first, last = np.array([whole[0], whole[-1]], "datetime64[D]")
        raise InputError(
            f"{history.name}: covers {len(whole):,} whole days, from {first} to {last}; choose one with `date`"
        )
    day = (
        max(hours, key=hours.__getitem__)
        if date is None
        else int(np.datetime64(read_date("date", date)).astype(int))
    )
    clock, begin, end = history.clock, known[0], known[-1] + interval
    if (length := hours_in_day(day, clock)) != 24:
        raise InputError(
            f"day_timezone: {np.datetime64(day, 'D')} has {length:g} hours in {clock}, since the clocks change, and "
            "a scenario's day has 24; give `day_timezone=UTC`, and a forecast of the whole UTC day"
        )
    if day not in whole:
        is_cut_short = begin > day * DAY_SECONDS or end < (day + 1) * DAY_SECONDS
        raise InputError(
            f"{history.name}: the forecast covers {hours.get(day, 0):g} of the 24 hours of {np.datetime64(day, 'D')}, "
            f"and a whole {clock} day is needed; it runs from {spell_time(begin, clock)} to {spell_time(end, clock)}"
            + (_advise_zone(history, begin, end) if is_cut_short else "")
        )
    return day


def _advise_zone(history: History, begin: int, end: int) -> str:
    """Where a forecast runs from one midnight to another on some other clock than UTC, the option that names it."""
    east = (-begin + DAY_SECONDS // 2) % DAY_SECONDS - DAY_SECONDS // 2
    if history.clock != "UTC" or not east or end - begin < DAY_SECONDS - 3600:
        return ""
    moment = datetime.fromtimestamp(begin, UTC)
    for zone in (source.zone for source in history.sources):
        if isinstance(zone, ZoneInfo) and moment.astimezone(zone).time() == time():
            return f". For the local day, give `day_timezone={zone}`"
    if east % 3600:
        return ". For a local day, name its zone with `day_timezone`"
    return f". For the local day, name its zone, or give `day_timezone=Etc/GMT{-east // 3600:+d}`"


def known_at(history: History, day: int, decided_seconds: int | None) -> History:
    """The part of a history that a day's figures rest on, with no measurement from after the decision."""
    midnight = day * DAY_SECONDS
    used = history.between(
        midnight - _RECENT_DAYS * DAY_SECONDS - history.interval_seconds, midnight + DAY_SECONDS
    )
    return as_decided(known_by(used, midnight + history.interval_seconds), day, decided_seconds)


def check_known(history: History, day: int, load: bool) -> tuple[History, list[str]]:
    """The input check on what `known_at` gives. It refuses a day whose own forecast it would leave with a gap."""
    used, warnings = check_history(history, load=load)
    if any(np.isnan(part.forecast_mw[-1]).any() for part in Hours.of(used).series):
        raise InputError(
            f"{history.name}: the forecast of {np.datetime64(day, 'D')} cannot be used. {' '.join(warnings)}"
        )
    return used, warnings


def forecast_of(
    model: Model,
    wind: ErrorModel,
    history: History,
    day: int,
    error_mw: float | None,
    factor: float,
    decided: bool,
) -> tuple[DayForecast, list[str]]:
    """The last day of a history from `known_at`, and notes on it.

    `error_mw` is the wind's at its first instant. `decided` says that it is decided on the day before.
    """
    hours, values, notes = Hours.of(history).part(day - _RECENT_DAYS, day + 1), None, []
    first, kinds = np.array([part.error_mw[-1, 0] for part in hours.series]), kinds_of(history)
    eve = None
    if error_mw is not None:
        if kinds.count("wind") != 1:
            raise InputError(
                "wind_error_mw: is for one series of wind; put each farm's measurement at 00:00 into the files"
            )
        first = np.r_[real_number("wind_error_mw", error_mw, -1e9, 1e9), np.nan_to_num(first[1:])]
    elif np.isfinite(first).all():
        notes.append(f"The day starts from the forecast error measured at 00:00, {first.sum():,.6g} MW.")
    elif decided and (eve := _eve(wind, history, hours, day)) is not None:
        notes.append(
            f"The last known forecast error is {np.sum(np.asarray(eve.error_mw)):,.6g} MW, at "
            f"{clock_time(eve.error_seconds)} on the day before. The errors from then on are sampled."
        )
    elif wind.carried:
        advice = ""
        if not decided and kinds.count("wind") == 1:
            advice = " If you know it, give `wind_error_mw` for a sharper prediction."
        notes.append(f"The forecast error at 00:00 is not known, so it is sampled.{advice}")
    if reads_load(model):
        values, lacking = (part[-1] for part in day_values(model, history, factor))
        notes += ["The load is the usual one of this month and weekday, since the file has none."] * bool(
            lacking
        )
        try:
            model.on_day(values)
        except ScenarioError as error:
            raise InputError(
                f"{history.name}: {np.datetime64(day, 'D')} cannot be dispatched: {error}"
            ) from None
    outlooks = wind.outlooks(hours)
    if outlooks is not None and not np.isfinite(hours.series[0].error_mw[:-1]).any():
        notes.append(
            "The files hold no earlier measurements, so the forecast's bias is taken to be the usual one."
        )
    elif outlooks is not None:
        notes += _gap_notes(history, day, _RECENT_DAYS)
    outlook = None if outlooks is None else outlooks[-1]
    known = _as_read_by(wind, first)
    return DayForecast(day, outlook, known, values, hours.forecast_mw[-1], kinds, eve=eve), notes


def _as_read_by(wind: ErrorModel, errors_mw: np.ndarray) -> Any:
    """Each series' error, or their sum for a model of one series. None unless all are known."""
    by_series = wind.label not in (WindChain.label, ErrorModel.label)
    return None if np.isnan(errors_mw).any() else errors_mw if by_series else errors_mw.sum()


def _eve(wind: ErrorModel, history: History, hours: Hours, day: int) -> DayForecast | None:
    """The day before with its last measured error. None if it has none, or lacks a part of its forecast."""
    before, hours = (
        history.between((day - 1) * DAY_SECONDS, day * DAY_SECONDS),
        hours.part(hours.first_day, day),
    )
    rows = np.flatnonzero(np.isfinite(before.surplus_mw).all(axis=1))
    if not len(rows) or any(np.isnan(part.forecast_mw[-1]).any() for part in hours.series):
        return None
    outlooks, seconds = wind.outlooks(hours), before.start_seconds + rows[-1] * before.interval_seconds
    outlook, error_mw = (
        None if outlooks is None else outlooks[-1],
        _as_read_by(wind, before.surplus_mw[rows[-1]]),
    )
    return DayForecast(
        day - 1, outlook, error_mw, None, hours.forecast_mw[-1], error_seconds=seconds % DAY_SECONDS
    )
