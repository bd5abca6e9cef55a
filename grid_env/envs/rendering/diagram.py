"""The left half of the picture: the network with its flows."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import offset_copy

from grid_env._util.array_types import Floats
from grid_env.envs.rendering.placement import place_nodes
from grid_env.envs.rendering.trace import Trace, printable
from grid_env.model.model import Model

WIND_COLOUR = "#2a9d8f"
BATTERY_COLOUR = "#7b4fb5"
ALARM_COLOUR = "#d62828"
_UNRATED_COLOUR = (0.6, 0.6, 0.6, 1.0)
_LOADING = LinearSegmentedColormap.from_list(
    "loading", [(0, "#b9cfe3"), (0.75, "#24609e"), (0.75, "#f5b041"), (1, ALARM_COLOUR)]
)
# Past these counts the marks would hide the network.
_MOST_NAMED_NODES = 40
_MOST_LABELLED_LINES = 10
_MOST_ARROWS = 250


class NetworkPanel:
    """A line's colour is its loading, its width its flow, and its arrow the flow's direction."""

    def __init__(self, axes: Axes, scale_axes: Axes, model: Model) -> None:
        grid = model.grid
        self._limit_mw = grid.line_limit_mw
        self._widest_mw = np.nanmax(np.abs(model.planned_flow_mw), initial=1e-9)
        self._size = float(np.clip(4 / np.sqrt(grid.num_nodes), 0.15, 1))
        axes.set(xlim=(-1.25, 1.25), ylim=(-1.35, 1.2))
        axes.set_axis_off()
        points = place_nodes(grid)
        segments = _segments(model, points, 0.09 * self._size)
        middles, self._along = segments.mean(axis=1), segments[:, 1] - segments[:, 0]
        self._along /= np.maximum(np.linalg.norm(self._along, axis=1, keepdims=True), 1e-9)

        self._lines = LineCollection(list(segments), capstyle="round")
        axes.add_collection(self._lines, autolim=False)
        self.artists: list[Artist] = [self._lines]
        self._arrows = None
        if 0 < grid.num_lines <= _MOST_ARROWS:
            head: dict[str, Any] = {
                "headwidth": 6,
                "headlength": 7,
                "headaxislength": 6,
                "width": 0.005 * self._size,
            }
            self._arrows = axes.quiver(
                *middles.T, *self._along.T, angles="xy", pivot="mid", scale=26 / self._size, **head
            )
            self.artists.append(self._arrows)
        labelled = grid.num_lines if grid.num_lines <= _MOST_LABELLED_LINES else 0
        plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        spots = 0.28 * segments[:labelled, 0] + 0.72 * segments[:labelled, 1]
        self._labels = [axes.text(x, y, "", ha="center", va="center", bbox=plate) for x, y in spots]
        self.artists += [*self._labels, *self._draw_nodes(axes, model, points)]
        _draw_key(axes, scale_axes, rated=bool(np.isfinite(self._limit_mw).any()))

    def update(self, history: Trace) -> None:
        """Redraw what changes with a step: the flows, the charges and the nodes' frequencies."""
        size_mw = np.abs(history.flow_mw)
        colours = _LOADING(size_mw / self._limit_mw)
        colours[np.isinf(self._limit_mw)] = _UNRATED_COLOUR
        widths = 0.6 + 5 * self._size**0.5 * np.minimum(size_mw / self._widest_mw, 1.2)
        self._lines.set(color=colours, linewidth=widths if len(widths) else 0)
        if self._arrows:
            self._arrows.set_UVC(*(np.sign(history.flow_mw) * self._along.T))
            self._arrows.set_color(0.75 * colours + [0, 0, 0, 0.25])
        for label, flow in zip(self._labels, size_mw, strict=False):
            label.set_text(f"{flow:,.{0 if flow >= 100 else 1}f} MW")

    def _draw_nodes(self, axes: Axes, model: Model, points: Floats) -> list[Artist]:
        grid, named = model.grid, len(points) <= _MOST_NAMED_NODES
        diameter = (22 if named else 9) * self._size
        marks: list[Artist] = [
            axes.scatter(
                points[:, 0],
                points[:, 1],
                s=diameter**2,
                c="white",
                edgecolors="#444444",
                linewidths=self._size,
            )
        ]
        for label, nodes, marker, colour, size, (right, up) in (
            ("generator", grid.generator_node, "s", "#444444", max(9 * self._size, 2), (-1, 1)),
            ("wind farm", grid.farm_node, "^", WIND_COLOUR, 12, (1, 1)),
            ("battery", grid.battery_node, "D", BATTERY_COLOUR, 9, (1, -1)),
        ):
            if len(nodes):
                shift = 0.65 * diameter * named
                beside = offset_copy(axes.transData, axes.figure, right * shift, up * shift, "points")  # type: ignore[arg-type]
                look = {"color": colour, "markersize": size, "markeredgewidth": 0, "label": label}
                marks += axes.plot(*points[nodes].T, marker, transform=beside, **look)  # type: ignore[arg-type]
        for node, (x, y) in zip(model.scenario.nodes if named else (), points, strict=False):
            short = len(node.name) <= 3
            marks.append(
                axes.annotate(
                    printable(node.name, 14),
                    (x, y),
                    (0, 0 if short else -1.3 * diameter),
                    textcoords="offset points",
                    ha="center",
                    va="center_baseline",
                    fontsize=5 + 4 * self._size,
                    parse_math=False,
                )
            )
        return marks


def _segments(model: Model, points: Floats, gap: float) -> Floats:
    """Both ends of each line, [lines, 2, 2], with parallel lines side by side."""
    ends = np.column_stack([model.grid.line_from, model.grid.line_to])
    pairs = [tuple(pair) for pair in np.sort(ends, axis=1).tolist()]
    totals, seen = Counter(pairs), Counter[tuple[int, ...]]()
    segments = points[ends]
    for segment, pair in zip(segments, pairs, strict=True):
        if totals[pair] > 1:
            x, y = points[pair[1]] - points[pair[0]]
            segment += (
                (seen[pair] / (totals[pair] - 1) - 0.5) * gap * np.array([-y, x]) / max(np.hypot(x, y), 1e-9)
            )
            seen[pair] += 1
    return segments


def _draw_key(axes: Axes, scale_axes: Axes, *, rated: bool) -> None:
    handles, labels = axes.get_legend_handles_labels()
    legend = axes.legend(
        handles,
        labels,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        ncols=3,
        frameon=False,
        columnspacing=0.6,
        handletextpad=0.1,
    )
    for handle in legend.legend_handles:
        if handle:
            handle.set(markersize=8)
    scale_axes.set_visible(rated)
    scale = ScalarMappable(Normalize(0, 1), _LOADING)
    axes.figure.colorbar(
        scale, scale_axes, orientation="horizontal", ticks=[0, 0.5, 1], format=PercentFormatter(1)
    )
    scale_axes.set_title("line loading", fontsize="medium", pad=3)
