"""The agents' costs."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.play.comparison import Results
from experiments.reporting import text
from experiments.reporting.style import COLOURS, log_axis

_LINES = ("-", "--", "-.", ":")


def draw_means(summary: dict[str, Any]) -> Figure:
    """Each agent's cost, difference from the best and failure rate, with their intervals."""
    rows = summary["agents"]
    figure = Figure(figsize=(11, 1.5 + 0.34 * len(rows)))
    panels = figure.subplots(1, 3, sharey=True)
    for ax, key, label, scale in zip(
        panels,
        ("mean_cost", "difference_from_best", "failure_rate"),
        ("mean cost (Hz·h)", "cost above the best agent's (Hz·h)", "failed days (%)"),
        (1, 1, 100),
        strict=True,
    ):
        for place, row in enumerate(rows):
            colour = COLOURS[place % len(COLOURS)]
            ax.plot(row[key] * scale, place, "o", color=colour)
            if interval := row[f"{key}_interval"]:
                ax.plot(np.multiply(interval, scale), [place] * 2, color=colour, linewidth=2)
        ax.axvline(0, color="#888888", linewidth=0.8)
        ax.set_xlabel(label)
    if optimum := summary["optimum"]:
        panels[0].axvline(
            optimum["expected_cost"], color="black", linestyle="--", label="optimum (expected cost)"
        )
    if bound := summary["foresight"]:
        panels[0].axvline(bound["mean_cost"], color="black", linestyle=":", label="foresight (a bound)")
    if optimum or bound:
        figure.legend(loc="outside upper center", ncols=2)
    panels[0].set_yticks(range(len(rows)), [text.figure_label(row["agent"]) for row in rows])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure


def draw_tails(results: Results) -> Figure:
    """The share of days that cost at least so much, on a scale that shows the rare failures."""
    figure = Figure(figsize=(11, max(3.4, 0.2 * len(results.agents))))
    ax = figure.subplots()
    curves = []
    for place, agent in enumerate(results.agents):
        colour, line = COLOURS[place % len(COLOURS)], _LINES[place // len(COLOURS) % len(_LINES)]
        curves.append((agent.spec.text, agent.days["cost"], colour, line))
    if results.foresight:
        curves.append(("foresight (a bound)", results.foresight["cost"], "black", ":"))
    lines = []
    for _, costs, colour, line in curves:
        share = 100 * np.arange(len(costs), 0, -1) / len(costs)
        lines += ax.step(
            np.r_[0, np.sort(costs)], np.r_[100, share], where="pre", color=colour, linestyle=line
        )
    ax.set(xlabel="a day's cost (Hz·h)", ylabel="days that cost at least this (%)", yscale="log")
    log_axis(ax.yaxis)
    # The labels are set afterwards, since a legend drops those that begin with an underscore.
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right upper")
    for label, (name, *_) in zip(legend.get_texts(), curves, strict=True):
        label.set_text(text.figure_label(name))
    return figure
