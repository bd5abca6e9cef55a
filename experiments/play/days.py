"""The days on which agents are judged."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from grid_env import InputError, Model
from grid_env._util.arguments import whole_number
from grid_env.envs.reset_options import AllErrors

if TYPE_CHECKING:
    from grid_env.readers.history import MeasuredDays

MAX_EPISODES = 1_000_000
MAX_SEED = 2**32 - 1
_SEED_STRIDE = 10**7  # two seeds share no day, and none reaches the training days, which begin at 2**62


@dataclass(frozen=True)
class EvaluationDays:
    """Consecutive days, drawn from the chain or measured. A day's number alone decides its wind."""

    seed: int
    numbers: Sequence[int]  # a range, but for the draws of one day that are played again
    error_mw: NDArray[np.float64] | None = None  # [days, T + 1] or [days, T + 1, farms], in the data's own MW
    dates: tuple[str, ...] = ()
    values: NDArray[np.float64] | None = None  # [days or 1, 52] of measured days, for a scenario with a year
    notes: tuple[str, ...] = ()  # on the history
    warnings: tuple[str, ...] = ()
    data_scale: float | None = None
    reserve_mw: NDArray[np.float64] | None = None  # [days, 2] in the grid's MW, where it differs by day

    @classmethod
    def select(
        cls, episodes: int | None, seed: int, measured: "MeasuredDays | None" = None
    ) -> "EvaluationDays":
        """`episodes` days from the chain, or the measured days: all, or at most the first `episodes`."""
        seed = whole_number("seed", seed, 0, MAX_SEED)
        if measured is None or episodes is not None:
            episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
        if measured is None:
            return cls(seed, range(episodes or 0))
        dates = measured.dates[:episodes]
        values, reserve = (
            None if each is None else each[:episodes] for each in (measured.values, measured.reserve_mw)
        )
        notes = tuple(filter(None, (measured.account(), *measured.notes)))
        errors = measured.error_mw[:episodes]
        return cls(
            seed,
            range(len(dates)),
            errors,
            dates,
            values,
            notes,
            measured.warnings,
            measured.data_scale,
            reserve,
        )

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def measured(self) -> bool:
        """Whether the wind is replayed, and not drawn."""
        return self.error_mw is not None

    def part(self, first: int, count: int, every: int = 1) -> "EvaluationDays":
        """A stretch of these days, which keep their numbers."""
        which = slice(first, first + count, every)
        error = None if self.error_mw is None else self.error_mw[which]
        values = self.values if self.values is None or len(self.values) == 1 else self.values[which]
        reserve = None if self.reserve_mw is None else self.reserve_mw[which]
        return EvaluationDays(
            self.seed, self.numbers[which], error, self.dates[which], values, reserve_mw=reserve
        )

    def chunks(self, size: int) -> Iterator["EvaluationDays"]:
        """All the days in order, this many at a time."""
        return (self.part(first, size) for first in range(0, len(self), size))

    def reset_seeds(self) -> list[int]:
        """The seed of each day's wind."""
        return [self.seed * _SEED_STRIDE + number for number in self.numbers]

    def agent_seed(self, index: int) -> int:
        """What an agent's `reset` is given. It is not the wind's seed, which would reveal the future."""
        return int(np.random.SeedSequence(self.seed, spawn_key=[self.numbers[index]]).generate_state(1)[0])

    def reset_options(self, model: Model) -> dict[str, Any] | None:
        """What makes an environment replay them; None for drawn days."""
        if self.error_mw is None:
            return None
        days = None if self.values is None else [model.on_day(values) for values in self.values]
        return {"wind_error_mw": AllErrors(np.array(list(self.wind_mw(model)))), "day": days}

    def models(self, model: Model) -> Iterator[Model]:
        """Each day's own model."""
        if self.reserve_mw is not None:
            days = replace(self, reserve_mw=None).chunks(1)
            return (
                next(day.models(model.with_reserve(*own)))
                for day, own in zip(days, self.reserve_mw, strict=True)
            )
        return (
            map(model.day_for, self.reset_seeds()) if self.values is None else map(model.on_day, self.values)
        )

    def wind_mw(self, model: Model) -> Iterator[NDArray[np.float64]]:
        """Each day's errors, [T + 1, farms]."""
        if self.error_mw is None:
            return (model.sample_path(seed)[:, : model.grid.num_series] for seed in self.reset_seeds())
        return iter(model.task.on_grid(np.atleast_3d(self.error_mw)))

    def check_fit(self, model: Model) -> None:
        """Refuse measured days that the model has no farm or another step for."""
        if self.error_mw is None:
            return
        if not model.scenario.wind_farms:
            raise InputError(f"history: {model.scenario.name} has no wind farm to replay it on")
        if self.error_mw.shape[1] != model.steps + 1:
            raise InputError(
                f"history: its days have {self.error_mw.shape[1] - 1} steps and the scenario's {model.steps}"
            )

    def history_digest(self) -> str:
        """Changes with any measured value or date. It is empty for drawn days."""
        if self.error_mw is None:
            return ""
        values = b"".join(each.tobytes() for each in (self.values, self.reserve_mw) if each is not None)
        return hashlib.sha256(self.error_mw.tobytes() + "".join(self.dates).encode() + values).hexdigest()
