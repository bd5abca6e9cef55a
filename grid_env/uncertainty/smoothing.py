"""An error that trails behind a Markov chain, and so changes less within the hour than that chain does.

The plain chain jumps from one *level* to another. A *lag* takes up each jump and then fades, and the error is the level
less a share of that lag. The lag is rounded to a few values, so that level and lag together are again a finite chain,
whose states have no more successors than the plain ones.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from grid_env._util.array_types import Floats, Ints

LAG_HOURS = 1 / 3  # the time constant with which a lag fades
MOST_LAG = 3  # in lag units, either way
# The lags in the order of the states. Those without a lag come first, and so keep their numbers in the plain chain.
LAGS = np.r_[0 : MOST_LAG + 1, -MOST_LAG:0]


@dataclass(frozen=True, eq=False)
class Trail:
    """How an error trails behind a plain chain. Both arrays have a value for each plain state."""

    levels: Floats
    lag_units: Floats
    step_hours: float

    def states(self, plain_states: Ints, lags: Ints) -> Ints:
        """Return the numbers of the states that have these plain states and these lags."""
        return lags % len(LAGS) * len(self.levels) + plain_states

    def errors(self, plain_states: Ints, lags: Ints, smoothing: float) -> Floats:
        """Return the levels less the share `smoothing` of the lags. They stay within the range of the levels."""
        errors = self.levels[plain_states] - smoothing * lags * self.lag_units[plain_states]
        return errors.clip(self.levels.min(), self.levels.max())

    def next_lags(self, lags: Ints, origins: Ints, targets: Ints) -> Ints:
        """Return the lags after a step in which the plain chain moves from `origins` to `targets`."""
        fading = self.step_hours / LAG_HOURS
        kept_of_lag = math.exp(-fading)
        kept_of_jump = (1 - kept_of_lag) / fading  # on average, since it may have come at any moment
        jumps = self.levels[targets] - self.levels[origins]
        unrounded = kept_of_lag * lags * self.lag_units[origins] + kept_of_jump * jumps
        return self._rounded(unrounded, targets)

    def read_lags(self, errors: Floats, plain_states: Ints) -> Ints:
        """Return the lags whose fading would move these errors, a step apart, as fast as they have just moved."""
        hourly_speeds = np.diff(errors, prepend=errors[0]) / self.step_hours
        return self._rounded(LAG_HOURS * hourly_speeds, plain_states)

    def _rounded(self, unrounded: Floats, plain_states: Ints) -> Ints:
        lags = np.rint(unrounded / self.lag_units[plain_states])
        return lags.clip(-MOST_LAG, MOST_LAG).astype(np.int64)

    def transitions(self, plain: Floats) -> list[Any]:
        """Return a sparse transition matrix for each of the plain chain's, which are [regimes, states, states]."""
        from scipy import sparse  # here, to keep `import grid_env` quick

        # The arrays of transitions are [lags, plain transitions], and the regimes' matrices lie one below the other.
        regimes, origins, targets = plain.nonzero()
        lags = LAGS[:, None]
        num_states = len(LAGS) * len(self.levels)
        rows = regimes * num_states + self.states(origins, lags)
        columns = self.states(targets, self.next_lags(lags, origins, targets))
        probabilities = np.tile(plain[regimes, origins, targets], len(LAGS))
        num_rows = len(plain) * num_states
        stacked = sparse.csr_array((probabilities, (rows.ravel(), columns.ravel())), (num_rows, num_states))
        return [stacked[first : first + num_states] for first in range(0, num_rows, num_states)]
