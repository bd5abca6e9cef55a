"""What lets one model, agent or environment be shared between threads, copied and pickled."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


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
