"""The reserve of one coming day."""

import math
from typing import Any

import numpy as np

from experiments.forecasting.reserves.battery import Prices, trade_off
from experiments.forecasting.reserves.local_days import DIRECTIONS, UP, LocalDays, by_hour, date_of
from experiments.forecasting.reserves.request import LIMITS, ReserveRequest
from experiments.forecasting.reserves.sizing import LEAST_DAYS, SizedDay, size_days
from grid_env._util.clock import DAY_SECONDS, spell_time
from grid_env._util.exceptions import InputError
from grid_env.history.dropped import describe_days
from grid_env.history.local_clock import instant, wall_seconds
from grid_env.history.record import FORECAST, History

_STALE_DAYS = 7
_RECENT_DAYS = 30
# A forecast's peak is unlike any past one if it passes their highest, or falls below their lowest, by these factors.
_UNSEEN_FACTOR = 1.3
_UNSEEN_CALM_FACTOR = 3  # below the lowest, for wind and solar
_LEAST_HOURS_OF_A_LOCAL_DAY = 10  # that lie within the UTC day of the same date


def summarise_day(
    request: ReserveRequest, days: LocalDays, day: int, prices: Prices | None
) -> dict[str, Any]:
    """Size one day's reserve, and return the summary."""
    _require_forecast(request, days, day)
    decision_wall_seconds = (day - 1) * DAY_SECONDS + request.decided_seconds
    warnings = request.input_warnings(day, day, decision_wall_seconds)
    _require_past(request, days, day)
    (sized,) = size_days(days, [day], request.window_days, request.refit_days)
    if sized is None:
        raise InputError(
            f"{request.history.name}: the forecast of {date_of(day)} cannot be used: it is more than ten times as "
            f"large as those before it. Check its unit. {' '.join(warnings)}".strip()
        )
    warnings += _warnings_on_past(request, sized)
    warnings += _warnings_on_forecast(sized)

    for_errors_mw = sized.reserve_mw(request.target)
    up_mw, down_mw = np.maximum(for_errors_mw, request.least_mw).tolist()
    intervals_mw = np.maximum(sized.interval_mw(request.target), request.least_mw[:, None])
    up_interval_mw, down_interval_mw = intervals_mw.tolist()

    notes = []
    if for_errors_mw[UP] < request.largest_unit_mw:
        notes.append(
            f"The largest unit sets the upward reserve. The forecast errors alone need {for_errors_mw[UP]:,.6g} MW."
        )
    notes += request.dropped_notes(sized.fit.days.dropped(day, request.window_days))
    return {
        **request.summary_header(),
        "date": date_of(day),
        "up_mw": up_mw,
        "down_mw": down_mw,
        "up_mw_interval": up_interval_mw,
        "down_mw_interval": down_interval_mw,
        "past_days": len(sized.past),
        "hours": _hours(sized, request.target),
        "reserve_price": prices.per_reserve_mw if prices else None,
        "battery_price": prices.per_battery_mwh if prices else None,
        **trade_off(sized.samples_mw(), for_errors_mw, request.least_mw, request.target, prices),
        "warnings": warnings,
        "notes": [*notes, LIMITS],
    }


def day_columns(summary: dict[str, Any], days: LocalDays, day: int) -> dict[str, list[Any]]:
    """Return the columns of days.csv for one day. Its needs are empty until the whole day has been measured."""
    columns = {key: [summary[key]] for key in ("date", "up_mw", "down_mw")}
    needs_mw = days.needed_mw[day - days.first_day].clip(0).tolist()
    for direction, need_mw in zip(DIRECTIONS, needs_mw, strict=True):
        columns[f"needed_{direction}_mw"] = [None if math.isnan(need_mw) else need_mw]
    return columns


def _hours(sized: SizedDay, target: float) -> dict[str, list[float]]:
    """Return each hour's forecasts, and the mean and the range that are predicted for its shortfall."""
    hours = {}
    for kind, total in sized.fit.days.totals().items():
        hours[f"{kind}_forecast_mw"] = by_hour(total.forecast_mw[sized.row]).tolist()
    high_mw, low_mw = sized.band_mw(target)
    hours["shortfall_mean_mw"] = sized.fit.hourly.mean_mw[sized.row].tolist()
    hours["shortfall_low_mw"] = low_mw.tolist()
    hours["shortfall_high_mw"] = high_mw.tolist()
    return hours


