"""The scores of predicted probabilities."""

import numpy as np
import pytest

from experiments.forecasting import scores


def test_scores_of_a_small_case():
    found = scores.score(np.array([0.1, 0.4, 0.4, 0.9]), np.array([0, 0, 1, 1]))
    assert (found["ratio"], found["auc"], found["brier_skill"]) == pytest.approx(
        (0.9, 0.875, 1 - 0.135 / 0.25)
    )
    assert found["auc_interval"] is None
    good, bad = scores.roc_curve(np.array([0.1, 0.4, 0.4, 0.9]), np.array([0, 0, 1, 1]))
    assert np.trapezoid(bad, good) == pytest.approx(0.875)
    none = scores.score(np.full(60, 0.1), np.zeros(60))
    assert none["auc"] is none["brier_skill"] is none["ratio"] is None
    assert none["observed_failure_rate_interval"][1] > 0.05


def test_intervals_widen_when_failures_come_in_spells():
    spells = np.repeat(np.random.default_rng(0).random(100) < 0.2, 7)
    widths = [
        np.ptp(scores.score(np.full(700, 0.2), failed)["ratio_interval"])
        for failed in (spells, np.random.default_rng(0).permutation(spells))
    ]
    assert widths[0] > 1.8 * widths[1]
