"""A comparison as one HTML page."""

from typing import Any

from experiments.evaluation.report import table
from experiments.evaluation.report.cost_figures import draw_means, draw_tails
from experiments.evaluation.report.gap_figures import draw_gap
from experiments.play.comparison import Results
from experiments.reporting.day_figure import draw_day
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png

_AGENTS_PER_FIGURE = 3


def comparison_report(results: Results, summary: dict[str, Any]) -> str:
    """The page of a comparison, with its figures inside it."""
    traces = {agent.spec.text: agent.trace for agent in results.agents if agent.trace}
    names, figures = list(traces), -(-len(traces) // _AGENTS_PER_FIGURE)
    groups = [names[len(names) * i // figures : len(names) * (i + 1) // figures] for i in range(figures)]
    with figure_style():
        costs = [draw_means(summary), draw_tails(results)] if results.agents else []
        days = [draw_day(results.model, {name: traces[name] for name in group}, traces) for group in groups]
        cost_images, day_images = ([data_url(png(figure)) for figure in kind] for kind in (costs, days))
        gaps = [
            (row["agent"], data_url(png(draw_gap(row, agent.days["gap_cells"].sum(axis=0)), 100)))
            for row, agent in zip(summary["agents"], results.agents, strict=True)
            if row.get("gap_breakdown") and row["gap_to_optimum"]
        ]
    return render(
        "comparison.html",
        gaps=gaps,
        summary=summary,
        table=table,
        costs=cost_images,
        days=list(zip(groups, day_images, strict=True)),
        date=results.days.dates[results.example_day] if results.days.dates else None,
    )
