"""Where to draw each node, as scenarios hold no coordinates."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from grid_env.kernel.records import Grid

Floats = NDArray[np.float64]

_PIVOTS = 50
_MOST_REFINED = 500  # nodes; refining takes time that grows with their square
_REFINEMENTS = 150


def place_nodes(grid: Grid) -> Floats:
    """Points within ±1, [nodes, 2], whose distances resemble the number of lines between the nodes."""
    count = grid.num_nodes
    if count < 3:
        return np.array([[0.0, 0.0]] if count == 1 else [[-1.0, 0.0], [1.0, 0.0]])
    ends = grid.line_from.astype(np.int32), grid.line_to.astype(np.int32)
    graph = sparse.csr_array((np.ones(grid.num_lines), ends), shape=(count, count))
    pivots = np.linspace(0, count - 1, count if count <= _MOST_REFINED else _PIVOTS).astype(np.int32)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    # Nodes that are equally far from all others would otherwise share one point.
    points = _scale_classically(hops) + np.random.default_rng(0).normal(0, 0.05, (count, 2))
    if count <= _MOST_REFINED:
        points = _reduce_stress(points, hops)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    extent = np.abs(points).max(axis=0)
    return points / np.maximum(extent, extent.max() / 2)


def _scale_classically(hops: Floats) -> Floats:
    """Multidimensional scaling from each node's distances to the pivots."""
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return directions[:, :2] * np.sqrt(sizes[:2] / 2)


def _reduce_stress(points: Floats, hops: Floats) -> Floats:
    """Move each node halfway to where the others would have it; near ones count most."""
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    weight /= weight.sum(axis=1, keepdims=True)
    for _ in range(_REFINEMENTS):
        push = weight * hops / np.maximum(cdist(points, points), 1e-9)
        points = (points + (weight - push) @ points + push.sum(axis=1, keepdims=True) * points) / 2
    return points
