"""Keeping what was solved for a model, so that agents on equal models share it."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

from grid_env.model.model import Model

Result = TypeVar("Result")


def solved_once(kept: int) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Decorate a function of a model so that its latest `kept` results serve every model with the same `key`."""

    def decorate(solve: Callable[..., Result]) -> Callable[..., Result]:
        @lru_cache(kept)
        def slot_for(model_key: str, pool: tuple[int, int | None], options: str) -> list[Result]:
            return []

        @wraps(solve)
        def solved(model: Model, *options: Any) -> Result:
            # The key leaves out the pool, which decides the days that a seed gives.
            pool = (model.scenario.first_pooled_day, model.scenario.pooled_days)
            slot = slot_for(model.key, pool, repr(options))
            if not slot:
                slot.append(solve(model, *options))
            return slot[0]

        return solved

    return decorate
