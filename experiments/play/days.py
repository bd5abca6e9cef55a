"""The days on which agents are judged."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from grid_env import InputError, Model
from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats
from grid_env.envs.reset_options import AllErrors

if TYPE_CHECKING:
    from grid_env.readers.history import MeasuredDays

MAX_EPISODES = 1_000_000
MAX_SEED = 2**32 - 1
_SEED_STRIDE = 10**7  # two seeds share no day, and none reaches the training days, which begin at 2**62


@dataclass(frozen=True)
class EvaluationDays:
    """Consecutive days, sampled or measured. A day's number alone decides its disturbances."""

    seed: int
    numbers: Sequence[int]  # a range, but for the draws of one day that are played again
    error_mw: Floats | None = None  # [days, T + 1] or [days, T + 1, farms], in the data's own MW
    dates: tuple[str, ...] = ()
    values: Floats | None = None  # [days or 1, 52] of measured days, for a scenario with a year
    notes: tuple[str, ...] = ()  # on the history
    warnings: tuple[str, ...] = ()
    data_scale: float | None = None
    reserve_mw: Floats | None = None  # [days, 2] in the grid's MW, where it differs by day

    @classmethod
    def select(
        cls, episodes: int | None, seed: int, measured: "MeasuredDays | None" = None
    ) -> "EvaluationDays":
        """Return `episodes` sampled days, or the measured days: all, or at most the first `episodes`."""
        seed = whole_number("seed", seed, 0, MAX_SEED)
        if measured is None:
            return cls(seed, range(whole_number("episodes", episodes, 1, MAX_EPISODES)))
        if episodes is not None:
            episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
        first_days = slice(episodes)
        dates = measured.dates[first_days]
        return cls(
            seed=seed,
            numbers=range(len(dates)),
            error_mw=measured.error_mw[first_days],
            dates=dates,
            values=_rows(measured.values, first_days),
            notes=tuple(note for note in (measured.account(), *measured.notes) if note),
            warnings=measured.warnings,
            data_scale=measured.data_scale,
            reserve_mw=_rows(measured.reserve_mw, first_days),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def measured(self) -> bool:
        """Whether the errors are replayed, and not sampled."""
        return self.error_mw is not None

    def part(self, first: int, count: int, every: int = 1) -> "EvaluationDays":
        """Return a stretch of these days, which keep their numbers."""
        stretch = slice(first, first + count, every)
        share_their_values = self.values is not None and len(self.values) == 1
        return EvaluationDays(
            seed=self.seed,
            numbers=self.numbers[stretch],
            error_mw=_rows(self.error_mw, stretch),
            dates=self.dates[stretch],
            values=self.values if share_their_values else _rows(self.values, stretch),
            reserve_mw=_rows(self.reserve_mw, stretch),
        )

    def chunks(self, size: int) -> Iterator["EvaluationDays"]:
        """Yield all the days in order, this many at a time."""
        for first in range(0, len(self), size):
            yield self.part(first, size)

    def reset_seeds(self) -> list[int]:
        """Return the seed with which an environment plays each day."""
        return [self.seed * _SEED_STRIDE + number for number in self.numbers]

    def agent_seed(self, index: int) -> int:
        """Return the seed for an agent's `reset`. It is not the environment's, which would reveal the future."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=[self.numbers[index]])
        return int(sequence.generate_state(1)[0])

    def reset_options(self, model: Model) -> dict[str, Any] | None:
        """Return the options that make an environment replay measured days, or None for sampled ones."""
        if not self.measured:
            return None
        day_models = None if self.values is None else [model.on_day(values) for values in self.values]
        error_mw = np.array(list(self.wind_mw(model)))
        return {"wind_error_mw": AllErrors(error_mw), "day": day_models}

    def models(self, model: Model) -> Iterator[Model]:
        """Yield the model of each day, with that day's plan and reserve."""
        for day in self.chunks(1):
            with_reserve = model if day.reserve_mw is None else model.with_reserve(*day.reserve_mw[0])
            if day.values is None:
                yield with_reserve.day_for(day.reset_seeds()[0])
            else:
                yield with_reserve.on_day(day.values[0])

    def wind_mw(self, model: Model) -> Iterator[Floats]:
        """Yield each day's forecast errors in the grid's MW, as [T + 1, series]."""
        if self.error_mw is not None:
            yield from model.task.on_grid(np.atleast_3d(self.error_mw))
            return
        for seed in self.reset_seeds():
            yield model.sample_path(seed)[:, : model.uncertainty.num_series]

    def disturbances(self, day_model: Model) -> Floats:
        """Return the errors and outages of the one day that this holds, in the form of `Model.sample_path`.

        What a measured day lacks, such as outages, is drawn as in its episode.
        """
        (seed,) = self.reset_seeds()
        drawn = day_model.sample_path(seed)
        if not self.measured:
            return drawn
        (error_mw,) = self.wind_mw(day_model)
        measured = day_model.uncertainty.read(error_mw, day_model.day_ahead, 0)
        return np.where(np.isnan(measured), drawn, measured)

    def check_fit(self, model: Model) -> None:
        """Refuse measured days if the model has no wind farm, or another number of steps."""
        if self.error_mw is None:
            return
        if not model.scenario.wind_farms:
            raise InputError(f"history: {model.scenario.name} has no wind farm to replay it on")
        steps = self.error_mw.shape[1] - 1
        if steps != model.steps:
            raise InputError(f"history: its days have {steps} steps and the scenario's {model.steps}")

    def history_digest(self) -> str:
        """Return a digest that changes with any measured value or date. It is empty for sampled days."""
        if self.error_mw is None:
            return ""
        digest = hashlib.sha256(self.error_mw.tobytes())
        digest.update("".join(self.dates).encode())
        for table in (self.values, self.reserve_mw):
            if table is not None:
                digest.update(table.tobytes())
        return digest.hexdigest()


def _rows(table: Floats | None, days: slice) -> Floats | None:
    return None if table is None else table[days]