def _require_past(request: ReserveRequest, days: LocalDays, day: int) -> None:
    num_whole = days.past(day, request.window_days).sum()
    if num_whole >= LEAST_DAYS:
        return
    dropped = days.dropped(day, request.window_days)
    cause = "is too short" if num_whole + len(dropped) < LEAST_DAYS else "has too many gaps"
    gaps = f". Another {len(dropped):,} day(s) have a gap, {describe_days(dropped)}" if dropped else ""
    raise InputError(
        f"{request.history.name}: the history {cause}: {date_of(day)} has {num_whole} whole day(s) of forecast and "
        f"actual in the {request.window_days:,} days before it is decided, and needs at least {LEAST_DAYS}{gaps}"
    )


def _require_forecast(request: ReserveRequest, days: LocalDays, day: int) -> None:
    if days.has_forecast(day):
        return
    history = request.history
    zone = request.zone
    start_seconds = instant(day * DAY_SECONDS, zone)
    end_seconds = instant((day + 1) * DAY_SECONDS, zone)
    day_hours = (end_seconds - start_seconds) / 3600
    covered_hours = _forecast_hours(history, start_seconds, end_seconds)
    first_time = spell_time(wall_seconds(history.start_seconds, zone), zone)
    last_time = spell_time(wall_seconds(history.end_seconds, zone), zone)
    of_kinds = f"of {' and '.join(dict.fromkeys(days.kinds))} " if history.series else ""
    ends_within_day = start_seconds < history.end_seconds < end_seconds
    advice = ""
    if zone == "UTC" and ends_within_day and covered_hours >= _LEAST_HOURS_OF_A_LOCAL_DAY:
        advice = ". For a local day, name its zone with `day_timezone`"
    raise InputError(
        f"{history.name}: the forecast {of_kinds}covers {covered_hours:g} of the {day_hours:g} hours of "
        f"{date_of(day)}, and a whole {zone} day is needed; it runs from {first_time} to {last_time}{advice}"
    )


def _forecast_hours(history: History, start_seconds: int, end_seconds: int) -> float:
    """Return how many hours between two instants have a forecast of every series."""
    has_forecast = np.all([part.table[FORECAST].notna() for part in history.parts], axis=0)
    begins = history.start_seconds + np.flatnonzero(has_forecast) * history.interval_seconds
    ends = begins + history.interval_seconds
    seconds_inside = ends.clip(start_seconds, end_seconds) - begins.clip(start_seconds, end_seconds)
    return float(seconds_inside.sum()) / 3600


def _warnings_on_past(request: ReserveRequest, sized: SizedDay) -> list[str]:
    """Return the warnings that the past is short, or says little of the most recent errors."""
    days = sized.fit.days
    warnings = []
    if len(sized.past) < request.days_needed:
        warnings.append(request.short_history_warning(len(sized.past)))
    last_whole_row = sized.past[-1]
    recent_gaps = len(days.dropped(days.numbers[sized.row], _RECENT_DAYS))
    if sized.row - last_whole_row > _STALE_DAYS:
        warnings.append(
            f"The last whole day of measurements is {date_of(days.numbers[last_whole_row])}, so the reserve does "
            "not reflect the most recent forecast errors."
        )
    elif recent_gaps > _RECENT_DAYS / 2:
        warnings.append(
            f"{recent_gaps} of the last {_RECENT_DAYS} days have a gap and are left out, so the reserve hardly "
            "reflects the most recent forecast errors."
        )
    return warnings


def _warnings_on_forecast(sized: SizedDay) -> list[str]:
    """Return a warning for each forecast whose peak lies far from those of all past days."""
    warnings = []
    for kind, total in sized.fit.days.totals().items():
        peak_mw = total.forecast_mw[sized.row].max()
        past_peaks_mw = total.forecast_mw[sized.past].max(axis=1)
        lowest_mw = past_peaks_mw.min()
        highest_mw = past_peaks_mw.max()
        factor_below = _UNSEEN_FACTOR if kind == "load" else _UNSEEN_CALM_FACTOR
        if peak_mw > _UNSEEN_FACTOR * highest_mw or peak_mw < lowest_mw / factor_below:
            warnings.append(
                f"The {kind} forecast peaks at {peak_mw:,.6g} MW, and those of the past days at {lowest_mw:,.6g} to "
                f"{highest_mw:,.6g}, so the size is extrapolated. Check its unit."
            )
    return warnings
