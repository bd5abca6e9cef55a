"""What is worked out for one day, on a task whose every episode is a new one."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from grid_env._util.exceptions import BudgetError
from grid_env.model.state import State

Value = TypeVar("Value")


class DayCache(Generic[Value]):
    """`build(model of one day)`, kept for as many days as the largest batch has held, and at least `kept`.

    `own` is built at once, so that a refusal comes early. Where every day is the same, it is all that there is.
    A batch of more days than `most` is refused.
    """

    def __init__(
        self, model: Any, build: Callable[[Any], Value], *, kept: int = 2, most: int | None = None
    ) -> None:
        self.model, self._build, self._room, self.most = model, build, kept, most
        self._kept: dict[bytes, Value] = {}
        self.own = build(model if model.source.plan_repeats else model.on_day(model.day))

    def of(self, state: State) -> Value:
        """For the day of one state."""
        day = self.model.day_in(state)
        if (key := day.tobytes()) == self.model.day.tobytes():
            return self.own
        if (value := self._kept.pop(key, None)) is None:
            for stale in list(self._kept)[: max(len(self._kept) + 1 - self._room, 0)]:
                self._kept.pop(stale, None)
            value = self._build(self.model.on_day(day))
        self._kept[key] = value
        return value

    def map(
        self, state: State, work: Callable[[Value, State], NDArray[Any]], *, any_size: bool = False
    ) -> NDArray[Any]:
        """`work` on each day's share of a state or a batch. It returns a row for each state, and so does this.

        With `any_size`, a batch of more days than `most` is taken too, and its days are not kept.
        """
        if not len(self.model.day):
            return work(self.own, state)
        state = self.model.as_state(state)
        if state.vector.ndim == 1 or (state.day == state.day[:1]).all():
            return work(self.of(state) if state.vector.size else self.own, state)
        groups: dict[bytes, list[int]] = {}
        for row, day in enumerate(state.day):
            groups.setdefault(day.tobytes(), []).append(row)
        if self.most is None or len(groups) <= self.most:
            self._room = max(self._room, len(groups))
        elif not any_size:
            raise BudgetError(
                f"{self.model.scenario.name}: the agent keeps tables in memory for each day of a batch, and "
                f"{len(groups):,} days at once are beyond the limit of {self.most}; play fewer at a time, or look "
                "only 1 or 2 steps ahead"
            )
        results = np.concatenate([work(self.of(state[rows[0]]), state[rows]) for rows in groups.values()])
        return results[np.argsort(np.concatenate(list(groups.values())))]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}
