"""Correcting the sampled share of failures by how such shares came true on the days before.

One factor multiplies the odds of failure. It is the one under which the past days expect as many failures as came.
A day counts the less the more failures have come since, so the memory is long only where failures are rare.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import optimize, stats

from grid_env._util.array_types import Flags, Floats, Ints

CALIBRATION_DAYS = 730
# Before any day is known, the model counts as having expected this many failures, and as having been right.
_PRIOR_FAILURES = 2
_HALF_LIFE_FAILURES = 20  # A day counts half as much once so many failures have followed it.
_LEAST_FACTOR = 0.01

_Chance = TypeVar("_Chance", float, Floats)


def corrected(chance: _Chance, odds_factor: Any) -> _Chance:
    """Return the probability whose odds are `odds_factor` times those of `chance`."""
    return odds_factor * chance / (1 + (odds_factor - 1) * chance)  # type: ignore[no-any-return]


class Correction(NamedTuple):
    """A factor on the odds of failure, with its 95% interval. The default corrects nothing."""

    odds_factor: float = 1.0
    interval: tuple[float, float] = (1.0, 1.0)

    def share_for(self, chance: float) -> float:
        """Return the sampled share of failures that is corrected to this probability."""
        return corrected(chance, 1 / self.odds_factor)


@dataclass(frozen=True)
class PastDays:
    """Days that were predicted and then played, in the order of their dates."""

    numbers: Ints  # since 1970
    shares: Floats  # of each day's samples that failed
    failed: Flags

    def known_for(self, day: int, calibration_days: int, *, decided_on_eve: bool) -> "PastDays":
        """Return those of the `calibration_days` before a day that have ended when its figures are decided."""
        last_known = day - 2 if decided_on_eve else day - 1
        known = (self.numbers >= day - calibration_days) & (self.numbers <= last_known)
        return PastDays(self.numbers[known], self.shares[known], self.failed[known])

    @cached_property
    def _weights(self) -> Floats:
        """How much each day counts. Its own failure counts as half before it, and half after."""
        failures_since = self.failed.sum() - self.failed.cumsum() + self.failed / 2
        return np.asarray(0.5 ** (failures_since / _HALF_LIFE_FAILURES))

    @property
    def _weighted_failures(self) -> float:
        return float(self._weights @ self.failed) + _PRIOR_FAILURES

    def odds_factor(self) -> float:
        """Return the factor under which these days expect as many failures as came. Without any day it is 1."""
        return self._factor_that_expects(self._weighted_failures)

    def correction(self) -> Correction:
        """Return the factor with its interval, which takes the failures to come as a Poisson process does."""
        mean = self._weighted_failures
        variance = float(self._weights**2 @ self.failed) + _PRIOR_FAILURES
        fewest, most = stats.gamma.ppf([0.025, 0.975], mean**2 / variance, scale=variance / mean).tolist()
        interval = self._factor_that_expects(fewest), self._factor_that_expects(most)
        return Correction(self.odds_factor(), interval)

    def _factor_that_expects(self, failures: float) -> float:
        if not self.shares.any():
            return failures / _PRIOR_FAILURES

        def excess(factor: float) -> float:
            return float(self._weights @ corrected(self.shares, factor)) + _PRIOR_FAILURES * factor - failures

        if excess(_LEAST_FACTOR) >= 0:  # No factor lowers a day on which every sample failed.
            return _LEAST_FACTOR
        return float(optimize.brentq(excess, _LEAST_FACTOR, failures))


def odds_factors(past: PastDays, days: Ints, calibration_days: int, *, decided_on_eve: bool) -> Floats:
    """Return the factor of each of these days, from what was known before it."""
    known = (past.known_for(day, calibration_days, decided_on_eve=decided_on_eve) for day in days.tolist())
    return np.array([each.odds_factor() for each in known])
