"""Q(λ) for all states of charge at once."""

import math

import numpy as np
import pytest

from agents.learning.algorithms.backup_kernel import back_up


@pytest.mark.parametrize("trace", [0.0, 0.7])
def test_the_backup_is_the_plain_recursion(trace):
    generator, moves, points = np.random.default_rng(1), np.array([-2.5, -1.0, 0.0, 1.25]), 2 * np.arange(5)
    curves, costs, survival = (generator.random((4, 1, size), np.float32) for size in (5, 4, 4))
    traces, targets, cells = np.full((4, 1), trace, np.float32), np.empty_like(curves), np.arange(9)
    traces[-1] = 0
    back_up(curves, costs, survival, traces, moves, points, np.zeros((4, 10), np.float32), targets)
    returns = np.zeros(9)
    for time in (3, 2, 1):
        values = np.interp(cells, points, curves[time, 0])
        mixed, reached = values + traces[time, 0] * (returns - values), cells[:, None] + moves
        scores, own = (
            costs[time] + survival[time] * np.interp(reached, cells, later, math.inf, math.inf)
            for later in (values, mixed)
        )
        returns = own[cells, scores.argmin(axis=1)]
        np.testing.assert_allclose(targets[time - 1, 0], returns[points], rtol=1e-5)
