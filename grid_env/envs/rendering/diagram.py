"""The left half of the picture: the network with its flows."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from grid_env._util.array_types import Floats
from grid_env.envs.rendering.placement import place_lines, place_nodes
from grid_env.envs.rendering.trace import Trace, printable
from grid_env.model.model import Model

WIND_COLOUR = "#2a9d8f"
BATTERY_COLOUR = "#7b4fb5"
ALARM_COLOUR = "#d62828"
_DARK_GREY = "#444444"
_UNRATED_COLOUR = (0.6, 0.6, 0.6, 1.0)
_LOADING_COLOURS = LinearSegmentedColormap.from_list(
    "loading", [(0, "#b9cfe3"), (0.75, "#24609e"), (0.75, "#f5b041"), (1, ALARM_COLOUR)]
)
# Past these counts the marks would hide the network.
_MOST_NAMED_NODES = 40
_MOST_LABELLED_LINES = 10
_MOST_ARROWS = 250

_LONGEST_NAME_IN_NODE = 3  # characters; a longer one stands below its node
_NAME_WIDTH = 14


class _DeviceMark(NamedTuple):
    """How the devices of one kind are marked beside their nodes."""

    label: str
    nodes: NDArray[np.integer]
    marker: str
    colour: str
    size: float  # in points
    corner: tuple[int, int]  # of the node: rightward and upward, each 1 or −1


class NetworkPanel:
    """Draws the network. A line's colour is its loading, its width its flow, and its arrow the flow's direction.

    `artists` lists what each frame must draw again, from the bottom to the top.
    """

    def __init__(self, axes: Axes, scale_axes: Axes, model: Model) -> None:
        grid = model.grid
        self._axes = axes
        self._model = model
        self._limit_mw = grid.line_limit_mw
        self._widest_mw = np.nanmax(np.abs(model.planned_flow_mw), initial=1e-9)
        self._zoom = float(np.clip(4 / np.sqrt(grid.num_nodes), 0.15, 1))  # more nodes get smaller marks
        axes.set(xlim=(-1.25, 1.25), ylim=(-1.35, 1.2))
        axes.set_axis_off()

        points = place_nodes(grid)
        segments = place_lines(grid, points, spread=0.09 * self._zoom)
        self._directions = _directions(segments)
        self._lines = LineCollection(list(segments), capstyle="round")
        axes.add_collection(self._lines, autolim=False)
        self.artists: list[Artist] = [self._lines]

        self._arrows: Quiver | None = None
        if 0 < grid.num_lines <= _MOST_ARROWS:
            self._arrows = self._draw_arrows(segments)
            self.artists.append(self._arrows)
        self._flow_labels: list[Text] = []
        if grid.num_lines <= _MOST_LABELLED_LINES:
            self._flow_labels = self._draw_flow_labels(segments)
            self.artists += self._flow_labels
        self.artists += self._draw_nodes(points)

        _draw_legend(axes)
        _draw_loading_scale(scale_axes)
        scale_axes.set_visible(bool(np.isfinite(self._limit_mw).any()))

    def update(self, history: Trace) -> None:
        """Show the flows of the latest step."""
        size_mw = np.abs(history.flow_mw)
        if not len(size_mw):
            return
        colours = _LOADING_COLOURS(size_mw / self._limit_mw)
        colours[np.isinf(self._limit_mw)] = _UNRATED_COLOUR
        relative_size = np.minimum(size_mw / self._widest_mw, 1.2)
        widths = 0.6 + 5 * self._zoom**0.5 * relative_size
        self._lines.set(color=colours, linewidth=widths)
        if self._arrows is not None:
            rightward, upward = np.sign(history.flow_mw) * self._directions.T
            self._arrows.set_UVC(rightward, upward)
            darker_colours = 0.75 * colours + [0, 0, 0, 0.25]
            self._arrows.set_color(darker_colours)
        for label, flow_mw in zip(self._flow_labels, size_mw, strict=False):
            decimals = 0 if flow_mw >= 100 else 1
            label.set_text(f"{flow_mw:,.{decimals}f} MW")

    def _draw_arrows(self, segments: Floats) -> Quiver:
        middles = segments.mean(axis=1)
        return self._axes.quiver(
            *middles.T,
            *self._directions.T,
            angles="xy",
            pivot="mid",
            scale=26 / self._zoom,
            width=0.005 * self._zoom,
            headwidth=6,
            headlength=7,
            headaxislength=6,
        )

    def _draw_flow_labels(self, segments: Floats) -> list[Text]:
        """Draw an empty label on each line, off its middle, where the arrow is."""
        plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        places = 0.28 * segments[:, 0] + 0.72 * segments[:, 1]
        return [self._axes.text(x, y, "", ha="center", va="center", bbox=plate) for x, y in places]

    def _draw_nodes(self, points: Floats) -> list[Artist]:
        """Draw the nodes and their devices. On a small grid, the nodes are named and the devices stand beside them."""
        if len(points) > _MOST_NAMED_NODES:
            return [self._draw_circles(points, diameter=9 * self._zoom), *self._draw_devices(points, shift=0)]
        diameter = 22 * self._zoom
        return [
            self._draw_circles(points, diameter),
            *self._draw_devices(points, shift=0.65 * diameter),
            *self._draw_names(points, diameter),
        ]

    def _draw_circles(self, points: Floats, diameter: float) -> Artist:
        x, y = points.T
        return self._axes.scatter(
            x, y, s=diameter**2, c="white", edgecolors=_DARK_GREY, linewidths=self._zoom
        )

    def _draw_devices(self, points: Floats, shift: float) -> list[Artist]:
        """Mark the devices, `shift` points from their nodes along both axes."""
        grid = self._model.grid
        wind_nodes = grid.farm_node[: len(self._model.scenario.wind_farms)]
        marks = (
            _DeviceMark("generator", grid.generator_node, "s", _DARK_GREY, max(9 * self._zoom, 2), (-1, 1)),
            _DeviceMark("wind farm", wind_nodes, "^", WIND_COLOUR, 12, (1, 1)),
            _DeviceMark("battery", grid.battery_node, "D", BATTERY_COLOUR, 9, (1, -1)),
        )
        figure: Any = self._axes.figure
        artists: list[Artist] = []
        for mark in marks:
            if not len(mark.nodes):
                continue
            x, y = points[mark.nodes].T
            rightward, upward = mark.corner
            beside = offset_copy(self._axes.transData, figure, rightward * shift, upward * shift, "points")
            artists += self._axes.plot(
                x,
                y,
                mark.marker,
                transform=beside,
                color=mark.colour,
                markersize=mark.size,
                markeredgewidth=0,
                label=mark.label,
            )
        return artists

    def _draw_names(self, points: Floats, diameter: float) -> list[Artist]:
        names: list[Artist] = []
        for node, (x, y) in zip(self._model.scenario.nodes, points, strict=True):
            fits_inside = len(node.name) <= _LONGEST_NAME_IN_NODE
            upward = 0 if fits_inside else -1.3 * diameter
            name = self._axes.annotate(
                printable(node.name, _NAME_WIDTH),
                xy=(x, y),
                xytext=(0, upward),
                textcoords="offset points",
                ha="center",
                va="center_baseline",
                fontsize=5 + 4 * self._zoom,
                parse_math=False,
            )
            names.append(name)
        return names


def _directions(segments: Floats) -> Floats:
    """Return the unit vector along each line, from its first node to its second."""
    along = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(along, axis=1, keepdims=True)
    return along / np.maximum(lengths, 1e-9)


def _draw_legend(axes: Axes) -> None:
    legend = axes.legend(
        loc="upper left", bbox_to_anchor=(0, 0), ncols=3, frameon=False, columnspacing=0.6, handletextpad=0.1
    )
    for handle in legend.legend_handles:
        if handle:
            handle.set(markersize=8)


def _draw_loading_scale(axes: Axes) -> None:
    scale = ScalarMappable(Normalize(0, 1), _LOADING_COLOURS)
    axes.figure.colorbar(scale, axes, orientation="horizontal", ticks=[0, 0.5, 1], format=PercentFormatter(1))
    axes.set_title("line loading", fontsize="medium", pad=3)
