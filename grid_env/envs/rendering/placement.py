"""Where to draw each node and line, since scenarios hold no coordinates."""

from collections import defaultdict

import networkx as nx
import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.records import Grid

_MOST_NODES_FOR_SPRINGS = 500  # the time that a spring layout takes grows with the square of the nodes


def place_nodes(grid: Grid) -> Floats:
    """Return points within ±1, as [nodes, 2], whose distances resemble the number of lines between the nodes."""
    graph = nx.empty_graph(grid.num_nodes)
    graph.add_edges_from(zip(grid.line_from.tolist(), grid.line_to.tolist(), strict=True))
    is_small = grid.num_nodes <= _MOST_NODES_FOR_SPRINGS
    places = nx.kamada_kawai_layout(graph) if is_small else nx.bfs_layout(graph, 0)
    points = np.array([places[node] for node in graph], np.float64)
    centre = (points.max(axis=0) + points.min(axis=0)) / 2
    points -= centre
    extent = np.abs(points).max(axis=0)
    if not extent.any():
        return points
    # Both axes are filled, unless that would stretch one more than twice as much as the other.
    return points / np.maximum(extent, extent.max() / 2)


def place_lines(grid: Grid, points: Floats, spread: float) -> Floats:
    """Return both ends of each line, as [lines, 2, 2]. Parallel lines lie side by side, over a width of `spread`."""
    ends = np.column_stack([grid.line_from, grid.line_to])
    segments = points[ends]
    lines_between = defaultdict(list)
    for line, (first, second) in enumerate(np.sort(ends, axis=1).tolist()):
        lines_between[first, second].append(line)
    for (first, second), lines in lines_between.items():
        if len(lines) == 1:
            continue
        x, y = points[second] - points[first]
        sideways = np.array([-y, x]) / max(np.hypot(x, y), 1e-9)
        for line, offset in zip(lines, np.linspace(-spread / 2, spread / 2, len(lines)), strict=True):
            segments[line] += offset * sideways
    return segments
