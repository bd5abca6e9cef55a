"""Work on several threads, and what lets a model, agent or environment be shared between them and copied."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, Generic, TypeVar

from grid_env._util.arguments import whole_number

Value = TypeVar("Value")

THREADS_VARIABLE = "GRIDBALANCE_THREADS"


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_threads(asked: int | None) -> int:
    """Return the number of threads asked for, up to the cores. None asks for GRIDBALANCE_THREADS, or else for one."""
    if asked is None:
        text = os.environ.get(THREADS_VARIABLE) or "1"
        threads = whole_number(THREADS_VARIABLE, int(text) if text.isdecimal() else text, 1)
    else:
        threads = whole_number("threads", asked, 1)
    return min(threads, usable_cores())


@cache
def helpers() -> ThreadPoolExecutor:
    """Return the process's one pool of threads, which all share so that they do not crowd the cores."""
    return ThreadPoolExecutor(max(usable_cores() - 1, 1), thread_name_prefix="gridbalance")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=helpers.cache_clear)


def side_by_side(work: Callable[[int], Any], count: int, stop: Callable[[], None] | None = None) -> None:
    """Call `work` with each number below `count`, the first on this thread. All have ended when it returns.

    Work that the pool has not begun by the time this thread is free is done here too. After an exception, `stop` is
    called to make the other threads end early.
    """
    futures = [helpers().submit(work, number) for number in range(1, count)]
    try:
        work(0)
        for number, future in enumerate(futures, 1):
            if future.cancel():
                work(number)
            else:
                future.result()
    except BaseException:
        if stop:
            stop()
        running = [future for future in futures if not future.cancel()]
        wait(running)
        raise


def share(total: int, number: int, count: int) -> slice:
    """Return part `number` of `range(total)`, when that is cut into `count` nearly equal parts."""
    return slice(total * number // count, total * (number + 1) // count)


class _Slots(threading.local):
    """The values of one object's `per_thread` properties. A pickle or a deep copy of it is empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Slots, ()


class per_thread(Generic[Value]):
    """Like `cached_property`, with a value for each thread. Kernels' scratch space lives in one.

    A pickle or a deep copy leaves the values behind, and makes its own when it needs them.
    """

    def __init__(self, build: Callable[[Any], Value]) -> None:
        self._build = build
        self.__doc__ = build.__doc__

    def __get__(self, holder: Any, owner: Any = None) -> Value:
        if holder is None:
            return self  # type: ignore[return-value]
        slots = holder.__dict__.get("_per_thread")
        if slots is None:
            slots = holder.__dict__.setdefault("_per_thread", _Slots())  # another thread may have come first
        values = slots.__dict__
        name = self._build.__name__
        if name not in values:
            values[name] = self._build(holder)
        return values[name]


class Exclusive:
    """The base of an object whose `_lock` admits one thread at a time. A copy gets a lock of its own."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())
