"""Where to draw each node, as scenarios hold no coordinates."""

import networkx as nx
import numpy as np

from grid_env._util.array_types import Floats
from grid_env.kernel.records import Grid

_MOST_REFINED = 500  # nodes; refining takes time that grows with their square


def place_nodes(grid: Grid) -> Floats:
    """Points within ±1, [nodes, 2], whose distances resemble the number of lines between the nodes."""
    graph = nx.empty_graph(grid.num_nodes)
    graph.add_edges_from(zip(grid.line_from.tolist(), grid.line_to.tolist(), strict=True))
    places = nx.kamada_kawai_layout(graph) if len(graph) <= _MOST_REFINED else nx.bfs_layout(graph, 0)
    points = np.array([places[node] for node in graph], np.float64)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    extent = np.abs(points).max(axis=0)
    return points / np.maximum(extent, extent.max() / 2 or 1.0)
