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
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_threads(asked: int | None) -> int:
    """As many as were asked for, up to the cores. None asks for one, or for the value of GRIDBALANCE_THREADS."""
    if asked is not None:
        return min(whole_number("threads", asked, 1), usable_cores())
    text = os.environ.get(THREADS_VARIABLE) or "1"
    return min(whole_number(THREADS_VARIABLE, int(text) if text.isdecimal() else text, 1), usable_cores())


@cache
def helpers() -> ThreadPoolExecutor:
    """One pool for the process, so that several users of threads do not crowd the cores."""
    return ThreadPoolExecutor(max(usable_cores() - 1, 1), "gridbalance")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=helpers.cache_clear)


def side_by_side(work: Callable[[int], Any], count: int, stop: Callable[[], None] | None = None) -> None:
    """Call `work` with each number below `count`, the first on this thread. All have ended when it returns.

    What no helper has begun by then is done here too. After an exception `stop` may hurry the others.
    """
    futures = [helpers().submit(work, number) for number in range(1, count)]
    try:
        work(0)
        for number, future in enumerate(futures, 1):
            work(number) if future.cancel() else future.result()
    except BaseException:
        if stop:
            stop()
        wait([future for future in futures if not future.cancel()])
        raise


def share(total: int, number: int, count: int) -> slice:
    """Part `number` of `count` nearly equal parts of a range."""
    return slice(total * number // count, total * (number + 1) // count)


class _Slots(threading.local):
    def __reduce__(self) -> tuple[Any, ...]:
        return _Slots, ()


class per_thread(Generic[Value]):
    """Like `cached_property`, with a value for each thread. Kernels' scratch space lives in one.

    A pickle or a deep copy leaves the values behind, and makes its own when it needs them.
    """

    def __init__(self, build: Callable[[Any], Value]) -> None:
        self._build, self.__doc__ = build, build.__doc__

    def __get__(self, holder: Any, owner: Any = None) -> Value:
        if holder is None:
            return self  # type: ignore[return-value]
        slots = holder.__dict__.get("_per_thread") or holder.__dict__.setdefault("_per_thread", _Slots())
        values, name = slots.__dict__, self._build.__name__
        if name not in values:
            values[name] = self._build(holder)
        return values[name]


class Exclusive:
    """Base of an object whose `_lock` admits one thread at a time. A copy gets a lock of its own."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())
