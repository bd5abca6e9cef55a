"""The reserve of one coming day."""

from typing import Any

import numpy as np

from experiments.forecasting.reserves.battery import Mixes, Prices, trade_off
from experiments.forecasting.reserves.blocks import block_edges, describe_block
from experiments.forecasting.reserves.local_days import (
    DIRECTIONS,
    HOURS,
    SIGNS,
    UP,
    LocalDays,
    by_hour,
)
from experiments.forecasting.reserves.outcome import Outcome, Row
from experiments.forecasting.reserves.request import LIMITS, ReserveRequest
from experiments.forecasting.reserves.sizing import LEAST_DAYS, SizedDay, size_days
from grid_env._util.clock import DAY_SECONDS, date_of, spell_time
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


def summarise_day(request: ReserveRequest, days: LocalDays, day: int, prices: Prices | None) -> Outcome:
    """Size one day's reserve, and that of its blocks if it has any."""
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

    (whole_day,) = _sizes(request, sized)
    in_blocks = sized.in_blocks(request.block_hours or HOURS)
    notes = _notes_on_floor(request, in_blocks)
    notes += request.dropped_notes(sized.fit.days.dropped(day, request.window_days))
    summary = {
        **request.summary_header(),
        "date": str(date_of(day)),
        **whole_day,
        "past_days": len(sized.past),
        "past_dates": [str(date_of(number)) for number in sized.fit.days.numbers[sized.past[[0, -1]]]],
        "hours": _hours(sized, request.target),
        "reserve_price": prices.per_reserve_mw if prices else None,
        "battery_price": prices.per_battery_mwh if prices else None,
        **trade_off(_curves(request, in_blocks), prices),
        "warnings": warnings,
        "notes": [*notes, LIMITS],
    }
    (needs,) = _needs(days, day, HOURS)
    day_row = {key: summary[key] for key in ("date", "up_mw", "down_mw")} | needs
    if request.block_hours is None:
        return Outcome(summary, [day_row], [])

    edges = block_edges(day, request.zone, request.block_hours)
    block_sizes = _sizes(request, in_blocks)
    block_needs = _needs(days, day, request.block_hours)
    summary["blocks"] = []
    block_rows = []
    for block in np.flatnonzero(np.diff(edges)).tolist():
        times = describe_block(edges, block, request.block_hours)
        sizes = block_sizes[block]
        summary["blocks"].append(times | sizes)
        block_rows.append(times | {key: sizes[key] for key in ("up_mw", "down_mw")} | block_needs[block])
    return Outcome(summary, [day_row], block_rows)


def _sizes(request: ReserveRequest, sized: SizedDay) -> list[dict[str, Any]]:
    """Return each block's upward and downward reserve, with their intervals."""
    up_mw, down_mw = np.maximum(sized.reserve_mw(request.target), request.least_mw).tolist()
    intervals_mw = np.maximum(sized.interval_mw(request.target), request.least_mw[..., None])
    up_intervals_mw, down_intervals_mw = intervals_mw.tolist()
    return [
        {
            "up_mw": up_mw[block],
            "down_mw": down_mw[block],
            "up_mw_interval": up_intervals_mw[block],
            "down_mw_interval": down_intervals_mw[block],
        }
        for block in range(len(up_mw))
    ]


def _needs(days: LocalDays, day: int, block_hours: int) -> list[Row]:
    """Return what each block really needed. That is None until the whole day has been measured."""
    keys = [f"needed_{direction}_mw" for direction in DIRECTIONS]
    needs_mw = days.part(day, day + 1).needs_mw(block_hours)[0].clip(0)
    if np.isnan(needs_mw).any():
        return [dict.fromkeys(keys) for _ in needs_mw.T]
    return [dict(zip(keys, of_block, strict=True)) for of_block in needs_mw.T.tolist()]


def _curves(request: ReserveRequest, sized: SizedDay) -> dict[str, list[dict[str, Any]]]:
    """Return each direction's mixes of reserve and battery, for the blocks that the clocks do not skip."""
    hours = request.lengths_of_blocks(sized.number)
    occurs = hours > 0
    samples_mw = sized.samples_mw()[:, occurs]
    sized_mw = sized.reserve_mw(request.target)[:, occurs]
    curves = {}
    for index, direction in enumerate(DIRECTIONS):
        mixes = Mixes(SIGNS[index] * samples_mw, sized_mw[index], hours[occurs], request.target)
        curves[direction] = mixes.curve(request.least_mw[index].item())
    return curves


def _notes_on_floor(request: ReserveRequest, sized: SizedDay) -> list[str]:
    """Return a note if the largest unit, and not the forecast errors, sets an upward reserve."""
    occurs = request.lengths_of_blocks(sized.number) > 0
    for_errors_mw = sized.reserve_mw(request.target)[UP, occurs]
    below_mw = for_errors_mw[for_errors_mw < request.largest_unit_mw]
    if not len(below_mw):
        return []
    if len(for_errors_mw) == 1:
        return [
            f"The largest unit sets the upward reserve. The forecast errors alone need {below_mw[0]:,.6g} MW."
        ]
    return [
        f"The largest unit sets the upward reserve in {len(below_mw)} of the {len(for_errors_mw)} blocks. There the "
        f"forecast errors alone need at most {below_mw.max():,.6g} MW."
    ]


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
    recent_gaps = len(days.dropped(sized.number, _RECENT_DAYS))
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
