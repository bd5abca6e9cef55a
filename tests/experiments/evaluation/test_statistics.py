import numpy as np
import pytest
from scipy import stats

from experiments.evaluation.statistics import mean_interval, rate_interval, ratio_interval


def test_the_interval_covers_a_heavy_tailed_mean_more_often_than_students_t():
    generator, ours, plain = np.random.default_rng(0), 0, 0
    for _ in range(200):
        costs = 0.3 + (generator.random(100) < 0.05) * generator.exponential(2, 100)
        low, high = mean_interval(costs)
        ours += low <= 0.4 <= high
        plain += abs(costs.mean() - 0.4) <= 1.984 * stats.sem(costs)
    assert ours >= 176 > plain


def test_degenerate_samples():
    assert mean_interval(np.array([1.0])) is None
    assert mean_interval(np.zeros(5)) == [0, 0]
    assert mean_interval(np.full(7, 0.1)) == pytest.approx([0.1, 0.1])
    assert mean_interval(np.array([0.0, 0.0, 9.0]), floor=0)[0] == 0


def test_no_failure_seen_still_leaves_room_for_some():
    assert rate_interval(0, 100) == pytest.approx([0, 1 - 0.025 ** (1 / 100)])
    assert rate_interval(100, 100) == pytest.approx([0.025 ** (1 / 100), 1])


def test_a_ratio_that_is_the_same_each_day_has_no_spread():
    steps = np.array([288, 10, 150])
    assert ratio_interval(2.0 * steps, steps) == pytest.approx([2, 2])
