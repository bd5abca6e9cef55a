"""The sum of several series' errors as one Markov chain."""

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env.kernel.conditional import OUTLOOK_SIZE
from grid_env.uncertainty.conditional import ConditionalChain, ConditionalWind
from grid_env.uncertainty.day_ahead import DayAhead, shift_and_gain


class TotalChain(ConditionalWind):
    """The conditional chain of the standardised sum. Each farm with a 1 in `has_error` gets the chain's whole value."""

    def __init__(self, chain: ConditionalChain, step_seconds: float, has_error: Floats) -> None:
        super().__init__(chain, step_seconds)
        self.error_mw = np.asarray(self.error_mw) * has_error

    def read(self, error_mw: Floats, day: DayAhead, step: int) -> Ints:
        """Return the states at the standardised sum of the errors that were measured."""
        shift_mw, gain = shift_and_gain(day, step, len(error_mw))
        measured = ~np.isnan(error_mw[0])
        deviation_mw = (error_mw - shift_mw)[:, measured].sum(axis=1)
        total = deviation_mw / gain[:, measured].sum(axis=1).clip(1e-9)
        return super().read(total.clip(-100, 100)[:, None], day, step)

    def _outlook(self, day: DayAhead) -> Floats:
        """Return the sum's own outlook, which follows those of the series."""
        return np.array(day.outlook)[-OUTLOOK_SIZE:]
