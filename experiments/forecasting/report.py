"""The files of a backtest, and its lines for the terminal."""

from collections import Counter
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.figures import NAMES, draw_months, draw_skill
from experiments.forecasting.records import Outcome, Setup
from experiments.reporting import text
from experiments.reporting.files import write_csv, write_json
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png
from grid_env._util.clock import clock_time
from grid_env._util.files import write_text
from grid_env.history.dropped import days_with_a_gap, describe_days
from grid_env.model.model import VIOLATIONS
from grid_env.model.sizes import describe_scale, level_warnings

BACKTEST_FORMAT = 1
POLICY = "policy.zip"
FILES = ("days.csv", "report.html", "summary.json")
_FEW_FAILURES = 20
SCORES = (
    "The AUC is the probability that a day which failed had a higher predicted risk than a day which did "
    "not: guessing gives 0.5, and perfection 1. The Brier skill is how much lower the predictions' mean "
    "squared error is than that of always predicting the observed rate: 0 is no better, and 1 is perfect."
)
_ROWS: dict[str, tuple[str, Callable[[float], str]]] = {
    "predicted_failure_rate": ("predicted failure rate", "{:.1%}".format),
    "observed_failure_rate": ("observed failure rate", "{:.1%}".format),
    "ratio": ("predicted / observed", "{:.2f}".format),
    "auc": ("AUC", "{:.2f}".format),
    "brier_skill": ("Brier skill", "{:z.2f}".format),
    "predicted_cost": ("predicted cost (Hz·h)", text.cost),
    "observed_cost": ("observed cost (Hz·h)", text.cost),
}


def write_backtest(out: Path, setup: Setup, outcome: Outcome) -> dict[str, Any]:
    """Write the files into a staging folder, and return the summary."""
    summary, failed = _summarise(setup, outcome), (outcome.played["violation"] > 0).astype(int)
    main, chain = outcome.predicted[setup.wind_model], outcome.predicted["chain"]
    columns = {
        "date": outcome.days.dates,
        "predicted_failure": main["failure"].tolist(),
        "failed": failed.tolist(),
        "predicted_cost": main["cost"].tolist(),
        "cost": outcome.played["cost"].tolist(),
        "violation": [VIOLATIONS[code] for code in outcome.played["violation"]],
        "chain_predicted_failure": chain["failure"].tolist(),
        "chain_predicted_cost": chain["cost"].tolist(),
        "first_error_mw": [
            None if day.error_mw is None else float(np.sum(np.asarray(day.error_mw)))
            for day in outcome.coming
        ],
        "warning": outcome.warnings,
    }
    curves = {name: scores.roc_curve(each["failure"], failed) for name, each in outcome.predicted.items()}
    with figure_style():
        images = [data_url(png(figure)) for figure in (draw_skill(summary, curves), draw_months(summary))]
    report = render(
        "backtest.html",
        summary=summary,
        title=title(summary),
        table=table(summary),
        images=images,
        scores=SCORES,
    )
    if outcome.policy:
        (out / POLICY).write_bytes(outcome.policy)
    write_csv(out / "days.csv", columns, zip(*columns.values(), strict=True))
    write_text(out / "report.html", report)
    write_json(out / "summary.json", summary)
    return summary


