"""A factor whose error keeps moving the way that it has been moving, as a finite chain.

Real wind changes by 2.7 times as much in 15 minutes as in 5, where a process without momentum changes by 1.7 times.
So a state has a speed beside its level. Together they are a second-order autoregression with two time constants.
"""

import math
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from grid_env._util.array_types import Floats, Ints
from grid_env._util.checked import Checked
from grid_env.uncertainty.contract import WindModel, nearest_index
from grid_env.uncertainty.day_ahead import DayAhead, shift_and_gain
from grid_env.uncertainty.field_types import Coefficient
from grid_env.uncertainty.three_points import three_points

SCORES = np.linspace(-3.5, 3.5, 15)  # the normal scores at which a factor's values are given
_TOP_SPEED = 5  # in levels for each step
_SPEEDS = np.arange(-_TOP_SPEED, _TOP_SPEED + 1)
_FINEST_SPACING = 0.03  # of the levels, in standard deviations
_COARSEST_SPACING = 0.35

_Hours = Annotated[float, Field(strict=True, ge=1e-3, le=1e3)]
_Quantiles = Annotated[tuple[Coefficient, ...], Field(min_length=len(SCORES), max_length=len(SCORES))]


class MovingFactor(Checked):
    """A random process with momentum, of which each series' standardised error has a multiple."""

    slow_hours: _Hours  # the time in which its level is forgotten
    fast_hours: _Hours  # the time in which its speed is forgotten
    values: _Quantiles  # at the normal `SCORES`
    loadings: tuple[Coefficient, ...]  # each series' multiple


def correlation(slow_hours: float, fast_hours: float, step_hours: float, steps: ArrayLike) -> Floats:
    """Return the correlation of a factor's level with its level so many `steps` later."""
    slow = math.exp(-step_hours / slow_hours)
    fast = math.exp(-step_hours / min(fast_hours, 0.99 * slow_hours))
    power = np.asarray(steps) + 1
    return (slow**power * (1 - fast**2) - fast**power * (1 - slow**2)) / (slow - fast) / (1 + slow * fast)


class _Autoregression(NamedTuple):
    """A process of unit variance: the next level is `lag_1` × this one + `lag_2` × the one before + noise."""

    lag_1: float
    lag_2: float
    noise_variance: float
    speed_deviation: float  # the standard deviation of the change in one step

    @classmethod
    def of(cls, factor: MovingFactor, step_hours: float) -> "_Autoregression":
        """Return a factor's process for steps of this length, from the Yule-Walker equations."""
        one_step, two_steps = correlation(factor.slow_hours, factor.fast_hours, step_hours, [1, 2])
        lag_1 = one_step * (1 - two_steps) / (1 - one_step**2)
        lag_2 = (two_steps - one_step**2) / (1 - one_step**2)
        noise_variance = 1 - lag_1 * one_step - lag_2 * two_steps
        return cls(lag_1, lag_2, noise_variance, math.sqrt(2 * (1 - one_step)))


class MomentumChain(WindModel):
    """A factor as a Markov chain, with a state for each pair of a level and a speed.

    `farm_loadings` are each farm's multiple of the factor. `read_weights` find it again in the farms' errors.
    """

    def __init__(
        self, factor: MovingFactor, step_seconds: float, farm_loadings: Floats, read_weights: Floats
    ) -> None:
        process = _Autoregression.of(factor, step_seconds / 3600)
        spacing = min(max(process.speed_deviation / 1.6, _FINEST_SPACING), _COARSEST_SPACING)
        top_level = int(SCORES[-1] / spacing)
        levels = np.arange(-top_level, top_level + 1)
        level = np.repeat(levels, len(_SPEEDS))  # of each state
        speed = np.tile(_SPEEDS, len(levels))

        self._read_weights = read_weights
        self._values = np.interp(levels * spacing, SCORES, np.maximum.accumulate(factor.values))
        self.error_mw = np.outer(self._values[level + top_level], farm_loadings)
        self.observed = np.column_stack([level / top_level, speed / _TOP_SPEED])
        self.transitions = _transitions(process, spacing, level, speed)

        speed_density = np.exp(-((_SPEEDS * spacing / process.speed_deviation) ** 2) / 2)
        self._speed_odds = speed_density / speed_density.sum()
        level_edges = (levels[1:] - 0.5) * spacing
        level_odds = np.diff([0, *map(NormalDist().cdf, level_edges), 1])
        self.visits = np.outer(level_odds, self._speed_odds).ravel()

    def start(self, day: DayAhead) -> Any:
        """Return each state's probability in the long run."""
        return self.visits

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Ints:
        """Return the states with the nearest level, and with its change since the row before as their speed."""
        shift_mw, gain = shift_and_gain(day, step, len(error_mw))
        scores = np.nan_to_num((error_mw - shift_mw) / np.where(gain > 0, gain, 1.0))
        shows_error = (gain > 0) & ~np.isnan(error_mw)
        weights = np.where(shows_error, self._read_weights, 0.0)
        # Where only some of a series' farms show the error, they stand for all of them.
        whole_weight = np.abs(self._read_weights).sum()
        shown_weight = np.abs(weights).sum(axis=1).clip(1e-300)
        values = (weights * scores).sum(axis=1) * whole_weight / shown_weight
        level_index = nearest_index(self._values, values)
        speed = np.diff(level_index, prepend=level_index[0]).clip(-_TOP_SPEED, _TOP_SPEED)
        return _state(level_index, speed)

    def hidden_states(self, state: int, generator: np.random.Generator, count: int) -> ArrayLike:
        """Return states of the same level with random speeds, since one measurement does not show the speed."""
        return state + generator.choice(_SPEEDS, count, p=self._speed_odds)


def _state(level_index: Ints, speed: Ints) -> Ints:
    """Return the numbers of the states with these speeds, and these levels as counted from the lowest."""
    return level_index * len(_SPEEDS) + speed + _TOP_SPEED


def _transitions(process: _Autoregression, spacing: float, level: Ints, speed: Ints) -> Any:
    """Return the sparse transition matrix, given each state's level and speed."""
    from scipy import sparse  # here, to keep `import grid_env` quick

    num_states = len(level)
    top_level = level[-1]
    mean_change = (process.lag_1 + process.lag_2 - 1) * level - process.lag_2 * speed
    variance = np.full(num_states, process.noise_variance / spacing**2)
    targets = []
    weights = []
    for move in three_points(mean_change, variance):
        change = move.shift.clip(-_TOP_SPEED, _TOP_SPEED)
        next_level = (level + change).clip(-top_level, top_level)
        targets.append(_state(next_level + top_level, next_level - level))
        weights.append(move.probability.clip(0))
    probabilities = np.ravel(weights / np.sum(weights, axis=0))
    origins = np.tile(np.arange(num_states), len(targets))
    return sparse.csr_array((probabilities, (origins, np.concatenate(targets))), (num_states, num_states))
