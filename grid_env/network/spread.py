"""How far the nodes' frequencies can lie apart."""

import numpy as np

from grid_env.kernel.records import Grid


def spread_hz(grid: Grid) -> float:
    """Σ_n |1 − a_n / mean a| · |ω'_n − ω'_r| at its worst, where r is the stiffest node.

    Between two states within the line limits a line's angle moves by at most 2 asin(limit / b), and a node's
    frequency differs from r's by the sum of those moves along a path, over 2π Δt.
    """
    if np.ptp(grid.stiffness) == 0:
        return 0.0
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    moves = 2 * np.arcsin(np.minimum(grid.line_limit_mw / np.abs(grid.susceptance_mw), 1.0))
    # Of parallel lines any one gives a valid bound.
    _, single = np.unique(np.c_[grid.line_from, grid.line_to], axis=0, return_index=True)
    ends = grid.line_from[single].astype(np.int32), grid.line_to[single].astype(np.int32)
    graph = coo_array((moves[single], ends), shape=(grid.num_nodes,) * 2)
    distance = dijkstra(graph.tocsr(), directed=False, indices=grid.stiffness.argmax())
    return float(np.abs(1 - grid.stiffness / grid.stiffness.mean()) @ distance / grid.radians_per_hz)
