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


def draw_j(summary: Summary) -> Figure:
    figure = Figure(figsize=(10, 3.8))
    ax = figure.subplots()
    _bars(ax, series := _by_levels(summary, THREE_NODE), "mean_j")
    ax.set(ylabel="J on days that did not fail (Hz·h)", title=THREE_NODE)
    _legend(figure, series, _paper_marker("paper"))
    return figure


def draw_tree_sizes(summary: Summary) -> Figure:
    figure = Figure(figsize=(10, 3.8))
    series = _by_grid(summary)
    for ax, key in zip(figure.subplots(1, 2, sharey=True), ("states", "actions"), strict=True):
        _bars(ax, series, key)
        ax.set(title=f"{key} in the tree, λ = 5", yscale="log", ylim=(1, 3e6))
        log_axis(ax.yaxis)
    _legend(figure, series, _paper_marker("paper"))
    return figure


def draw_run_times(summary: Summary) -> Figure:
    figure = Figure(figsize=(10, 3.8))
    series = _by_grid(summary)
    panels = {"seconds_per_whole_tree": "whole tree, λ = 5", "seconds_per_decision": "pruned search, λ = 5"}
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (key, title) in zip(axes, panels.items(), strict=True):
        _bars(ax, series, key, published="seconds_per_decision", scale=1000)
        ax.set(title=title, yscale="log", ylim=(1e-4, 1e6))
        log_axis(ax.yaxis)
    axes[0].set_ylabel("time per decision (ms)")
    _legend(figure, series, _paper_marker("paper, on its own hardware"))
    return figure


def draw_failures(summary: Summary) -> Figure:
    figure = Figure(figsize=(10, 3.6))
    axes = figure.subplots(1, len(GRIDS), sharey=True)
    for ax, grid in zip(axes, GRIDS, strict=True):
        _bars(ax, series := _by_levels(summary, grid), "failure_rate", scale=100)
        line = ax.axhline(
            100 * summary["paper_failure_rate"],
            color="black",
            linestyle="--",
            label="paper, over all its combinations",
        )
        ax.set_title(grid)
    axes[0].set(ylabel="failed days (%)", ylim=(0, None))
    _legend(figure, series, line)
    return figure


def _by_levels(summary: Summary, grid: str) -> Series:
    return {f"λ = {levels}": _cells(summary, grid, levels) for levels in LEVELS}


def _by_grid(summary: Summary) -> Series:
    return {grid: _cells(summary, grid, 5) for grid in GRIDS}


def _cells(summary: Summary, grid: str, levels: int) -> list[dict[str, Any]]:
    return [cell for cell in summary["cells"] if (cell["grid"], cell["levels"]) == (grid, levels)]


def _bars(ax: Axes, series: Series, key: str, published: str | None = None, scale: float = 1) -> None:
    """A group of bars for each horizon, with 95% intervals. A cell without a value says so."""
    width, published = 0.84 / len(series), published or key
    for place, cells in enumerate(series.values()):
        for cell in cells:
            x = cell["horizon"] + (place - (len(series) - 1) / 2) * width
            shift = width / 5 if published in cell["paper"] else 0
            if cell.get(key) is None:
                label = "left out" if cell["left_out"] else "no value"
                note = ax.text(
                    x, 0.02, label, transform=ax.get_xaxis_transform(), rotation=90, ha="center", size=7
                )
                note.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1})
            else:
                ax.bar(x, cell[key] * scale, 0.92 * width, color=COLOURS[place], alpha=0.75)
                _interval(ax, x - shift, cell.get(f"{key}_interval"), scale, "#555555")
            if shift:
                _interval(ax, x + shift, cell["paper"].get(f"{published}_interval"), scale, "black")
                ax.plot(
                    x + shift, cell["paper"][published] * scale, "D", color="black", mfc="white", markersize=4
                )
    ax.set_xticks(HORIZONS, [str(horizon * STEP_SECONDS) for horizon in HORIZONS])
    ax.set(xlabel="horizon (s)", xlim=(HORIZONS[0] - 0.5, HORIZONS[-1] + 0.5))
    ax.grid(axis="x", visible=False)


def _interval(ax: Axes, x: float, interval: list[float] | None, scale: float, colour: str) -> None:
    if interval:
        ax.plot([x, x], np.multiply(interval, scale), color=colour, linewidth=0.9)


def _legend(figure: Figure, series: Series, paper: Line2D) -> None:
    bars = [
        Patch(color=colour, alpha=0.75, label=label) for label, colour in zip(series, COLOURS, strict=False)
    ]
    figure.legend(handles=[*bars, paper], loc="outside upper center", ncols=len(bars) + 1)


def _paper_marker(label: str) -> Line2D:
    return Line2D([], [], color="black", marker="D", mfc="white", markersize=4, linewidth=0, label=label)
