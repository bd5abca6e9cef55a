"""How threads share one search, with no lock.

Each runs the whole search, and puts off the subtrees that another has claimed. A subtree's value depends on its
state alone, so it does not matter who finds it, and work that is done twice only costs time. A subtree is known by a
hash of the actions and successors on the *path* to it.
"""

import numpy as np

from agents.tree.kernels.records import Board, Search
from grid_env.kernel.surface import Keys, inline, scramble

_SHARED_DEPTHS = 3
_ENTRIES_A_DEPTH = 4096
_WORDS_AN_ENTRY = 8  # so that it has a cache line to itself
_CLAIM, _COST, _RISK, _CHECK = range(4)


def new_board() -> Board:
    """Return an empty board for the threads of one planner."""
    return Board.of_size(_SHARED_DEPTHS * _ENTRIES_A_DEPTH * _WORDS_AN_ENTRY)


@inline
def is_shared(search: Search, depth: int, steps_left: int) -> bool:
    """Return whether the subtrees below a state at this depth are worth telling other threads about."""
    return search.board.round[0] != 0 and depth < _SHARED_DEPTHS and (depth == 0 or steps_left > 2)


@inline
def begin_path(search: Search, exact: bool) -> None:
    """Name the root, so that no entry of another search or of the other pass is taken for this one's."""
    search.agenda.path[0] = scramble(search.board.round[0] * np.uint64(2) + np.uint64(exact))


@inline
def _entry(search: Search, depth: int) -> tuple[Keys, np.uint64]:
    """Return the board's entry for the subtree that `fetch` last turned to at this depth, and that subtree's hash."""
    key = search.agenda.path[depth + 1]
    slot = depth * _ENTRIES_A_DEPTH + np.int64(key % np.uint64(_ENTRIES_A_DEPTH))
    return search.board.entries[slot * _WORDS_AN_ENTRY :], key


@inline
def _checksum(key: np.uint64, cost_bits: np.uint64, risk_bits: np.uint64) -> np.uint64:
    return scramble(key ^ cost_bits) ^ risk_bits


@inline
def fetch(search: Search, depth: int, action: int, successor: int) -> bool:
    """Turn to a subtree, and return whether another thread has its value. If so, take that as what follows it."""
    path = search.agenda.path
    path[depth + 1] = scramble(scramble(path[depth] + np.uint64(action + 1)) + np.uint64(successor))
    entry, key = _entry(search, depth)
    cost_bits = np.uint64(entry[_COST])
    risk_bits = np.uint64(entry[_RISK])
    if entry[_CHECK] != _checksum(key, cost_bits, risk_bits):  # it is another subtree's, or half written
        return False
    search.later_cost[depth, successor] = cost_bits.view(np.float64)
    search.later_risk[depth, successor] = risk_bits.view(np.float64)
    return True


@inline
def claim(search: Search, depth: int) -> bool:
    """Claim the subtree that this thread has turned to, and return whether it is the first to do so."""
    entry, key = _entry(search, depth)
    was_free = entry[_CLAIM] != key
    entry[_CLAIM] = key
    return was_free


@inline
def publish(search: Search, depth: int, successor: int) -> None:
    """Post the value of the subtree that this thread has turned to."""
    entry, key = _entry(search, depth)
    cost_bits = np.float64(search.later_cost[depth, successor]).view(np.uint64)
    risk_bits = np.float64(search.later_risk[depth, successor]).view(np.uint64)
    entry[_COST] = cost_bits
    entry[_RISK] = risk_bits
    entry[_CHECK] = _checksum(key, cost_bits, risk_bits)
