"""Works out, once for a network, the operations that factorise its Jacobian."""

import heapq
from itertools import accumulate, combinations

import numpy as np

from grid_env._util.exceptions import BudgetError
from grid_env.kernel.records import Elimination

MAX_OPERATIONS = 5_000_000


def plan_elimination(num_nodes: int, lines: list[tuple[int, int]]) -> Elimination:
    """Return the order in which to eliminate the nodes, and the entries of the factor that each step changes."""
    columns = _minimum_degree_columns(num_nodes, lines)
    entry_node: list[int] = []
    entry_between: dict[frozenset[int], int] = {}
    for pivot, column in columns.items():
        for node in column:
            entry_between[frozenset((pivot, node))] = len(entry_node)
            entry_node.append(node)
    fill_entry = []
    for column in columns.values():
        fill_entry += [entry_between[frozenset(pair)] for pair in combinations(column, 2)]
    column_sizes = [len(column) for column in columns.values()]
    return Elimination(
        pivot=np.array(list(columns)),
        column_start=np.array([0, *accumulate(column_sizes)]),
        entry_node=np.array(entry_node),
        line_entry=np.array([entry_between[frozenset(line)] for line in lines]),
        fill_entry=np.array(fill_entry),
    )


def _minimum_degree_columns(num_nodes: int, lines: list[tuple[int, int]]) -> dict[int, list[int]]:
    """Return each node, in the order of elimination, with the neighbours that it has left at its turn.

    The node with the fewest neighbours goes first, which keeps the factor sparse. Those neighbours must be worked out
    anyway, and they give the order for free. SciPy's orderings would add its import to every environment's start.
    """
    neighbours: list[set[int]] = [set() for _ in range(num_nodes)]
    for start, end in lines:
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue = sorted((len(nodes), node) for node, nodes in enumerate(neighbours))
    columns: dict[int, list[int]] = {}
    operations = 0
    while queue:
        degree, pivot = heapq.heappop(queue)
        is_outdated = pivot in columns or degree != len(neighbours[pivot])
        if is_outdated:
            continue
        columns[pivot] = sorted(neighbours[pivot])
        operations += degree * (degree - 1) // 2
        if operations > MAX_OPERATIONS:
            raise BudgetError(
                f"lines: the network is so densely meshed that a solver iteration would take more than the "
                f"limit of {MAX_OPERATIONS:,} operations; use fewer lines"
            )
        # Eliminating a node joins all its neighbours to each other.
        for node in columns[pivot]:
            neighbours[node] |= neighbours[pivot]
            neighbours[node] -= {node, pivot}
            heapq.heappush(queue, (len(neighbours[node]), node))
    return columns
