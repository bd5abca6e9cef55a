"""The reserve over a period, as its own backtest: each day is sized from its past alone, and then scored."""

from collections import defaultdict
from typing import Any

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.reserves.local_days import DIRECTIONS, LocalDays, date_of
from experiments.forecasting.reserves.period_scores import (
    RULES,
    DayResults,
    score_batteries,
    score_coverage,
    score_reliability,
    score_rules,
)
from experiments.forecasting.reserves.request import LIMITS, ReserveRequest
from experiments.forecasting.reserves.sizing import LEAST_DAYS, size_days
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.history.measured_days import GAP

_TOO_EARLY = f"with fewer than {LEAST_DAYS} whole days before them"
_FEW_SHORT_DAYS = 10

LeftOut = dict[str, list[int]]  # the days that were not scored, by the reason


def summarise_period(
    request: ReserveRequest, days: LocalDays, first_day: int, last_day: int
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """Size and score every day of a period. Return the summary, and the columns of days.csv."""
    results, left_out = _size_period(request, days, first_day, last_day)
    first_scored = int(results.day[0])
    last_scored = int(results.day[-1])
    rules = score_rules(results, request.target)

    warnings = request.input_warnings(first_scored, last_scored, (last_scored + 1) * DAY_SECONDS)
    warnings += _warnings_on_sizes(request, results, rules["sized"])

    notes = [
        f"Left out: {len(numbers):,} day(s) {reason}, first {date_of(numbers[0])}."
        for reason, numbers in left_out.items()
    ]
    dropped = days.dropped(first_scored, request.window_days)
    notes += request.dropped_notes(
        [day for day in dropped if day < first_day]
    )  # the others are in `left_out`
    notes += _notes_on_scores(rules, expected_short_days=request.target * len(results.day))

    summary = {
        **request.summary_header(),
        "dates": [date_of(first_scored), date_of(last_scored)],
        "days": len(results.day),
        **rules["sized"],
        "rules": rules,
        "reliability": score_reliability(results),
        "coverage": score_coverage(results),
        "battery": score_batteries(results),
        "left_out": {reason: len(numbers) for reason, numbers in left_out.items()},
        "intervals": scores.METHOD,
        "warnings": warnings,
        "notes": [*notes, LIMITS],
    }
    return summary, _columns(results)


def _size_period(
    request: ReserveRequest, days: LocalDays, first_day: int, last_day: int
) -> tuple[DayResults, LeftOut]:
    """Return the results of the days that can be scored, and the days that cannot."""
    forecast_days = days.numbers[np.isfinite(days.forecast_mw).any(axis=(0, 2))]
    wanted = range(max(first_day, forecast_days[0]), min(last_day, forecast_days[-1]) + 1)
    sized_days = size_days(days, wanted, request.window_days, request.refit_days)
    results = []
    left_out: LeftOut = defaultdict(list)
    for day, sized in zip(wanted, sized_days, strict=True):
        if sized is not None and sized.fit.days.is_whole[sized.row]:
            results.append(DayResults.of_day(sized, request.target, request.least_mw))
        elif days.past(day, request.window_days).sum() < LEAST_DAYS:
            left_out[_TOO_EARLY].append(day)
        else:
            left_out[GAP].append(day)

    if not results:
        if _TOO_EARLY not in left_out:
            cause = "it has no whole day of forecast and actual"
        elif len(forecast_days) <= LEAST_DAYS or last_day - forecast_days[0] <= LEAST_DAYS + 1:
            cause = "the history is too short"
        else:
            cause = "the history has too many gaps"
        whole = days.numbers[days.is_whole]
        span = f", from {date_of(whole[0])} to {date_of(whole[-1])}" if len(whole) else ""
        raise InputError(
            f"period: no day from {date_of(first_day)} to {date_of(last_day)} can be scored: {cause}. Each needs "
            f"{LEAST_DAYS} whole days before it, and {request.history.name} has {len(whole):,} in all{span}"
        )
    outside = [*range(first_day, wanted.start), *range(wanted.stop, last_day + 1)]
    if outside:
        left_out["outside the history"] = outside
    return DayResults.stacked(results), left_out


def _warnings_on_sizes(request: ReserveRequest, results: DayResults, scored: dict[str, Any]) -> list[str]:
    """Return the warnings that some days had a short past, or that the sized reserve fell short too often."""
    warnings = []
    has_short_past = results.past_days < request.days_needed
    if has_short_past.any():
        first_date = date_of(results.day[has_short_past][0])
        longest_past = int(results.past_days[has_short_past].max())
        warning = request.short_history_warning(longest_past, at_most=True)
        warnings.append(f"On {has_short_past.sum():,} day(s), first {first_date}: {warning}")
    for direction in DIRECTIONS:
        interval = scored[direction]["short_rate_interval"]
        if interval and interval[0] > request.target:
            warnings.append(
                f"The {direction}ward reserve fell short on {scored[direction]['short_rate']:.1%} of days, which is "
                "more than chance explains. Do not rely on it for these data."
            )
    return warnings


def _notes_on_scores(rules: dict[str, dict[str, Any]], expected_short_days: float) -> list[str]:
    """Return the notes that the period is too short to say much, or that a simple rule did better."""
    notes = []
    if expected_short_days < _FEW_SHORT_DAYS:
        notes.append(
            f"At this target only {expected_short_days:.2g} day(s) are expected to fall short in each direction, so "
            "the scores say little."
        )
    for direction in DIRECTIONS:
        losses = {rule: rules[rule][direction]["pinball_loss"] for rule in RULES}
        best = min(losses, key=lambda rule: losses[rule])
        if best != "sized":
            saved = 1 - losses[best] / losses["sized"]
            notes.append(
                f"For the {direction}ward reserve, the {RULES[best]} rule's pinball loss was {saved:.1%} lower on "
                "these days than the sized reserve's. A difference that is small beside the intervals may be chance."
            )
    return notes


def _columns(results: DayResults) -> dict[str, list[Any]]:
    by_prefix = {
        "": results.sized_mw,
        "needed_": results.needed_mw,
        "fixed_": results.fixed_mw,
        "square_root_": results.square_root_mw,
    }
    columns: dict[str, list[Any]] = {"date": [date_of(day) for day in results.day]}
    for prefix, values_mw in by_prefix.items():
        for index, direction in enumerate(DIRECTIONS):
            columns[f"{prefix}{direction}_mw"] = values_mw[:, index].tolist()
    columns["peak_forecast_mw"] = results.peak_mw.tolist()
    return columns
