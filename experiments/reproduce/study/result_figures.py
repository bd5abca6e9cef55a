"""The study's results as bars, with the paper's values beside them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from experiments.reporting.files import Summary
from experiments.reporting.style import COLOURS, log_axis
from experiments.reproduce.study.cells import GRIDS, HORIZONS, LEVELS
from experiments.reproduce.study.paper import THREE_NODE

Series = dict[str, list[dict[str, Any]]]  # by label, a cell for each horizon

STEP_SECONDS = 300
_GROUP_WIDTH = 0.84  # of the bars of one horizon together


def draw_j(summary: Summary) -> Figure:
    """Draw J on three-node, by levels and horizon."""
    figure = Figure(figsize=(10, 3.8))
    axes = figure.subplots()
    series = _by_levels(summary, THREE_NODE)
    _draw_bars(axes, series, "mean_j")
    axes.set(ylabel="J on days that did not fail (Hz·h)", title=THREE_NODE)
    _add_legend(figure, series, _paper_marker("paper"))
    return figure


def draw_tree_sizes(summary: Summary) -> Figure:
    """Draw the whole tree's states and actions, by grid and horizon."""
    figure = Figure(figsize=(10, 3.8))
    series = _by_grid(summary)
    for axes, key in zip(figure.subplots(1, 2, sharey=True), ("states", "actions"), strict=True):
        _draw_bars(axes, series, key)
        axes.set(title=f"{key} in the tree, λ = 5", yscale="log", ylim=(1, 3e6))
        log_axis(axes.yaxis)
    _add_legend(figure, series, _paper_marker("paper"))
    return figure


def draw_run_times(summary: Summary) -> Figure:
    """Draw the time of a decision by the whole tree and by the pruned search, by grid and horizon."""
    figure = Figure(figsize=(10, 3.8))
    series = _by_grid(summary)
    titles = {"seconds_per_whole_tree": "whole tree, λ = 5", "seconds_per_decision": "pruned search, λ = 5"}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, key in zip(panels, titles, strict=True):
        _draw_bars(axes, series, key, paper_key="seconds_per_decision", scale=1000)
        axes.set(title=titles[key], yscale="log", ylim=(1e-4, 1e6))
        log_axis(axes.yaxis)
    panels[0].set_ylabel("time per decision (ms)")
    _add_legend(figure, series, _paper_marker("paper, on its own hardware"))
    return figure


def draw_failures(summary: Summary) -> Figure:
    """Draw the share of failed days on each grid, by levels and horizon."""
    figure = Figure(figsize=(10, 3.6))
    panels = figure.subplots(1, len(GRIDS), sharey=True)
    paper_percent = 100 * summary["paper_failure_rate"]
    paper_label = "paper, over all its combinations"
    for axes, grid in zip(panels, GRIDS, strict=True):
        series = _by_levels(summary, grid)
        _draw_bars(axes, series, "failure_rate", scale=100)
        paper_line = axes.axhline(paper_percent, color="black", linestyle="--", label=paper_label)
        axes.set_title(grid)
    panels[0].set(ylabel="failed days (%)", ylim=(0, None))
    _add_legend(figure, series, paper_line)
    return figure


def _by_levels(summary: Summary, grid: str) -> Series:
    return {f"λ = {levels}": _cells(summary, grid, levels) for levels in LEVELS}


def _by_grid(summary: Summary) -> Series:
    return {grid: _cells(summary, grid, levels=5) for grid in GRIDS}


def _cells(summary: Summary, grid: str, levels: int) -> list[dict[str, Any]]:
    return [cell for cell in summary["cells"] if cell["grid"] == grid and cell["levels"] == levels]


def _draw_bars(axes: Axes, series: Series, key: str, paper_key: str | None = None, scale: float = 1) -> None:
    """Draw a group of bars for each horizon, with 95% intervals, and a marker wherever the paper has a value."""
    paper_key = paper_key or key
    width = _GROUP_WIDTH / len(series)
    middle_place = (len(series) - 1) / 2
    for place, cells in enumerate(series.values()):
        for cell in cells:
            x = cell["horizon"] + (place - middle_place) * width
            paper = cell["paper"]
            shift = width / 5 if paper_key in paper else 0  # so that the two intervals lie side by side
            if cell.get(key) is None:
                _mark_missing(axes, x, "left out" if cell["left_out"] else "no value")
            else:
                axes.bar(x, cell[key] * scale, 0.92 * width, color=COLOURS[place], alpha=0.75)
                _draw_interval(axes, x - shift, cell.get(f"{key}_interval"), scale, "#555555")
            if paper_key in paper:
                _draw_interval(axes, x + shift, paper.get(f"{paper_key}_interval"), scale, "black")
                axes.plot(x + shift, paper[paper_key] * scale, "D", color="black", mfc="white", markersize=4)
    axes.set_xticks(HORIZONS, [str(horizon * STEP_SECONDS) for horizon in HORIZONS])
    axes.set(xlabel="horizon (s)", xlim=(HORIZONS[0] - 0.5, HORIZONS[-1] + 0.5))
    axes.grid(axis="x", visible=False)


def _mark_missing(axes: Axes, x: float, label: str) -> None:
    note = axes.text(x, 0.02, label, transform=axes.get_xaxis_transform(), rotation=90, ha="center", size=7)
    note.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1})


def _draw_interval(axes: Axes, x: float, interval: list[float] | None, scale: float, colour: str) -> None:
    if interval:
        axes.plot([x, x], np.multiply(interval, scale), color=colour, linewidth=0.9)


def _add_legend(figure: Figure, series: Series, paper: Line2D) -> None:
    bars = [Patch(color=COLOURS[place], alpha=0.75, label=label) for place, label in enumerate(series)]
    figure.legend(handles=[*bars, paper], loc="outside upper center", ncols=len(bars) + 1)


def _paper_marker(label: str) -> Line2D:
    return Line2D([], [], color="black", marker="D", mfc="white", markersize=4, linewidth=0, label=label)
