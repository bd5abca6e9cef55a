"""The reserve of one coming day."""

from typing import Any

import numpy as np

from experiments.forecasting.reserves.battery import trade_off
from experiments.forecasting.reserves.days import Days, by_hour, date_of
from experiments.forecasting.reserves.request import LIMITS, Request
from experiments.forecasting.reserves.sizing import LEAST_DAYS, WAYS, Outlook, outlooks
from grid_env._util.clock import DAY_SECONDS, spell_time
from grid_env._util.exceptions import InputError
from grid_env.history.dropped import describe_days
from grid_env.history.local_clock import instant, wall_seconds
from grid_env.history.record import FORECAST, History

_STALE_DAYS = 7
_RECENT_DAYS = 30
_UNSEEN = 1.3  # times the highest forecast of the past days


def size_day(request: Request, days: Days, day: int, prices: tuple[float, float] | None) -> dict[str, Any]:
    """The summary of `reserve` for a date."""
    _check_forecast(request, days, day)
    warnings = request.suspects(day, day, (day - 1) * DAY_SECONDS + request.decided_seconds)
    (outlook,) = outlooks(days, [day], request.window_days, request.refit_days)
    _check_past(request, days, day)
    if outlook is None:
        raise InputError(
            f"{request.history.name}: the forecast of {date_of(day)} cannot be used: it is more than ten times as "
            f"large as those before it. Check its unit. {' '.join(warnings)}".strip()
        )
    warnings += _doubts(request, outlook)
    target, least = request.target, request.least_mw
    sized, (high, low) = outlook.reserve_mw(target), outlook.band_mw(target)
    dropped = outlook.fit.days.dropped(day, request.window_days).tolist()
    notes = [*request.dropped_notes(dropped), LIMITS]
    if sized[0] < least[0]:
        notes.insert(
            0, f"The largest unit sets the upward reserve. The forecast errors alone need {sized[0]:,.6g} MW."
        )
    sizes = {f"{way}_mw": size for way, size in zip(WAYS, np.maximum(sized, least).tolist(), strict=True)}
    ends = np.maximum(outlook.interval_mw(target), least[:, None]).tolist()
    totals = outlook.fit.days.totals()
    return {
        **request.header(),
        "date": date_of(day),
        **sizes,
        **{f"{key}_interval": interval for key, interval in zip(sizes, ends, strict=True)},
        "past_days": len(outlook.past),
        "hours": {
            **{f"{kind}_forecast_mw": by_hour(totals[kind][0][outlook.row]).tolist() for kind in totals},
            "shortfall_mean_mw": outlook.fit.mean_mw[outlook.row].tolist(),
            "shortfall_low_mw": low.tolist(),
            "shortfall_high_mw": high.tolist(),
        },
        "reserve_price": prices and prices[0],
        "battery_price": prices and prices[1],
        **trade_off(outlook.samples_mw(), sized, least, target, prices),
        "warnings": warnings,
        "notes": notes,
    }


def _check_past(request: Request, days: Days, day: int) -> None:
    count, dropped = (
        days.past(day, request.window_days).sum(),
        days.dropped(day, request.window_days).tolist(),
    )
    if count >= LEAST_DAYS:
        return
    cause = "is too short" if count + len(dropped) < LEAST_DAYS else "has too many gaps"
    gaps = f". Another {len(dropped):,} day(s) have a gap, {describe_days(dropped)}" if dropped else ""
    raise InputError(
        f"{request.history.name}: the history {cause}: {date_of(day)} has {count} whole day(s) of forecast and "
        f"actual in the {request.window_days:,} days before it is decided, and needs at least {LEAST_DAYS}{gaps}"
    )


def _check_forecast(request: Request, days: Days, day: int) -> None:
    own, history, zone = days.part(day, day + 1), request.history, request.zone
    if day in own.numbers[own.foreseen]:
        return
    start, end = (instant(midnight * DAY_SECONDS, zone) for midnight in (day, day + 1))
    covered = _forecast_hours(history, start, end)
    first, last = (
        spell_time(wall_seconds(seconds, zone), zone)
        for seconds in (history.start_seconds, history.end_seconds)
    )
    whose = f"of {' and '.join(dict.fromkeys(days.kinds))} " if history.series else ""
    advice = ""
    if zone == "UTC" and covered >= 10 and start < history.end_seconds < end:
        advice = ". For a local day, name its zone with `day_timezone`"
    raise InputError(
        f"{history.name}: the forecast {whose}covers {covered:g} of the {(end - start) / 3600:g} hours of "
        f"{date_of(day)}, and a whole {zone} day is needed; it runs from {first} to {last}{advice}"
    )


def _forecast_hours(history: History, start_seconds: int, end_seconds: int) -> float:
    """Return how many hours between two instants have a forecast of every series."""
    foreseen = np.all([part.table[FORECAST].notna() for part in history.parts], axis=0)
    begins = history.start_seconds + np.flatnonzero(foreseen) * history.interval_seconds
    ends = begins + history.interval_seconds
    return (
        float(np.sum(ends.clip(start_seconds, end_seconds) - begins.clip(start_seconds, end_seconds))) / 3600
    )


def _doubts(request: Request, outlook: Outlook) -> list[str]:
    days, past, doubts = outlook.fit.days, outlook.past, []
    if len(past) < request.days_needed:
        doubts.append(request.too_few(len(past)))
    if outlook.row - past[-1] > _STALE_DAYS:
        doubts.append(
            f"The last whole day of measurements is {date_of(days.numbers[past[-1]])}, so the reserve does "
            "not reflect the most recent forecast errors."
        )
    elif 2 * (lacking := len(days.dropped(days.numbers[outlook.row], _RECENT_DAYS))) > _RECENT_DAYS:
        doubts.append(
            f"{lacking} of the last {_RECENT_DAYS} days have a gap and are left out, so the reserve hardly "
            "reflects the most recent forecast errors."
        )
    for kind, (forecast, _) in days.totals().items():
        peak, peaks = forecast[outlook.row].max(), forecast[past].max(axis=1)
        if peak > _UNSEEN * peaks.max() or peak < peaks.min() / (_UNSEEN if kind == "load" else 3):
            doubts.append(
                f"The {kind} forecast peaks at {peak:,.6g} MW, and those of the past days at {peaks.min():,.6g} to "
                f"{peaks.max():,.6g}, so the size is extrapolated. Check its unit."
            )
    return doubts
