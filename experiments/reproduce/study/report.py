"""The files that the study writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from experiments.reporting.day_figure import draw_day
from experiments.reporting.files import day_columns, write_csv, write_json
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png
from experiments.reproduce.study import input_figures, result_figures, table
from experiments.reproduce.study.paper import THREE_NODE
from experiments.reproduce.study.run import StudyResults
from grid_env import Model, WindChain
from grid_env._util.files import write_text

FIGURES = {
    "transitions": "The Markov chain of the wind's forecast error",
    "day-ahead": "The day-ahead plan",
    "j": "The frequency deviation J, by action levels and horizon",
    "tree-sizes": "The size of the planner's tree",
    "run-times": "The time of one decision",
    "failures": "Failed days",
    "example-days": "An example day",
}
FILES = (*(f"{name}.png" for name in FIGURES), "episodes.csv", "report.html", "summary.json")
_EPISODE_COLUMNS = ("grid", "levels", "horizon", "episode", "cost", "j", "violation", "steps")


def write_study(
    out: Path, results: StudyResults, summary: dict[str, Any], chain_15: WindChain | None
) -> None:
    """Write the figures, the report, the days and the summary into a staging folder."""
    images = _draw_images(results, summary, chain_15)
    for name, image in images.items():
        (out / f"{name}.png").write_bytes(image)
    figures = {FIGURES[name]: data_url(image) for name, image in images.items()}
    write_text(out / "report.html", render("study.html", summary=summary, table=table, figures=figures))
    write_csv(out / "episodes.csv", _EPISODE_COLUMNS, _episode_rows(results))
    write_json(out / "summary.json", summary)


def _draw_images(
    results: StudyResults, summary: dict[str, Any], chain_15: WindChain | None
) -> dict[str, bytes]:
    model = Model(THREE_NODE)
    examples = {f"λ = {cell.levels}, horizon 600 s": trace for cell, trace in results.examples.items()}
    with figure_style():
        figures = {
            "transitions": input_figures.draw_transitions(model.scenario.wind_farms[0].chain, chain_15),
            "day-ahead": input_figures.draw_day_ahead(model),
            "j": result_figures.draw_j(summary),
            "tree-sizes": result_figures.draw_tree_sizes(summary),
            "run-times": result_figures.draw_run_times(summary),
            "failures": result_figures.draw_failures(summary),
            "example-days": draw_day(model, examples),
        }
        return {name: png(figure, dpi=110) for name, figure in figures.items()}


def _episode_rows(results: StudyResults) -> Iterator[tuple[Any, ...]]:
    for cell, record in results.cells.items():
        for day, row in enumerate(zip(*day_columns(record), strict=True)):
            yield *cell, day, *row
