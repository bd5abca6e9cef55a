"""Works out, once for a network, the operations that factorise its Jacobian."""

import heapq
from itertools import accumulate, combinations

import numpy as np

from grid_env._util.exceptions import BudgetError
from grid_env.kernel.records import Elimination

MAX_OPERATIONS = 5_000_000


def plan_elimination(num_nodes: int, lines: list[tuple[int, int]]) -> Elimination:
    """Eliminate the node with the fewest neighbours first, which keeps the factor sparse.

    The fill that this causes is needed anyway, and gives the order for free; SciPy's orderings would add
    its import to every environment's start.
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
        if pivot in columns or degree != len(neighbours[pivot]):
            continue
        columns[pivot] = sorted(neighbours[pivot])
        operations += degree * (degree - 1) // 2
        if operations > MAX_OPERATIONS:
            raise BudgetError(
                f"lines: the network is so densely meshed that a solver iteration would take more than the "
                f"limit of {MAX_OPERATIONS:,} operations; use fewer lines"
            )
        for node in columns[pivot]:
            neighbours[node] |= neighbours[pivot]
            neighbours[node] -= {node, pivot}
            heapq.heappush(queue, (len(neighbours[node]), node))

    pairs = [(pivot, node) for pivot, column in columns.items() for node in column]
    entry = {frozenset(pair): index for index, pair in enumerate(pairs)}
    return Elimination(
        pivot=np.array(list(columns)),
        column_start=np.array([0, *accumulate(map(len, columns.values()))]),
        entry_node=np.array([node for _, node in pairs]),
        line_entry=np.array([entry[frozenset(line)] for line in lines]),
        fill_entry=np.array(
            [entry[frozenset(pair)] for column in columns.values() for pair in combinations(column, 2)]
        ),
    )
