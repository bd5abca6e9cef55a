"""Counting a search's work against its budget."""

from agents.tree.kernels.records import NEXT_CHECK, VISITED, Search
from grid_env.kernel.surface import check_interrupt, inline

_NODES_BETWEEN_INTERRUPTS = 300_000  # states times the grid's nodes


class OutOfBudgetError(Exception):
    """A search has visited more states than it may, or another thread has told it to stop."""


@inline
def count_states(search: Search, states: int) -> None:
    """Count visited states against the budget, and let Ctrl-C through now and then."""
    counters = search.counters
    counters[VISITED] += states
    if counters[VISITED] > search.max_states or search.board.stop[0]:
        raise OutOfBudgetError
    if counters[VISITED] > counters[NEXT_CHECK]:
        counters[NEXT_CHECK] = counters[VISITED] + _NODES_BETWEEN_INTERRUPTS // search.grid.num_nodes
        check_interrupt()


@inline
def renew_budget(search: Search) -> None:
    """Begin the count of visited states anew, without putting off the next look for Ctrl-C."""
    search.counters[NEXT_CHECK] -= search.counters[VISITED]
    search.counters[VISITED] = 0
