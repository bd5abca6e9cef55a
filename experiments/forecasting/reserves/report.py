"""The files that `reserve` writes."""

from pathlib import Path

from experiments.forecasting.reserves import description
from experiments.forecasting.reserves.figures import (
    draw_blocks,
    draw_days,
    draw_hours,
    draw_mixes,
    draw_reliability,
)
from experiments.forecasting.reserves.inputs import list_inputs
from experiments.forecasting.reserves.outcome import Outcome, Row
from experiments.reporting.files import write_csv, write_json
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png
from grid_env._util.files import write_text


def write_reserve(out: Path, outcome: Outcome) -> None:
    """Write days.csv, report.html, summary.json and, if there are blocks, blocks.csv into a staging folder."""
    summary = outcome.summary
    unit = description.unit_of(summary)
    with figure_style():
        if "date" in summary:
            figures = {
                "The day's forecast, its likely errors and the reserve": draw_hours(summary),
                "Mixes of reserve and battery that meet the target": draw_mixes(summary),
            }
        else:
            sizes = draw_blocks(outcome.blocks) if outcome.blocks else draw_days(outcome.days)
            figures = {
                f"Each {unit}'s reserve, and what it really needed": sizes,
                "How often the reserve fell short, at several targets": draw_reliability(summary),
            }
        images = {name: data_url(png(figure)) for name, figure in figures.items()}
    report = render(
        "reserve.html",
        summary=summary,
        description=description,
        inputs=list_inputs(summary),
        unit=unit,
        images=images,
    )
    if outcome.blocks:
        _write_rows(out / "blocks.csv", outcome.blocks, summary["day_timezone"])
    _write_rows(out / "days.csv", outcome.days, summary["day_timezone"])
    write_text(out / "report.html", report)
    write_json(out / "summary.json", summary)


def _write_rows(path: Path, rows: list[Row], zone: str) -> None:
    write_csv(path, [*rows[0], "day_timezone"], ([*row.values(), zone] for row in rows))
