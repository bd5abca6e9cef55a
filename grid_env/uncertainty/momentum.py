"""A factor whose error keeps moving the way that it has been moving, as a finite chain.

Real wind changes by 2.7 times as much in 15 minutes as in 5, where a process without momentum changes by 1.7 times.
So a state has a speed beside its level. Together they are a second-order autoregression with two time constants.
"""

import math
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from grid_env._util.array_types import Floats
from grid_env._util.checked import Checked
from grid_env.uncertainty.contract import WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.three_points import three_points

SCORES = np.linspace(-3.5, 3.5, 15)  # the normal scores at which a factor's values are given
_SPEEDS = np.arange(-5, 6)  # in levels for each step
_FINEST, _COARSEST = 0.03, 0.35  # spacings of the levels, in standard deviations

_Bounded = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
_Hours = Annotated[float, Field(strict=True, ge=1e-3, le=1e3)]


class MovingFactor(Checked):
    """Each series' standardised error has `loadings` of it."""

    slow_hours: _Hours  # in which its level is forgotten
    fast_hours: _Hours  # and its speed
    values: Annotated[
        tuple[_Bounded, ...], Field(min_length=len(SCORES), max_length=len(SCORES))
    ]  # at `SCORES`
    loadings: tuple[_Bounded, ...]


def correlation(slow_hours: float, fast_hours: float, step_hours: float, steps: ArrayLike) -> Floats:
    """Of the level with itself so many steps later."""
    slow, fast = (
        math.exp(-step_hours / slow_hours),
        math.exp(-step_hours / min(fast_hours, 0.99 * slow_hours)),
    )
    later = np.asarray(steps) + 1
    return (slow**later * (1 - fast**2) - fast**later * (1 - slow**2)) / (slow - fast) / (1 + slow * fast)


class MomentumChain(WindModel):
    """State = level × 11 + speed. `farm_loadings` spread it over the farms, and `reader` finds it in their errors."""

    def __init__(
        self, factor: MovingFactor, step_seconds: float, farm_loadings: Floats, reader: Floats
    ) -> None:
        from scipy import sparse  # here, to keep `import grid_env` quick

        hours, self._reader = step_seconds / 3600, reader
        first, second = correlation(factor.slow_hours, factor.fast_hours, hours, [1, 2])
        # The Yule-Walker equations: level' = lag_1 × level + lag_2 × the level before + noise.
        lag_1, lag_2 = first * (1 - second) / (1 - first**2), (second - first**2) / (1 - first**2)
        noise, speed = 1 - lag_1 * first - lag_2 * second, math.sqrt(2 * (1 - first))
        spacing = min(max(speed / 1.6, _FINEST), _COARSEST)
        levels = np.arange(-(reach := int(SCORES[-1] / spacing)), reach + 1)
        self._values = np.interp(levels * spacing, SCORES, np.maximum.accumulate(factor.values))
        level, pace = (each.ravel() for each in np.meshgrid(levels, _SPEEDS, indexing="ij"))
        self.error_mw = np.outer(self._values[level + reach], farm_loadings)
        self.observed = np.column_stack([level / reach, pace / _SPEEDS[-1]])
        self._speed_odds = np.exp(-((_SPEEDS * spacing / speed) ** 2) / 2)
        edges = [0, *map(NormalDist().cdf, (levels[1:] - 0.5) * spacing), 1]
        self._speed_odds /= self._speed_odds.sum()
        self.visits = np.outer(np.diff(edges), self._speed_odds).ravel()
        move, targets, chances = (lag_1 + lag_2 - 1) * level - lag_2 * pace, [], []
        for shift, chance in three_points(move, np.full(len(level), noise / spacing**2)):
            after = (level + shift.clip(_SPEEDS[0], _SPEEDS[-1])).clip(-reach, reach)
            targets.append((after + reach) * len(_SPEEDS) + after - level - _SPEEDS[0])
            chances.append(chance.clip(0))
        places = np.tile(np.arange(len(level)), 3), np.concatenate(targets)
        self.transitions = sparse.csr_array(
            (np.ravel(chances / np.sum(chances, axis=0)), places), (len(level),) * 2
        )

    def start(self, day: DayAhead) -> Any:
        """As in the long run."""
        return self.visits

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> NDArray[np.int64]:
        """The nearest level, and its change since the row before."""
        shift, gain = rows_of_shape(day, step, len(error_mw))
        weights = self._reader * (gain > 0) * ~np.isnan(error_mw)
        scores = np.nan_to_num((error_mw - shift) / np.where(gain > 0, gain, 1.0))
        # Where only some of a series' farms show the error, they stand for all of them.
        value = (
            (weights * scores).sum(axis=1)
            * np.abs(self._reader).sum()
            / np.abs(weights).sum(axis=1).clip(1e-300)
        )
        level = np.searchsorted((self._values[1:] + self._values[:-1]) / 2, value)
        return (
            level * len(_SPEEDS) + np.diff(level, prepend=level[0]).clip(_SPEEDS[0], _SPEEDS[-1]) - _SPEEDS[0]
        )

    def hidden_states(self, state: int, generator: np.random.Generator, count: int) -> ArrayLike:
        """One measurement does not show the speed."""
        return state + generator.choice(_SPEEDS, count, p=self._speed_odds)


def rows_of_shape(day: DayAhead, step: int, count: int) -> tuple[Floats, Floats]:
    """A day's shift and gain at `count` times from `step`."""
    assert day.shift_mw is not None and day.gain is not None
    times = np.arange(step, step + count).clip(0, len(day.gain) - 1)
    return day.shift_mw[times], day.gain[times]