def _summarise(setup: Setup, outcome: Outcome) -> dict[str, Any]:
    days, failed = outcome.days, outcome.played["violation"] > 0
    months = np.array([date[:7] for date in days.dates])
    models = {
        name: scores.score(each["failure"], failed)
        | {
            "predicted_cost": float(each["cost"].mean()),
            "observed_cost": float(outcome.played["cost"].mean()),
            "reliability": scores.reliability(each["failure"], failed),
            "fine_reliability": scores.reliability(each["failure"], failed, scores.FINE_BIN_EDGES),
        }
        for name, each in outcome.predicted.items()
    }
    warnings = [*days.warnings, *level_warnings(setup.model)]
    notes = [*filter(None, [days.account()]), *days.notes, *outcome.notes]
    first = int(days.numbers[0])
    first_fit = first - (first - setup.first_day) % setup.refit_days
    before = days_with_a_gap(setup.history, first_fit - setup.window_days, first)
    if before := [day for day in before if str(np.datetime64(day, "D")) not in days.left_out]:
        notes.append(
            f"{len(before):,} day(s) before the scored ones have a gap, {describe_days(before)}. The models were "
            "fitted to the measurements that remain."
        )
    if setup.decided_seconds is not None:
        notes.append(f"Each day was predicted at {clock_time(setup.decided_seconds)} on the day before.")
    if doubted := [date for date, warning in zip(days.dates, outcome.warnings, strict=True) if warning]:
        warnings.append(
            f"{len(doubted):,} day(s), first {doubted[0]}, have a forecast far outside those that their model "
            "was fitted on. They are scored, and marked in days.csv."
        )
    if min(failed.sum(), (~failed).sum()) < _FEW_FAILURES:
        notes.append(
            f"{failed.sum():,} of {len(failed):,} days failed. The scores say little unless at least "
            f"{_FEW_FAILURES} days fail and {_FEW_FAILURES} do not."
        )
    return {
        "format_version": BACKTEST_FORMAT,
        "release": version("gridbalance"),
        "scenario": setup.model.scenario.name,
        "agent": setup.spec.text,
        **{name: getattr(setup, name) for name in ("wind_model", "window_days", "refit_days", "data_scale")},
        "paths": outcome.paths,
        "errors": list(dict.fromkeys(outcome.coming[0].kinds)),
        "day_timezone": setup.history.clock,
        "decided_at": None if setup.decided_seconds is None else clock_time(setup.decided_seconds),
        "dates": [days.dates[0], days.dates[-1]],
        "days": len(failed),
        "failed_days": int(failed.sum()),
        **models[setup.wind_model],
        "models": models,
        "months": [
            {"month": month, "days": int(inside.sum()), "failed": int(failed[inside].sum())}
            | {name: float(each["failure"][inside].sum()) for name, each in outcome.predicted.items()}
            for month, inside in ((month, months == month) for month in dict.fromkeys(months.tolist()))
        ],
        "left_out": dict(Counter(reason.partition(":")[0] for reason in days.left_out.values())),
        "intervals": scores.METHOD,
        "warnings": warnings,
        "notes": [
            *(f"Warning: {warning}" for warning in warnings),
            *notes,
            describe_scale(setup.model.scenario, setup.data_scale, days.reserve_mw),
        ],
    }


def title(summary: dict[str, Any]) -> str:
    """Who played what, on which days."""
    return text.printable(
        f"{summary['agent']} on {summary['scenario']}: {summary['failed_days']:,} of {summary['days']:,} days failed, "
        f"{summary['dates'][0]} to {summary['dates'][1]} {summary.get('day_timezone', 'UTC')}"
    )


def table(summary: dict[str, Any]) -> list[list[str]]:
    """A header, then a row for each score with a column for each wind model."""
    rows = [["", *(NAMES[name] for name in summary["models"])]]
    for key, (label, form) in _ROWS.items():
        cells = (
            text.estimate(each[key], each.get(f"{key}_interval"), form) for each in summary["models"].values()
        )
        rows.append([label, *(f"{value} ({interval})" if interval else value for value, interval in cells)])
    return rows


def describe_backtest(summary: dict[str, Any]) -> Iterator[str]:
    """The table and its notes, as lines."""
    yield title(summary)
    yield from (
        f"{label:<24}{''.join(cell.ljust(27) for cell in cells)}".rstrip() for label, *cells in table(summary)
    )
    if any("(" in cell for _, *cells in table(summary)[1:] for cell in cells):
        yield text.BRACKETS
    yield from (text.TERMS, SCORES)
    yield from summary["notes"]
