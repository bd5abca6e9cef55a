"""A comparison as one HTML page."""

import itertools
import math

from experiments.evaluation.report import table
from experiments.evaluation.report.cost_figures import draw_means, draw_tails
from experiments.evaluation.report.gap_figures import draw_gap
from experiments.play.comparison import Results
from experiments.reporting.day_figure import draw_day
from experiments.reporting.files import Summary
from experiments.reporting.html import render
from experiments.reporting.style import data_url, figure_style, png

_AGENTS_PER_FIGURE = 3


def comparison_report(results: Results, summary: Summary) -> str:
    """Return the page of a comparison, with its figures inside it."""
    with figure_style():
        costs = _cost_images(results, summary)
        days = _day_images(results)
        gaps = _gap_images(results, summary)
    date = results.days.dates[results.example_day] if results.days.dates else None
    return render(
        "comparison.html", summary=summary, table=table, costs=costs, days=days, gaps=gaps, date=date
    )


def _cost_images(results: Results, summary: Summary) -> list[str]:
    if not results.agents:
        return []
    return [data_url(png(draw_means(summary))), data_url(png(draw_tails(results)))]


def _day_images(results: Results) -> list[tuple[list[str], str]]:
    """Return images of the example day, each with the names of its agents."""
    traces = {agent.spec.text: agent.trace for agent in results.agents if agent.trace}
    images = []
    for names in _even_groups(list(traces)):
        figure = draw_day(results.model, {name: traces[name] for name in names}, limits_from=traces)
        images.append((names, data_url(png(figure))))
    return images


def _even_groups(names: list[str]) -> list[list[str]]:
    """Return the names in as few groups as fit a figure each, whose sizes differ by at most one."""
    if not names:
        return []
    groups = math.ceil(len(names) / _AGENTS_PER_FIGURE)
    cuts = [len(names) * group // groups for group in range(groups + 1)]
    return [names[start:stop] for start, stop in itertools.pairwise(cuts)]


def _gap_images(results: Results, summary: Summary) -> list[tuple[str, str]]:
    """Return the name and the image of each agent that has a gap to break down."""
    images = []
    for row, agent in zip(summary["agents"], results.agents, strict=True):
        if row.get("gap_breakdown") and row["gap_to_optimum"]:
            figure = draw_gap(row, agent.days["gap_cells"].sum(axis=0))
            images.append((row["agent"], data_url(png(figure, dpi=100))))
    return images
