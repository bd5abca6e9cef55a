"""The figures of training: validation costs against steps, and the gap against steps and time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from agents.learning.settings import LEARNERS
from experiments.reporting.style import COLOURS, figure_style, log_axis, png
from experiments.reporting.text import figure_label
from experiments.reproduce.baselines.scope import SAMPLED
from grid_env._util.array_types import Floats

Curve = Sequence[Sequence[float]]  # pairs of steps taken and validation cost
Panel = tuple[Mapping[str, Sequence[Curve]], Mapping[str, float]]  # each learner's seeds, and level lines

_LEAST_GAP_PERCENT = 0.1
_DASHES = ("--", ":", "-.")


def draw_curves(panels: Mapping[str, Panel]) -> bytes:
    """Return a PNG with a panel for each scenario. Several seeds are drawn as their mean and range."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    with figure_style():
        figure = Figure(figsize=(2 + 4 * columns, 0.4 + 3 * rows))
        for place, title in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw_costs(axes, *panels[title])
            axes.set(
                title=figure_label(title), xlabel="training steps", ylabel="validation cost (Hz·h a day)"
            )
        _add_legend(figure, 3 * columns)
        return png(figure)


def _draw_costs(axes: Axes, learners: Mapping[str, Sequence[Curve]], lines: Mapping[str, float]) -> None:
    for name, curves in learners.items():
        points = np.array(curves)  # [seeds, checkpoints, steps or cost]
        steps = points[0, :, 0]
        costs = points[:, :, 1]
        (line,) = axes.plot(steps, costs.mean(axis=0), **_line_style(name))
        colour = line.get_color()
        axes.fill_between(steps, costs.min(axis=0), costs.max(axis=0), color=colour, alpha=0.15, linewidth=0)
    for name, dashes in zip(lines, _DASHES, strict=False):
        axes.axhline(lines[name], color="black", linestyle=dashes, label=name)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter("{x:,.0f}")


def gaps_in_training(row: Mapping[str, Any]) -> Floats:
    """Return a learner's gap at each checkpoint, from its row of the results.

    The kept checkpoints' gap is known from the evaluation days. The others follow from how much more they cost on the
    validation days, so the optimum need not be solved for those.
    """
    costs = np.array(row["curves"])[..., 1]  # [seeds, checkpoints]
    kept_cost = costs.min(axis=1).mean()
    return (1 + row[SAMPLED]["gap"]) * costs.mean(axis=0) / kept_cost - 1


def draw_progress(tasks: Mapping[str, Mapping[str, Any]]) -> bytes:
    """Return a PNG of each learner's gap against its steps and against its CPU time, with a row for each task."""
    with figure_style():
        figure = Figure(figsize=(10, 0.5 + 3 * len(tasks)))
        rows_of_axes = figure.subplots(len(tasks), 2, squeeze=False, sharey="row")
        for task, (by_steps, by_time) in zip(tasks, rows_of_axes, strict=True):
            for name, row in tasks[task].items():
                if not row.get("curve_seconds"):
                    continue
                gaps_percent = (100 * gaps_in_training(row)).clip(_LEAST_GAP_PERCENT)
                steps = np.array(row["curves"][0])[:, 0]
                by_steps.plot(steps / 1e6, gaps_percent, **_line_style(name))
                by_time.plot(np.mean(row["curve_seconds"], axis=0), gaps_percent, **_line_style(name))
            _label_progress(by_steps, task, "millions of steps (for distilled, of labelled states)")
            _label_progress(by_time, task, "seconds of one core")
            by_steps.set_ylabel("cost above the optimum's (%)")
        _add_legend(figure, 6)
        return png(figure)


def _label_progress(axes: Axes, title: str, xlabel: str) -> None:
    axes.set(title=title, xlabel=xlabel, yscale="log")
    axes.set_xlim(left=0)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    log_axis(axes.yaxis)


def _line_style(name: str) -> dict[str, Any]:
    colour = COLOURS[LEARNERS.index(name)] if name in LEARNERS else None
    return {"marker": "o", "markersize": 3, "label": name, "color": colour}


def _add_legend(figure: Figure, columns: int) -> None:
    """Add one legend for all panels, in which each label stands once."""
    lines_by_label: dict[str, Any] = {}
    for axes in figure.axes:
        lines, labels = axes.get_legend_handles_labels()
        lines_by_label.update(zip(labels, lines, strict=True))
    figure.legend(lines_by_label.values(), lines_by_label, loc="outside lower center", ncols=columns)
