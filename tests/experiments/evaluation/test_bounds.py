"""The lower bound in a comparison, and the gap to it."""

import numpy as np
import pandas as pd
import pytest

import agents
from experiments.evaluation import compare
from experiments.evaluation.bounds import gap_to_bound
from experiments.evaluation.report.table import columns
from experiments.evaluation.report.terminal import print_summary
from experiments.play.comparison import EXPECTED_BOUND
from tests.short_days import short_day

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def test_the_gap_is_to_the_bound_of_the_same_days(capsys):
    model = short_day(steps=6)
    summary = compare("greedy", model, episodes=7, seed=2, gap=False, lower_bound=True, out="out")
    bound = agents.LowerBound(model)
    by_day = [bound.uncertainty_cost(model.sample_path(20_000_000 + day)) for day in range(7)]
    (row,) = summary["agents"]
    assert pd.read_csv("out/episodes.csv")["expected_cost_bound"].tolist() == pytest.approx(by_day)
    assert summary["lower_bound"]["expected_cost"] == pytest.approx(np.mean(by_day))
    assert row["gap_to_bound"] == pytest.approx(row["mean_cost"] / np.mean(by_day) - 1)
    print_summary(summary)
    assert "gap to bound" in capsys.readouterr().out
    assert any("from these few it may be too high" in caution for caution in summary["cautions"])


def test_beside_an_optimum_the_report_has_both_gaps():
    summary = compare("greedy", short_day(steps=6), episodes=2, lower_bound=True)
    assert {"gap_to_optimum", "gap_to_bound"} <= set(columns(summary))


def test_the_interval_pairs_the_days_and_allows_for_the_bounds_own_noise():
    generator = np.random.default_rng(0)
    bounds = generator.exponential(size=400)
    in_step = gap_to_bound({"cost": 1.5 * bounds}, {"surprise": bounds})
    assert in_step["gap_to_bound_interval"] == pytest.approx([0.5, 0.5])
    low, high = gap_to_bound({"cost": np.full(400, 1.5)}, {"surprise": bounds})["gap_to_bound_interval"]
    assert high - low == pytest.approx(2 * 1.96 * 1.5 / np.sqrt(400), rel=0.2)


def test_a_bound_whose_assumptions_fail_on_any_day_is_left_out_with_the_reason(monkeypatch, capsys):
    class Refusing(agents.LowerBound):
        days = 0

        def uncertainty_cost(self, winds):
            Refusing.days += 1
            self.refusal = "The grid is odd." if Refusing.days == 2 else None
            return np.nan if self.refusal else 1.0

    monkeypatch.setattr(agents, "LowerBound", Refusing)
    summary = compare("greedy", short_day(steps=6), episodes=3, gap=False, lower_bound=True)
    assert summary["errors"] == []
    assert summary["left_out"] == [{"name": EXPECTED_BOUND, "reason": "The grid is odd."}]
    assert summary["lower_bound"]["expected_cost"] is summary["agents"][0]["gap_to_bound"] is None
    print_summary(summary)
    assert "The grid is odd." in capsys.readouterr().out
