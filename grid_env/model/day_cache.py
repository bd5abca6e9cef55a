"""A cache of what is worked out for one day, for the tasks in which every episode is a new day."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from grid_env._util.exceptions import BudgetError
from grid_env.model.state import State

Value = TypeVar("Value")


class DayCache(Generic[Value]):
    """Calls `build` with the model of a day when that day is first asked for, and keeps the latest results.

    It keeps at least `kept` days, and as many as the largest batch has held. A batch of more than `most` days is
    refused. `own` is the result for the day of `model` itself. It is built at once, so that a refusal comes early, and
    where every day is the same it is the only result.
    """

    def __init__(
        self, model: Any, build: Callable[[Any], Value], *, kept: int = 2, most: int | None = None
    ) -> None:
        self.model = model
        self.most = most
        self._build = build
        self._capacity = kept
        self._kept: dict[bytes, Value] = {}  # by the day's values, with the least recently used first
        self.own = build(model.on_day(model.day) if model.varies else model)

    def of(self, state: State) -> Value:
        """Return the result for the day of a state."""
        day = self.model.day_in(state)
        key = day.tobytes()
        if key == self.model.day.tobytes():
            return self.own
        value = self._kept.pop(key, None)
        if value is None:
            self._make_room()
            value = self._build(self.model.on_day(day))
        self._kept[key] = value
        return value

    def map(
        self, state: State, work: Callable[[Value, State], NDArray[Any]], *, any_size: bool = False
    ) -> NDArray[Any]:
        """Call `work(result for a day, states of that day)` for each day of a batch, or for a single state.

        `work` returns a row for each state, and this returns all rows in the order of the batch. With `any_size`, a
        batch of more than `most` days is taken too, and the cache does not grow for it.
        """
        if not len(self.model.day):
            return work(self.own, state)
        state = self.model.as_state(state)
        if not state.vector.size:
            return work(self.own, state)
        is_of_one_day = state.vector.ndim == 1 or (state.day == state.day[0]).all()
        if is_of_one_day:
            return work(self.of(state), state)

        rows_by_day = _rows_by_day(state)
        self._grow_to(len(rows_by_day), any_size=any_size)
        results = [work(self.of(state[rows[0]]), state[rows]) for rows in rows_by_day]
        batch_order = np.argsort(np.concatenate(rows_by_day))
        return np.concatenate(results)[batch_order]

    def _make_room(self) -> None:
        """Drop the least recently used days until one more fits. Another thread may be doing the same."""
        keys = list(self._kept)
        surplus = max(len(keys) + 1 - self._capacity, 0)
        for key in keys[:surplus]:
            self._kept.pop(key, None)

    def _grow_to(self, num_days: int, *, any_size: bool) -> None:
        """Keep at least so many days from here on, unless they are more than `most`."""
        if self.most is None or num_days <= self.most:
            self._capacity = max(self._capacity, num_days)
        elif not any_size:
            raise BudgetError(
                f"{self.model.scenario.name}: the agent keeps tables in memory for each day of a batch, and "
                f"{num_days:,} days at once are beyond the limit of {self.most}; play fewer at a time, or look "
                "only 1 or 2 steps ahead"
            )

    def __getstate__(self) -> dict[str, Any]:
        """Leave the kept days out of a copy, which builds them again."""
        return self.__dict__ | {"_kept": {}}


def _rows_by_day(batch: State) -> list[list[int]]:
    """Return for each day of a batch the rows of its states."""
    rows: dict[bytes, list[int]] = {}
    for row, day in enumerate(batch.day):
        rows.setdefault(day.tobytes(), []).append(row)
    return list(rows.values())
