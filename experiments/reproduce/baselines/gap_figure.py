"""The figure of each agent's gap to the optimal policy, with a panel for each task."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reporting.style import figure_style, png
from experiments.reproduce.baselines.scope import MEASURED, OPTIMAL, SAMPLED

_LINEAR_UP_TO = 0.1
_TICKS = (-1, -0.3, -0.1, 0, 0.1, 0.3, 1, 3, 10)


def draw_gaps(summary: dict[str, Any]) -> bytes:
    """Return a PNG of each agent's gap on each task, with its interval."""
    tasks = summary["tasks"]
    columns = min(len(tasks), 2)
    rows = math.ceil(len(tasks) / columns)
    with figure_style():
        figure = Figure(figsize=(1.5 + 4.8 * columns, 0.4 + 3.6 * rows))
        for place, task in enumerate(tasks, 1):
            agents = {name: row for name, row in tasks[task]["agents"].items() if name != OPTIMAL}
            _draw_panel(figure.add_subplot(rows, columns, place, title=task), agents)
        markers, labels = figure.axes[0].get_legend_handles_labels()
        if markers:
            figure.legend(markers, labels, loc="outside lower center", ncols=2)
        return png(figure)


def _draw_panel(axes: Axes, agents: dict[str, Any]) -> None:
    _draw_markers(axes, agents, SAMPLED, label="sampled days", marker="o", offset=-0.15)
    _draw_markers(axes, agents, MEASURED, label="measured days", marker="s", offset=0.15)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.5)
    axes.autoscale_view()  # margins in the new scale, so that no marker is cut off
    low, high = axes.get_xlim()
    ticks = [tick for tick in _TICKS if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick * 100:g}" for tick in ticks])
    axes.set_yticks(range(len(agents)), list(agents))
    axes.invert_yaxis()
    axes.set_xlabel("cost above the optimal policy's (%)")


def _draw_markers(
    axes: Axes, agents: dict[str, Any], kind: str, *, label: str, marker: str, offset: float
) -> None:
    """Draw the gaps on one kind of days, each a little off its agent's line."""
    by_height = {line + offset: agent[kind] for line, agent in enumerate(agents.values()) if kind in agent}
    if not by_height:
        return
    gaps = [figures["gap"] for figures in by_height.values()]
    (markers,) = axes.plot(gaps, list(by_height), marker, markersize=4, label=label)
    for height, figures in by_height.items():
        if figures["gap_interval"]:
            axes.plot(figures["gap_interval"], [height, height], color=markers.get_color())
