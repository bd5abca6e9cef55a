"""Giving each measured day its own reserve, for a scenario that has a `daily_reserve`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, date_of, spell_duration
from grid_env._util.exceptions import InputError, ScenarioError
from grid_env.dispatch.planning import plan_day
from grid_env.history.local_clock import instant
from grid_env.history.measured_days import MeasuredDays
from grid_env.model.model import Model
from grid_env.replay.plans import UNDISPATCHABLE
from grid_env.scenario.description import Scenario


def with_reserve_of_day(model: Model, day: int, factor: float) -> Model:
    """Return the model with the reserve of a day since 1970, or unchanged if its reserve is the same on all days."""
    scenario = model.scenario
    if not scenario.daily_reserve:
        return model
    date = str(date_of(day))
    reserves_mw = _reserves_mw(scenario, factor)
    if date not in reserves_mw:
        raise InputError(f"{scenario.name}: daily_reserve: has no row for {date}")
    return model.with_reserve(*reserves_mw[date])


def with_reserves(model: Model, days: MeasuredDays, factor: float, clock: str) -> MeasuredDays:
    """Return the days with their reserves, and without those that have none or cannot hold theirs.

    `clock` is the zone in which the days run from midnight to midnight.
    """
    scenario = model.scenario
    reserves_mw = _reserves_mw(scenario, factor)
    reasons = {}
    for index, date in enumerate(days.dates):
        if date not in reserves_mw:
            reasons[date] = "that the scenario's daily_reserve lacks"
            continue
        day = {} if days.values is None else {"day": tuple(days.values[index])}
        try:
            plan_day(scenario.with_reserve(*reserves_mw[date]).model_copy(update=day))
        except ScenarioError as error:
            reasons[date] = f"{UNDISPATCHABLE}: {error}"
    days = days.without(reasons)
    if not days.dates:
        raise InputError(f"history: no day can be played on {scenario.name}. {days.account()}")
    return replace(
        days,
        reserve_mw=np.array([reserves_mw[date] for date in days.dates]),
        warnings=(*days.warnings, *other_zone_warnings(scenario, days.numbers.tolist(), clock)),
        notes=(*days.notes, *unknown_zone_notes(scenario)),
    )


def _reserves_mw(scenario: Scenario, factor: float) -> dict[str, Floats]:
    """Return each date's upward and downward reserve, in the grid's MW."""
    assert scenario.daily_reserve is not None
    scale = factor * scenario.data_scale * scenario.daily_reserve_share
    return {date: np.multiply(sizes_mw, scale) for date, sizes_mw in scenario.daily_reserve.by_date().items()}


def other_zone_warnings(scenario: Scenario, days: Sequence[int], clock: str) -> list[str]:
    """Return a warning if the scenario's daily reserve was sized for days that begin at other times than these."""
    if not scenario.daily_reserve or not scenario.daily_reserve.day_timezone:
        return []
    sized_for = scenario.daily_reserve.day_timezone
    midnights = [day * DAY_SECONDS for day in days]
    shifts = [abs(instant(midnight, sized_for) - instant(midnight, clock)) for midnight in midnights]
    if not any(shifts):
        return []
    return [
        f"The scenario's daily_reserve was sized for days in {sized_for}, but the days that are played are "
        f"those of {clock}. {np.count_nonzero(shifts):,} of them begin up to {spell_duration(max(shifts))} earlier "
        "or later, and so hold a reserve that was meant for other hours. Size them again, with "
        f"`day_timezone={clock}` in `gridbalance reserve`."
    ]


def unknown_zone_notes(scenario: Scenario) -> list[str]:
    """Return a note if the scenario has a daily reserve that does not say whose days it is for."""
    if not scenario.daily_reserve or scenario.daily_reserve.day_timezone:
        return []
    return [
        "The scenario's daily_reserve names no day_timezone, so its days are taken to be those that are played. "
        "Check that they were sized for the same time zone."
    ]
