"""The bounds of states that a search has already met.

A state is known by its step, its estimate of what inertia carries over, and its *key*, which is its vector from
`key_at` on. The key leaves out the energy of each battery that cannot matter before the horizon.
"""

import numpy as np

from agents.tree.kernels.records import END_STEP, SEARCH_NUMBER, Search, has_leaves
from grid_env.kernel.surface import STEP, Floats, battery_in_column, inline, scramble, stays_clear_of_limits

# The columns of an entry. The key follows them.
MEMO_SEARCH, MEMO_STEP, MEMO_COST, MEMO_RISK, MEMO_CARRIED = range(5)
MEMO_HEADER = 5
_ANY_ENERGY = -1.0


@inline
def energy_is_irrelevant(search: Search, state: Floats, battery: int) -> bool:
    """Return whether a battery's energy changes no bound up to the horizon."""
    if has_leaves(search):
        return False
    return stays_clear_of_limits(search.grid, state, battery, search.counters[END_STEP] - state[STEP])


@inline
def _key_value(search: Search, state: Floats, column: int) -> float:
    battery = battery_in_column(search.grid, column)
    if battery >= 0 and energy_is_irrelevant(search, state, battery):
        return _ANY_ENERGY
    return state[column]


@inline
def _bits(value: float) -> np.uint64:
    return np.float64(value).view(np.uint64)


@inline
def look_up(search: Search, state: Floats, carried_mw: float) -> tuple[Floats, bool]:
    """Return the entry in which a state's bounds belong, and whether it holds them."""
    digest = scramble(np.uint64(state[STEP]) ^ _bits(carried_mw))
    for column in range(search.key_at, len(state)):
        digest = scramble(digest ^ _bits(_key_value(search, state, column)))
    entry = search.memo[digest & np.uint64(len(search.memo) - 1)]
    found = (
        entry[MEMO_SEARCH] == search.counters[SEARCH_NUMBER]
        and entry[MEMO_STEP] == state[STEP]
        and entry[MEMO_CARRIED] == carried_mw
    )
    for column in range(search.key_at, len(state)):
        found &= entry[MEMO_HEADER + column - search.key_at] == _key_value(search, state, column)
    return entry, found


@inline
def remember(
    search: Search, entry: Floats, state: Floats, carried_mw: float, cost: float, risk: float
) -> None:
    """Write a state's bounds into the entry that `look_up` gave for it."""
    entry[MEMO_SEARCH] = search.counters[SEARCH_NUMBER]
    entry[MEMO_STEP] = state[STEP]
    entry[MEMO_COST] = cost
    entry[MEMO_RISK] = risk
    entry[MEMO_CARRIED] = carried_mw
    for column in range(search.key_at, len(state)):
        entry[MEMO_HEADER + column - search.key_at] = _key_value(search, state, column)
