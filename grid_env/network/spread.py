"""How tightly the lines hold the nodes' frequencies together."""

import math

import numpy as np

from grid_env.kernel.records import Grid

_MOST_DENSE_NODES = 199  # beyond these, eigenvalues are found by a sparse method


def spread_hz(grid: Grid) -> float:
    """Return the most that Σ_n |1 − a_n / mean a| · |ω'_n − ω'_r| can be. a is the stiffness, and r the stiffest node.

    Between two states within the line limits a line's angle moves by at most 2 asin(limit / b), and a node's
    frequency differs from r's by the sum of those moves along a path, over 2π Δt.
    """
    if np.ptp(grid.stiffness) == 0:
        return 0.0
    from scipy.sparse import coo_array  # here, to keep `import agents` quick
    from scipy.sparse.csgraph import dijkstra

    move_rad = 2 * np.arcsin(np.minimum(grid.line_limit_mw / np.abs(grid.susceptance_mw), 1.0))
    # Of parallel lines any one gives a valid bound.
    _, lines = np.unique(np.column_stack([grid.line_from, grid.line_to]), axis=0, return_index=True)
    ends = (grid.line_from[lines].astype(np.int32), grid.line_to[lines].astype(np.int32))
    graph = coo_array((move_rad[lines], ends), shape=(grid.num_nodes, grid.num_nodes))
    distance_rad = dijkstra(graph.tocsr(), directed=False, indices=grid.stiffness.argmax())
    unevenness = np.abs(1 - grid.stiffness / grid.stiffness.mean())
    return float(unevenness @ distance_rad / grid.radians_per_hz)


def weakest_coupling_mw(grid: Grid) -> float:
    """Return the network Laplacian's eigenvalue that is nearest to zero, but for zero itself, in MW per radian."""
    if grid.num_nodes == 1:
        return math.inf
    from scipy.sparse import coo_array, csgraph, linalg

    ends = (grid.line_from.astype(np.int32), grid.line_to.astype(np.int32))
    one_way = coo_array((grid.susceptance_mw, ends), shape=(grid.num_nodes, grid.num_nodes))
    laplacian = csgraph.laplacian((one_way + one_way.T).tocsc())
    if grid.num_nodes <= _MOST_DENSE_NODES:
        eigenvalues = np.linalg.eigvalsh(laplacian.toarray())
    else:
        start = np.linspace(1, 2, grid.num_nodes)
        eigenvalues = linalg.eigsh(laplacian.tocsc(), 2, sigma=-1.0, v0=start, return_eigenvectors=False)
    return float(np.sort(np.abs(eigenvalues))[1])
