"""The contents of a backtest's summary.json."""

from collections import Counter
from importlib.metadata import version
from typing import Any

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.backtest_records import BacktestResult, BacktestSetup
from experiments.workers.runner import Record
from grid_env._util.clock import clock_time, date_of
from grid_env.history.dropped import days_with_a_gap, describe_days
from grid_env.model.delivery import delivery_warnings
from grid_env.model.sizes import describe_scale, level_warnings

BACKTEST_FORMAT = 1
_FEW_FAILURES = 20


def summarise(setup: BacktestSetup, result: BacktestResult) -> dict[str, Any]:
    """Return a backtest's settings, the scores of each error model, and its warnings and notes."""
    days = result.days
    models = {name: _scores(predicted, result) for name, predicted in result.predicted.items()}
    warnings = _warnings(setup, result)
    return {
        "format_version": BACKTEST_FORMAT,
        "release": version("gridbalance"),
        "scenario": setup.model.scenario.name,
        "agent": setup.spec.text,
        "wind_model": setup.wind_model,
        "window_days": setup.window_days,
        "refit_days": setup.refit_days,
        "calibration_days": setup.calibration_days,
        "data_scale": setup.data_scale,
        "paths": result.paths,
        "errors": list(dict.fromkeys(result.forecasts[0].kinds)),
        "day_timezone": setup.history.clock,
        "decided_at": None if setup.decided_seconds is None else clock_time(setup.decided_seconds),
        "dates": [days.dates[0], days.dates[-1]],
        "days": len(days.dates),
        "failed_days": int(result.failed.sum()),
        **models[setup.wind_model],
        "models": models,
        "months": _months(result),
        "left_out": dict(Counter(reason.partition(":")[0] for reason in days.left_out.values())),
        "intervals": scores.METHOD,
        "warnings": warnings,
        "notes": [f"Warning: {warning}" for warning in warnings] + _notes(setup, result),
    }


def _scores(predicted: Record, result: BacktestResult) -> dict[str, Any]:
    chances = predicted["failure"]
    uncorrected = scores.score(predicted["sampled_share"], result.failed)
    return {
        **scores.score(chances, result.failed),
        "sampled_failure_share": uncorrected["predicted_failure_rate"],
        "sampled_failure_share_interval": uncorrected["predicted_failure_rate_interval"],
        "sampled_ratio": uncorrected["ratio"],
        "sampled_ratio_interval": uncorrected["ratio_interval"],
        "predicted_cost": float(predicted["cost"].mean()),
        "observed_cost": float(result.played["cost"].mean()),
        "reliability": scores.reliability(chances, result.failed),
        "fine_reliability": scores.reliability(chances, result.failed, scores.FINE_BIN_EDGES),
    }


def _months(result: BacktestResult) -> list[dict[str, Any]]:
    """Return for each month how many days failed, and how many each error model expected to."""
    months = np.array([date[:7] for date in result.days.dates])
    rows = []
    for month in dict.fromkeys(months.tolist()):
        in_month = months == month
        row = {"month": month, "days": int(in_month.sum()), "failed": int(result.failed[in_month].sum())}
        for name, predicted in result.predicted.items():
            row[name] = float(predicted["failure"][in_month].sum())
        rows.append(row)
    return rows


def _warnings(setup: BacktestSetup, result: BacktestResult) -> list[str]:
    warnings = [*result.days.warnings, *level_warnings(setup.model)]
    warnings += delivery_warnings(setup.model, result.days.reserve_mw)
    doubted = [date for date, doubts in zip(result.days.dates, result.doubts, strict=True) if doubts]
    if doubted:
        warnings.append(
            f"{len(doubted):,} day(s), first {doubted[0]}, have a forecast far outside those that their model "
            "was fitted on. They are scored, and marked in days.csv."
        )
    return warnings


def _notes(setup: BacktestSetup, result: BacktestResult) -> list[str]:
    days = result.days
    notes = []
    if left_out := days.account():
        notes.append(left_out)
    notes += [*days.notes, *result.notes]
    if earlier := _earlier_days_with_a_gap(setup, result):
        notes.append(
            f"{len(earlier):,} day(s) before the scored ones have a gap, {describe_days(earlier)}. The models were "
            "fitted to the measurements that remain."
        )
    if setup.calibration_days:
        last_factor = result.predicted[setup.wind_model]["odds_factor"][-1]
        notes.append(
            f"Each day's sampled odds of failure were corrected by how those of up to {setup.calibration_days:,} days "
            f"before it came true. On the last day the factor was {last_factor:.2g}. The paper's chain is never "
            "corrected."
        )
    if setup.decided_seconds is not None:
        notes.append(f"Each day was predicted at {clock_time(setup.decided_seconds)} on the day before.")
    failures = int(result.failed.sum())
    if min(failures, len(days.dates) - failures) < _FEW_FAILURES:
        notes.append(
            f"{failures:,} of {len(days.dates):,} days failed. The scores say little unless at least "
            f"{_FEW_FAILURES} days fail and {_FEW_FAILURES} do not."
        )
    notes.append(describe_scale(setup.model.scenario, setup.data_scale, days.reserve_mw))
    return notes


def _earlier_days_with_a_gap(setup: BacktestSetup, result: BacktestResult) -> list[int]:
    """Return the days with a gap from the first window on to the first scored day, unless they count as left out."""
    first_scored = int(result.days.numbers[0])
    window_start = setup.fit_day(first_scored) - setup.window_days
    days = days_with_a_gap(setup.history, window_start, first_scored)
    return [day for day in days if str(date_of(day)) not in result.days.left_out]
