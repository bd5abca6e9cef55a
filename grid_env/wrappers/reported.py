"""What a wrapper that reads `info["state"]` must allow for: rows that a reset leaves out, and days of no state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from grid_env._util.array_types import Flags, Singles
from grid_env._util.exceptions import InputError
from grid_env.model.model import Model
from grid_env.wrappers.infos import Info, holds

Rows = Flags | slice  # some environments of a vector. A slice spares a copy of their states


class LatestRows:
    """A row of values for each environment of a vector, made from the latest state that it has reported."""

    def __init__(self, count: int, size: int) -> None:
        self._rows = np.zeros((count, size), np.float32)

    def update(self, info: Info, make: Callable[[Info, Rows], Singles]) -> Singles:
        """Return a copy of all rows. Those whose state `info` holds come from `make(info, which)`."""
        which = holds(info, "state", len(self._rows))
        if which.all():
            self._rows[:] = make(info, slice(None))
        elif which.any():
            self._rows[which] = make(info, which)
        return self._rows.copy()


def refuse_untold_day(wrapper: Any, options: Any) -> None:
    """Raise an `InputError` if the reset option `day` is another day, and states do not say which day they are of."""
    if len(wrapper.model.day) or not isinstance(options, dict):
        return
    given = options.get("day")
    days = given if isinstance(given, list | tuple) else [given]
    if any(isinstance(day, Model) and day.key != wrapper.model.key for day in days):
        raise InputError(
            f"day: {type(wrapper).__name__} shows the plan of {wrapper.model.scenario.name}, which has only one day; "
            "make an environment with scenario=day.scenario"
        )
