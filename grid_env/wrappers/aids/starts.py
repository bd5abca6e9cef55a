"""Where training episodes begin."""

from typing import Any

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.seeds import agents_own_wind
from grid_env.model.model import Model
from grid_env.wrappers.aids.options import SAMPLE_SEED, LearningOptions

_MAX_ERROR_FACTOR = 2.5  # by which a sampled error is enlarged
_POOL_DAYS = 512


class Starts:
    """Draws the reset options of training episodes. Some begin at random, and the rest as the task's own days do."""

    def __init__(self, model: Model, options: LearningOptions) -> None:
        self._model = model
        self._options = options
        self._feasible_steps = _feasible_steps(model)
        self._generator = np.random.default_rng()
        self._first_seed = 0
        self._pool: dict[int, Model] = {}

    def seed(self, seed: int) -> None:
        """Make the draws from here on repeatable."""
        self._generator = np.random.default_rng(seed)
        self._first_seed = seed

    def draw(self, day: Model | None = None) -> dict[str, Any]:
        """Return the next episode's reset options. If a `day` is given, the episode plays that one."""
        if self._generator.random() < self._options.exploring_starts:
            return self.explore(day)
        return {} if day is None else {"day": day}

    def explore(self, day: Model | None = None) -> dict[str, Any]:
        """Return a start at any time and state of charge, and in the share `wide_errors` with an enlarged error."""
        steps = self._feasible_steps if day is None else _feasible_steps(day)
        step = int(self._generator.choice(steps))
        seed = self._first_seed + int(self._generator.integers(2**31, 2**32))
        num_batteries = len(self._model.scenario.batteries)
        soc = self._generator.random((1, num_batteries))  # one row, for all environments
        start: dict[str, Any] = {"step": step, "soc": soc}
        if day is not None:
            start["day"] = day
        elif not self._model.source.is_quick:
            return start | {"day": self._from_pool(seed % _POOL_DAYS)}
        wide_errors = self._options.wide_errors
        if wide_errors == 1 or self._generator.random() < wide_errors:
            start["wind_error_mw"] = self._enlarged_errors_mw(day or self._model, seed)[None]
        return start

    def _enlarged_errors_mw(self, model: Model, seed: int) -> Floats:
        """Return a first error for each wind farm that is wider than the wind model's.

        Large errors are rare and cost the most. Met at their own rate, they come too late: by then a learner has
        stopped trying the strongest actions.
        """
        if self._options.even_errors:
            reach_mw = 1 / model.scaling.gain[model.task.parts.observed("wind_error")]
            return self._generator.uniform(-reach_mw, reach_mw)
        return model.sample_wind(seed)[-1] * self._generator.uniform(1, _MAX_ERROR_FACTOR)

    def _from_pool(self, number: int) -> Model:
        """Return a day that is planned only once, since planning can cost more than a short episode."""
        if number not in self._pool:
            with agents_own_wind(False):
                self._pool[number] = self._model.day_for(SAMPLE_SEED + number)
        return self._pool[number]


def _feasible_steps(model: Model) -> Ints:
    """Return the steps at which an episode can begin, because the lines can carry the plan."""
    return np.flatnonzero(np.isfinite(model.planned_angle_rad[:-1, 0]))
