"""The files that `reserve` writes."""

from pathlib import Path
from typing import Any

from experiments.forecasting.reserves import description
from experiments.forecasting.reserves.figures import draw_days, draw_hours, draw_mixes, draw_reliability
from experiments.reporting.files import write_csv, write_json
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png
from grid_env._util.files import write_text


def write_reserve(out: Path, summary: dict[str, Any], columns: dict[str, list[Any]]) -> None:
    """Write days.csv, report.html and summary.json into a staging folder."""
    with figure_style():
        if "date" in summary:
            figures = {
                "The day's forecast, its likely errors and the reserve": draw_hours(summary),
                "Mixes of reserve and battery that meet the target": draw_mixes(summary),
            }
        else:
            figures = {
                "Each day's reserve, and what it really needed": draw_days(columns),
                "How often the reserve fell short, at several targets": draw_reliability(summary),
            }
        images = {name: data_url(png(figure)) for name, figure in figures.items()}
    report = render("reserve.html", summary=summary, description=description, images=images)
    write_csv(out / "days.csv", columns, zip(*columns.values(), strict=True))
    write_text(out / "report.html", report)
    write_json(out / "summary.json", summary)
