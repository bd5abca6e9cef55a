"""Where an agent's gap is lost, and its policy beside the optimal one."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from experiments.play.gap_ledger import OPTIMAL_STORAGE, STEPS, STORAGE
from experiments.reporting import text
from experiments.reporting.style import COLOURS

_LABELS = {"hour": "hour of the day", "soc": "state of charge (%)", "error_mw": "forecast error (MW)"}


def draw_gap(row: dict[str, Any], cells: NDArray[np.float64]) -> Figure:
    """For an agent's row of the summary, and the cells of its `GapLedger`."""
    parts = row["gap_breakdown"]
    edges = {name: np.array(parts[name]["edges"]) * (100 if name == "soc" else 1) for name in _LABELS}
    figure = Figure(figsize=(11, 5.2))
    above, below = np.ravel(figure.subfigures(2, 1))  # type: ignore[arg-type]
    above.suptitle(f"{text.figure_label(row['agent'], 70)}: a gap of {row['gap_to_optimum']:+.1%}")
    for axes, name in zip(above.subplots(1, 3), _LABELS, strict=True):
        gap, own = 100 * np.array(parts[name]["gap"]), edges[name]
        axes.bar(own[:-1], gap, 0.94 * np.diff(own), align="edge", label="part of the gap")
        even = 100 * row["gap_to_optimum"] * np.array(parts[name]["steps"])
        axes.stairs(
            even, own, color=COLOURS[1], label="if the gap were spread\nevenly over the steps", baseline=None
        )
        axes.set(xlabel=_LABELS[name], xlim=own[[0, -1]])
    above.axes[0].set_ylabel("% of the optimum's cost")
    above.legend(*above.axes[0].get_legend_handles_labels(), loc="outside right center")
    _draw_policies(below, cells, edges)
    return figure


def _draw_policies(figure: Any, cells: NDArray[np.float64], edges: dict[str, NDArray[np.float64]]) -> None:
    views = {"hour": cells.sum(axis=3), "error_mw": cells.sum(axis=1).transpose(0, 2, 1)}
    panels = figure.subplots(1, 4, sharey=True)
    for pair, (name, sums) in zip(panels.reshape(2, 2), views.items(), strict=True):
        means = sums[[STORAGE, OPTIMAL_STORAGE]] / np.where(sums[STEPS], sums[STEPS], np.nan)
        reach = np.nanmax(np.abs(means)) or 1.0
        for axes, mean, title in zip(pair, means, ("this agent", "the optimal policy"), strict=True):
            mesh = axes.pcolormesh(edges[name], edges["soc"], mean.T, cmap="RdBu", vmin=-reach, vmax=reach)
            axes.set(title=title, xlabel=_LABELS[name], facecolor="#cccccc")
            axes.grid(False)
        figure.colorbar(mesh, ax=pair, label="mean battery power (MW)")
    panels[0].set_ylabel(_LABELS["soc"])
