import numpy as np
import pytest
from scipy import stats

from experiments.reproduce.baselines.estimates import (
    _estimate,
    _summarise_played,
    _summarise_verified,
    check_foresight,
)
from experiments.reproduce.baselines.measure import AgentResults


def test_a_learners_interval_holds_the_spread_of_seeds_and_of_days():
    values = np.array([[1.0, 1.0], [2.0, 2.0], [6.0, 6.0]])
    over_seeds = stats.ttest_1samp([1, 2, 6], 0).confidence_interval()
    assert _estimate("x", values, [3.0, 3.0])["x_interval"] == pytest.approx(over_seeds)
    assert _estimate("x", values[:1], [0.5, 2.0])["x_interval"] == [0.5, 2.0]
    low, high = _estimate("x", values, [2.0, 7.0], low=0)["x_interval"]
    assert (low, high) == pytest.approx((0, 3 + np.hypot(4, over_seeds.high - 3)))


def test_seeds_that_disagree_give_no_gap_below_that_of_a_day_without_cost():
    days, costs = np.arange(20), (0.5, 6.0, 0.4)
    noise = np.linspace(-0.1, 0.1, len(days))
    seeds = [{"number": days, "cost": cost + noise} for cost in costs]
    played = _summarise_played(seeds, {"number": days, "cost": np.ones(len(days))}, optimum=1.0)
    verified = _summarise_verified(
        [{"expected_cost": cost, "failure_probability": 0.0} for cost in costs], optimum=1.0
    )
    for row in played, verified:
        assert row["gap"] == pytest.approx(1.3)
        assert row["gap_interval"][0] == -1 and row["gap_interval"][1] > 5


def test_the_foresight_check_pairs_days_and_leaves_out_other_action_grids():
    def played(grid, costs):
        return AgentResults(
            grid, {"chain": [{"number": np.array([*costs]), "cost": np.array([*costs.values()])}]}
        )

    agents = {
        "foresight": played("fixed", {0: 1.0, 2: 3.0}),
        "cheat": played("fixed", {0: 1.5, 1: 0.0, 2: 2.75}),
        "sac": played("continuous", {0: 0.0}),
    }
    for error, beyond in ((0.125, 1), (0.5, 0)):
        agents["foresight"].days["chain"][0]["error"] = np.array([0.0, error])
        assert check_foresight(agents) == {"agent_days": 2, "largest_excess": 0.25, "beyond_error": beyond}
