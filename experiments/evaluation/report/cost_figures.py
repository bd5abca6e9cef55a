"""The figures of the agents' costs."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.play.comparison import Results
from experiments.reporting import text
from experiments.reporting.files import Summary
from experiments.reporting.style import COLOURS, log_axis
from grid_env._util.array_types import Floats

_LINE_STYLES = ("-", "--", "-.", ":")
_FORESIGHT_LABEL = "foresight (a bound)"


class _Tail(NamedTuple):
    label: str
    costs: Floats
    colour: str
    line_style: str


def draw_means(summary: Summary) -> Figure:
    """Draw each agent's cost, difference from the best and failure rate, with their intervals."""
    rows = summary["agents"]
    figure = Figure(figsize=(11, 1.5 + 0.34 * len(rows)))
    costs, differences, failures = figure.subplots(1, 3, sharey=True)
    _draw_estimates(costs, rows, "mean_cost", "mean cost (Hz·h)")
    _draw_estimates(differences, rows, "difference_from_best", "cost above the best agent's (Hz·h)")
    _draw_estimates(failures, rows, "failure_rate", "failed days (%)", scale=100)
    optimum = summary["optimum"]
    foresight = summary["foresight"]
    if optimum:
        costs.axvline(
            optimum["expected_cost"], color="black", linestyle="--", label="optimum (expected cost)"
        )
    if foresight:
        costs.axvline(foresight["mean_cost"], color="black", linestyle=":", label=_FORESIGHT_LABEL)
    if optimum or foresight:
        figure.legend(loc="outside upper center", ncols=2)
    costs.set_yticks(range(len(rows)), [text.figure_label(row["agent"]) for row in rows])
    costs.set_ylim(len(rows) - 0.5, -0.5)
    return figure


def _draw_estimates(axes: Axes, rows: list[dict[str, Any]], key: str, label: str, scale: float = 1) -> None:
    for place, row in enumerate(rows):
        colour = COLOURS[place % len(COLOURS)]
        axes.plot(row[key] * scale, place, "o", color=colour)
        if interval := row[f"{key}_interval"]:
            axes.plot(np.multiply(interval, scale), [place, place], color=colour, linewidth=2)
    axes.axvline(0, color="#888888", linewidth=0.8)
    axes.set_xlabel(label)


def draw_tails(results: Results) -> Figure:
    """Draw the share of days that cost at least so much, on a scale that shows the rare failures."""
    figure = Figure(figsize=(11, max(3.4, 0.2 * len(results.agents))))
    axes = figure.subplots()
    tails = _tails(results)
    lines = []
    for tail in tails:
        days = len(tail.costs)
        costs = [0, *np.sort(tail.costs)]
        percent = [100, *(100 * np.arange(days, 0, -1) / days)]
        lines += axes.step(costs, percent, where="pre", color=tail.colour, linestyle=tail.line_style)
    axes.set(xlabel="a day's cost (Hz·h)", ylabel="days that cost at least this (%)", yscale="log")
    log_axis(axes.yaxis)
    # The labels are set afterwards, since a legend drops those that begin with an underscore.
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right upper")
    for label, tail in zip(legend.get_texts(), tails, strict=True):
        label.set_text(text.figure_label(tail.label))
    return figure


def _tails(results: Results) -> list[_Tail]:
    tails = []
    for place, agent in enumerate(results.agents):
        turn, colour = divmod(place, len(COLOURS))
        line_style = _LINE_STYLES[turn % len(_LINE_STYLES)]
        tails.append(_Tail(agent.spec.text, agent.days["cost"], COLOURS[colour], line_style))
    if results.foresight:
        tails.append(_Tail(_FORESIGHT_LABEL, results.foresight["cost"], "black", ":"))
    return tails
