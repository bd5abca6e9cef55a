"""The figure of where an agent's gap is lost, and of its policy beside the optimal one."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from experiments.play.gap_ledger import OPTIMAL_STORAGE, STEPS, STORAGE
from experiments.reporting import text
from experiments.reporting.style import COLOURS
from grid_env._util.array_types import Floats

_LABELS = {"hour": "hour of the day", "soc": "state of charge (%)", "error_mw": "forecast error (MW)"}
_POLICIES = ("this agent", "the optimal policy")


def draw_gap(row: dict[str, Any], cells: Floats) -> Figure:
    """Draw the figure for an agent's row of the summary, and the cells of its `GapLedger`."""
    edges = {name: np.array(row["gap_breakdown"][name]["edges"]) for name in _LABELS}
    edges["soc"] *= 100
    figure = Figure(figsize=(11, 5.2))
    above, below = np.ravel(figure.subfigures(2, 1))  # type: ignore[arg-type]
    _draw_splits(above, row, edges)
    _draw_policies(below, cells, edges)
    return figure


def _draw_splits(figure: SubFigure, row: dict[str, Any], edges: dict[str, Floats]) -> None:
    """Draw the gap split along each axis, beside what it would be if every step lost as much."""
    figure.suptitle(f"{text.figure_label(row['agent'], 70)}: a gap of {row['gap_to_optimum']:+.1%}")
    panels = figure.subplots(1, 3)
    for axes, name in zip(panels, _LABELS, strict=True):
        split = row["gap_breakdown"][name]
        gap_percent = 100 * np.array(split["gap"])
        even_percent = 100 * row["gap_to_optimum"] * np.array(split["steps"])
        widths = 0.94 * np.diff(edges[name])
        axes.bar(edges[name][:-1], gap_percent, widths, align="edge", label="part of the gap")
        even_label = "if the gap were spread\nevenly over the steps"
        axes.stairs(even_percent, edges[name], color=COLOURS[1], label=even_label, baseline=None)
        axes.set(xlabel=_LABELS[name], xlim=(edges[name][0], edges[name][-1]))
    panels[0].set_ylabel("% of the optimum's cost")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def _draw_policies(figure: SubFigure, cells: Floats, edges: dict[str, Floats]) -> None:
    """Draw the batteries' mean power under both policies, by charge and hour, and by charge and error."""
    sums_by_axis = {  # each is [sums, that axis, charge]
        "hour": cells.sum(axis=3),
        "error_mw": cells.sum(axis=1).transpose(0, 2, 1),
    }
    panels = figure.subplots(1, 4, sharey=True)
    for pair, (name, sums) in zip(panels.reshape(2, 2), sums_by_axis.items(), strict=True):
        visits = np.where(sums[STEPS] > 0, sums[STEPS], np.nan)
        means_mw = sums[[STORAGE, OPTIMAL_STORAGE]] / visits
        reach_mw = np.nanmax(np.abs(means_mw)) or 1.0
        for axes, mean_mw, title in zip(pair, means_mw, _POLICIES, strict=True):
            mesh = axes.pcolormesh(
                edges[name], edges["soc"], mean_mw.T, cmap="RdBu", vmin=-reach_mw, vmax=reach_mw
            )
            axes.set(title=title, xlabel=_LABELS[name], facecolor="#cccccc")
            axes.grid(False)
        figure.colorbar(mesh, ax=pair, label="mean battery power (MW)")
    panels[0].set_ylabel(_LABELS["soc"])
