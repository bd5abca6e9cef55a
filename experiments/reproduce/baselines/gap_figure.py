"""Each agent's gap to the optimal policy, a panel for each task."""

import math
from typing import Any

from matplotlib.figure import Figure

from experiments.reporting.style import figure_style, png
from experiments.reproduce.baselines.scope import OPTIMAL

_LINEAR_UP_TO = 0.1
_TICKS = (-1, -0.3, -0.1, 0, 0.1, 0.3, 1, 3, 10)
_WINDS = {"chain": ("sampled days", "o", -0.15), "measured": ("measured days", "s", 0.15)}


def draw_gaps(summary: dict[str, Any]) -> bytes:
    """Each agent's gap on each task, with its interval, as a PNG."""
    tasks = summary["tasks"]
    columns = min(len(tasks), 2)
    rows = math.ceil(len(tasks) / columns)
    with figure_style():
        figure = Figure(figsize=(1.5 + 4.8 * columns, 0.4 + 3.6 * rows))
        for place, (task, results) in enumerate(tasks.items(), 1):
            axes = figure.add_subplot(rows, columns, place, title=task)
            _draw_panel(axes, {name: row for name, row in results["agents"].items() if name != OPTIMAL})
        if (entries := figure.axes[0].get_legend_handles_labels())[0]:
            figure.legend(*entries, loc="outside lower center", ncols=2)
        return png(figure)


def _draw_panel(axes: Any, agents: dict[str, Any]) -> None:
    for wind, (label, marker, offset) in _WINDS.items():
        rows = [agent[wind] for agent in agents.values() if wind in agent]
        if not rows:
            continue
        places = [place + offset for place, agent in enumerate(agents.values()) if wind in agent]
        (dots,) = axes.plot([row["gap"] for row in rows], places, marker, markersize=4, label=label)
        for place, row in zip(places, rows, strict=True):
            if row["gap_interval"]:
                axes.plot(row["gap_interval"], [place, place], color=dots.get_color())
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.5)
    axes.autoscale_view()  # margins in the new scale, so that no marker is cut off
    low, high = axes.get_xlim()
    ticks = [tick for tick in _TICKS if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick * 100:g}" for tick in ticks])
    axes.set_yticks(range(len(agents)), list(agents))
    axes.invert_yaxis()
    axes.set_xlabel("cost above the optimal policy's (%)")
