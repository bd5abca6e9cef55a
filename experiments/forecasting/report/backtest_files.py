"""The files of a backtest."""

from pathlib import Path
from typing import Any

from experiments.forecasting.backtest_records import BASELINE, BacktestResult, BacktestSetup
from experiments.forecasting.calibration_file import (
    CALIBRATION_FILE,
    Calibration,
    PlayedDay,
    Question,
    WindowModel,
)
from experiments.forecasting.report.backtest_figures import draw_months, draw_skill
from experiments.forecasting.report.backtest_lines import SCORES, table, title
from experiments.forecasting.report.backtest_summary import summarise
from experiments.forecasting.scores import roc_curve
from experiments.reporting.files import write_csv, write_json
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png
from grid_env import ConditionalChain, SeriesErrors
from grid_env._util.clock import date_of
from grid_env._util.files import write_text
from grid_env.model.model import VIOLATIONS

POLICY = "policy.zip"
FILES = (CALIBRATION_FILE, "days.csv", "report.html", "summary.json")


def write_backtest(out: Path, setup: BacktestSetup, result: BacktestResult) -> dict[str, Any]:
    """Write the files into a folder, and return the summary."""
    summary = summarise(setup, result)
    columns = _day_columns(setup, result)
    if result.policy:
        (out / POLICY).write_bytes(result.policy)
    _calibration(setup, result).save(out / CALIBRATION_FILE)
    write_csv(out / "days.csv", columns, zip(*columns.values(), strict=True))
    write_text(out / "report.html", _page(summary, result))
    write_json(out / "summary.json", summary)
    return summary


def _day_columns(setup: BacktestSetup, result: BacktestResult) -> dict[str, Any]:
    predicted = result.predicted[setup.wind_model]
    baseline = result.predicted[BASELINE]
    return {
        "date": result.days.dates,
        "predicted_failure": predicted["failure"].tolist(),
        "failed": result.failed.astype(int).tolist(),
        "predicted_cost": predicted["cost"].tolist(),
        "cost": result.played["cost"].tolist(),
        "violation": [VIOLATIONS[code] for code in result.played["violation"]],
        "chain_predicted_failure": baseline["failure"].tolist(),
        "chain_predicted_cost": baseline["cost"].tolist(),
        "first_error_mw": [day.total_error_mw for day in result.forecasts],
        "warning": result.doubts,
        "sampled_failure_share": predicted["sampled_share"].tolist(),
        "odds_factor": predicted["odds_factor"].tolist(),
    }


def _calibration(setup: BacktestSetup, result: BacktestResult) -> Calibration:
    """Return what `risk` needs to predict a day as this backtest would."""
    question = Question.of(
        setup.model,
        result.spec,
        wind_model=setup.error_model_name,
        kinds=result.forecasts[0].kinds,
        data_scale=setup.data_scale,
        zone=setup.history.clock,
        decided_seconds=setup.decided_seconds,
    )
    models = [
        WindowModel(
            date=date_of(day),
            conditional=model if isinstance(model, ConditionalChain) else None,
            series=model if isinstance(model, SeriesErrors) else None,
        )
        for day, model in result.error_models.items()
    ]
    past = result.past
    days = [
        PlayedDay(date=date_of(day), sampled_failure_share=share, failed=failed)
        for day, share, failed in zip(
            past.numbers.tolist(), past.shares.tolist(), past.failed.tolist(), strict=True
        )
    ]
    return Calibration(
        question=question,
        calibration_days=setup.calibration_days,
        first_scored=date_of(result.forecasts[0].number),
        models=tuple(models),
        days=tuple(days),
    )


def _page(summary: dict[str, Any], result: BacktestResult) -> str:
    return render(
        "backtest.html",
        summary=summary,
        title=title(summary),
        table=table(summary),
        images=_images(summary, result),
        scores=SCORES,
    )


def _images(summary: dict[str, Any], result: BacktestResult) -> list[str]:
    """Return the page's figures as data URLs."""
    curves = {
        name: roc_curve(predicted["failure"], result.failed) for name, predicted in result.predicted.items()
    }
    with figure_style():
        figures = [draw_skill(summary, curves), draw_months(summary)]
        return [data_url(png(figure)) for figure in figures]
