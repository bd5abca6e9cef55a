"""What a worker keeps from one work item to the next: the players, tables and bounds that it used last."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

_MOST_KEPT = 12
_Thing = TypeVar("_Thing")


class _Cache(threading.local):
    """One for each thread, since a Dask worker may run several items at once, and an agent serves one at a time."""

    def __init__(self) -> None:
        self.things: OrderedDict[str, Any] = OrderedDict()


_cache = _Cache()


def kept(key: str, build: Callable[[], _Thing]) -> _Thing:
    """Return what is kept under a key, and build it first if nothing is."""
    things = _cache.things
    if key not in things:
        things[key] = build()
    things.move_to_end(key)
    if len(things) > _MOST_KEPT:
        things.popitem(last=False)
    return things[key]


def forget(key: str) -> None:
    """Drop what is kept under a key, if anything is."""
    _cache.things.pop(key, None)
