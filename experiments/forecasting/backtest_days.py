"""The days that a backtest scores, the windows before them, and the scale of their data."""

from dataclasses import replace

import numpy as np

from experiments.fitting.scenario_fit import default_scale
from grid_env import InputError, Model, Scenario
from grid_env._util.clock import DAY_SECONDS, date_of
from grid_env.history.measured_days import MeasuredDays, Period
from grid_env.history.record import History
from grid_env.replay.days import measured_days
from grid_env.replay.series import as_one_series


def window_before(history: History, day: int, window_days: int) -> History:
    """Return the rows that begin in the `window_days` days before a day since 1970."""
    window = history.between((day - window_days) * DAY_SECONDS, day * DAY_SECONDS)
    return replace(window, load_mw=None, sources=())


def check_span(history: History, window_days: int, period: Period | None) -> None:
    """Refuse a history or a period that has no whole day after the first window."""
    first, last = _scorable_period(history, window_days)
    if np.datetime64(last) < np.datetime64(first):
        span_days = (history.end_seconds - history.start_seconds) / DAY_SECONDS
        raise InputError(
            f"{history.name}: spans {span_days:,.1f} days, and so has no whole day after a window of "
            f"{window_days:,}; give a longer history, or lower `window_days`"
        )
    if period and period[1] < first:
        raise InputError(
            f"period: ends before {first}, the first day with a window of {window_days:,} days before it; "
            "choose a later period, or lower `window_days`"
        )


def scale_of_first_window(scenario: Scenario, history: History, window_days: int) -> float:
    """Return the `data_scale` at which the error in the first window is as large as the scenario's."""
    window = window_before(history, history.first_midnight + window_days, window_days)
    try:
        data_scale = default_scale(scenario, as_one_series(window), scenario.step_seconds)
    except InputError as error:
        raise InputError(f"data_scale: cannot be taken from the first window ({error}); give it") from None
    if not data_scale:
        raise InputError(
            f"data_scale: {scenario.name} has no forecast error to scale the data to; give a scale"
        )
    return data_scale


def scored_days(
    model: Model, history: History, window_days: int, period: Period | None, data_scale: float
) -> MeasuredDays:
    """Return the measured days of the period that have a full window before them."""
    first, last = _scorable_period(history, window_days)
    days = measured_days(model, history, period or (first, last), data_scale)
    too_early = [date for date in days.dates if date < first]
    if len(too_early) == len(days.dates):
        raise InputError(f"period: has no whole day from {first} on, when the first window is full")
    return days.without(dict.fromkeys(too_early, "without a full window before them"))


def days_before(model: Model, history: History, scored: MeasuredDays, count: int) -> MeasuredDays:
    """Return those of the `count` days before the scored ones that can be played. There may be none."""
    no_days = scored.only(np.zeros(len(scored.dates), np.bool_))
    if not count:
        return no_days
    first_scored = int(scored.numbers[0])
    first_day = max(first_scored - count, history.first_midnight)
    period = str(date_of(first_day)), str(date_of(first_scored - 1))
    try:
        return measured_days(model, history, period, scored.data_scale)
    except InputError:  # The scored days were read in the same way, so this says that none is whole.
        return no_days


def _scorable_period(history: History, window_days: int) -> Period:
    """Return the dates of the first day after a full window, and of the history's last whole day."""
    first_day = history.first_midnight + window_days
    last_day = history.end_seconds // DAY_SECONDS - 1
    return str(date_of(first_day)), str(date_of(last_day))
