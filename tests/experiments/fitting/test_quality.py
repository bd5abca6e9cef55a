"""The traits of a chain beside those of its data."""

from datetime import UTC

import numpy as np
import pytest

from experiments.fitting.quality import assess
from grid_env import WindChain
from tests.hand_made_history import history_of


def test_quality_of_a_process_that_is_a_chain():
    """An error of ±100 that flips with probability 0.1 has the autocorrelation 0.8 to the power of the lag."""
    history = history_of(100 * (-1.0) ** np.cumsum(np.random.default_rng(0).random(40_000) < 0.1))
    quality = assess(history, WindChain.fit(history, states=3, step_seconds=900), UTC)
    for traits in (quality.data, quality.chain):
        np.testing.assert_allclose(traits.autocorrelation[:9], 0.8 ** np.arange(9), atol=0.02)
        np.testing.assert_allclose(traits.shares, [0.5, 0, 0.5], atol=0.02)
        assert (traits.deviation_mw, traits.change_mw[1]) == pytest.approx((100, 200 * 0.1**0.5), rel=0.02)


def test_quality_finds_the_time_of_day_of_jumps():
    history = history_of(np.repeat([0, 300, 0, 300], 96), start="2024-01-01 06:00")
    quality = assess(history, WindChain.fit(history), UTC)
    jumps = dict(zip(quality.jump_seconds, quality.jump_mw, strict=True))
    assert jumps.pop(6 * 3600) == 300 and not any(jumps.values())
