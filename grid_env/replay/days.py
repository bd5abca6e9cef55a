"""A user's history as days that a model can play. It loads pandas, so it is imported on demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from grid_env._util.exceptions import InputError
from grid_env.history.dropped import cut_notes
from grid_env.history.measured_days import Period, read_period
from grid_env.history.suspects import check_history
from grid_env.model.model import Model
from grid_env.readers.history import History, MeasuredDays, replay_days
from grid_env.readers.history.reader import Given
from grid_env.replay.plans import reads_load, with_plans
from grid_env.replay.reserves import with_reserves
from grid_env.replay.scale import scale_factor, size_warnings
from grid_env.replay.series import history_for, kinds_of, on_farms

HistoryLike: TypeAlias = MeasuredDays | History | Given | Sequence[Given]


def measured_days(
    model: Model,
    history: HistoryLike,
    period: Any = None,
    data_scale: float | None = None,
    read_options: Any = None,
    errors: Any = None,
) -> MeasuredDays:
    """Return the whole days of a period with their errors, and with their own plans if the scenario has a year."""
    scenario = model.scenario
    period = read_period(period)
    factor = scale_factor(model, data_scale)
    if not scenario.wind_farms:
        raise InputError(f"history: {scenario.name} has no wind farm to replay it on")
    if isinstance(history, MeasuredDays):
        _check_made_for(model, history, data_scale)
        return history.within(period)

    history = history_for(model, history, read_options, errors)
    history, suspects = check_history(history, load=reads_load(model))
    days = replay_days(history, scenario.step_seconds, scenario.steps).within(period)
    days = replace(
        days,
        error_mw=on_farms(model, kinds_of(history), days.error_mw * factor),
        data_scale=factor * scenario.data_scale,
        warnings=(*suspects, *size_warnings(model, history.scaled(factor))),
        notes=tuple(_outside_notes(history, days, period)),
    )
    if reads_load(model):
        days = with_plans(model, days, history, factor)
    if scenario.daily_reserve:
        days = with_reserves(model, days, factor, history.clock)
    return days


def _check_made_for(model: Model, days: MeasuredDays, data_scale: float | None) -> None:
    """Refuse ready-made days that do not suit the model, or that would have to be scaled again."""
    scenario = model.scenario
    plans_suit = reads_load(model) == (days.values is not None)
    reserves_suit = (scenario.daily_reserve is None) == (days.reserve_mw is None)
    if data_scale is not None or not plans_suit or not reserves_suit:
        raise InputError(f"history: these measured days were not made for {scenario.name}; pass the files")
    steps = days.error_mw.shape[1] - 1
    if steps != model.steps:
        raise InputError(f"history: its days have {steps} steps and the scenario's {model.steps}")


def _outside_notes(history: History, days: MeasuredDays, period: Period | None) -> list[str]:
    """Return a note on the days that were asked for, and that lie before or after the history."""
    if period is None:
        return cut_notes(history)
    first, last = np.array(period, "datetime64[D]").astype(np.int64).tolist()
    outside = last - first + 1 - len(days.dates) - len(days.left_out)
    if not outside:
        return []
    return [f"Left out: {outside:,} day(s) of the period that begin before the history or end after it."]
