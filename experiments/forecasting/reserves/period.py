"""The reserve over a period, as its own backtest: each day is sized from its past alone, and then scored."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.reserves.blocks import block_edges, describe_block
from experiments.forecasting.reserves.day_results import DayResults
from experiments.forecasting.reserves.description import size
from experiments.forecasting.reserves.local_days import DIRECTIONS, HOURS, LocalDays
from experiments.forecasting.reserves.outcome import Outcome, Row
from experiments.forecasting.reserves.period_scores import RULES, PeriodScores
from experiments.forecasting.reserves.request import LIMITS, ReserveRequest
from experiments.forecasting.reserves.sizing import LEAST_DAYS, size_days
from grid_env._util.clock import DAY_SECONDS, date_of
from grid_env._util.exceptions import InputError
from grid_env.history.measured_days import GAP

_TOO_EARLY = f"with fewer than {LEAST_DAYS} whole days before them"
_FEW_SHORT = 10

LeftOut = dict[str, list[int]]  # the days that were not scored, by the reason


class _SizedPeriod(NamedTuple):
    """The days of a period that can be scored, and those that cannot."""

    whole_days: DayResults  # with one size for each day
    scored: DayResults  # with a size for each block, if the days have any
    left_out: LeftOut


def summarise_period(request: ReserveRequest, days: LocalDays, first_day: int, last_day: int) -> Outcome:
    """Size and score every day of a period, or each of its blocks if the days have any."""
    whole_days, results, left_out = _size_period(request, days, first_day, last_day)
    first_scored = int(results.day[0])
    last_scored = int(results.day[-1])
    unit = "day" if request.block_hours is None else "block"
    scored = PeriodScores(results, request.target, counts=f"{unit}s")
    rules = scored.rules()
    num_blocks = int(results.occurs.sum())

    warnings = request.input_warnings(first_scored, last_scored, (last_scored + 1) * DAY_SECONDS)
    warnings += _warnings_on_sizes(request, results, rules["sized"], unit)

    notes = [
        f"Left out: {len(numbers):,} day(s) {reason}, first {date_of(numbers[0])}."
        for reason, numbers in left_out.items()
    ]
    dropped = days.dropped(first_scored, request.window_days)
    # The dropped days within the period are in `left_out`.
    notes += request.dropped_notes([day for day in dropped if day < first_day])
    notes += _notes_on_scores(rules, request.target * num_blocks, unit)
    if request.block_hours not in (None, HOURS):
        notes.append(_note_on_whole_days(results, whole_days))

    summary = {
        **request.summary_header(),
        "period": [str(date_of(first_day)), str(date_of(last_day))],
        "dates": [str(date_of(first_scored)), str(date_of(last_scored))],
        "days": len(results.day),
        "past_days": int(results.past_days[0]),
        **rules["sized"],
        "rules": rules,
        "reliability": scored.reliability(),
        "coverage": scored.coverage(),
        "battery": scored.batteries(),
        "left_out": {reason: len(numbers) for reason, numbers in left_out.items()},
        "intervals": scores.METHOD,
        "warnings": warnings,
        "notes": [*notes, LIMITS],
    }
    if request.block_hours is None:
        return Outcome(summary, _day_rows(whole_days), [])
    summary |= {"blocks": num_blocks, "by_block": scored.by_block()}
    return Outcome(summary, _day_rows(whole_days), _block_rows(results, request.zone, request.block_hours))


def _size_period(request: ReserveRequest, days: LocalDays, first_day: int, last_day: int) -> _SizedPeriod:
    forecast_days = days.numbers[np.isfinite(days.forecast_mw).any(axis=(0, 2))]
    wanted = range(max(first_day, forecast_days[0]), min(last_day, forecast_days[-1]) + 1)
    sized_days = size_days(days, wanted, request.window_days, request.refit_days)
    without_blocks = replace(request, block_hours=None)
    whole_days = []
    in_blocks = []
    left_out: LeftOut = defaultdict(list)
    for day, sized in zip(wanted, sized_days, strict=True):
        if sized is not None and sized.fit.days.is_whole[sized.row]:
            whole_days.append(DayResults.of_day(without_blocks, sized))
            if request.block_hours:
                in_blocks.append(DayResults.of_day(request, sized.in_blocks(request.block_hours)))
        elif days.past(day, request.window_days).sum() < LEAST_DAYS:
            left_out[_TOO_EARLY].append(day)
        else:
            left_out[GAP].append(day)

    if not whole_days:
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
    return _SizedPeriod(DayResults.stacked(whole_days), DayResults.stacked(in_blocks or whole_days), left_out)


def _warnings_on_sizes(
    request: ReserveRequest, results: DayResults, scored: dict[str, Any], unit: str
) -> list[str]:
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
                f"The {direction}ward reserve fell short on {scored[direction]['short_rate']:.1%} of {unit}s, which "
                "is more than chance explains. Do not rely on it for these data."
            )
    return warnings


def _notes_on_scores(rules: dict[str, dict[str, Any]], expected_short: float, unit: str) -> list[str]:
    """Return the notes that the period is too short to say much, or that a simple rule did better."""
    notes = []
    if expected_short < _FEW_SHORT:
        notes.append(
            f"At this target only {expected_short:.2g} {unit}(s) are expected to fall short in each direction, so "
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


def _note_on_whole_days(in_blocks: DayResults, whole_days: DayResults) -> str:
    """Return the note that a target for each block is a weaker promise than the same one for each day."""
    up_share, down_share = in_blocks.is_short.any(axis=-1).mean(axis=0)
    up_mw, down_mw = whole_days.sized_mw.mean(axis=(0, -1))
    return (
        f"The target is each block's, and a day has several. {up_share:.1%} of days had a short block upward, and "
        f"{down_share:.1%} downward. One size for the whole day, with the target as the day's, would have held "
        f"{size(up_mw)} MW upward and {size(down_mw)} MW downward on average."
    )


def _day_rows(whole_days: DayResults) -> list[Row]:
    return [
        {"date": str(date_of(day))} | _figures(whole_days, row, block=0)
        for row, day in enumerate(whole_days.day)
    ]


def _block_rows(results: DayResults, zone: str, block_hours: int) -> list[Row]:
    rows = []
    for row, day in enumerate(results.day.tolist()):
        edges = block_edges(day, zone, block_hours)
        for block in np.flatnonzero(results.occurs[row]).tolist():
            rows.append(describe_block(edges, block, block_hours) | _figures(results, row, block))
    return rows


def _figures(results: DayResults, row: int, block: int) -> Row:
    """Return what each rule held in one block, what was needed, and the highest forecast."""
    by_prefix = {
        "": results.sized_mw,
        "needed_": results.needed_mw,
        "fixed_": results.fixed_mw,
        "square_root_": results.square_root_mw,
    }
    figures = {}
    for prefix, values_mw in by_prefix.items():
        for index, direction in enumerate(DIRECTIONS):
            figures[f"{prefix}{direction}_mw"] = float(values_mw[row, index, block])
    return figures | {"peak_forecast_mw": float(results.peak_mw[row, block])}
