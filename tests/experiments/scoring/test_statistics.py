"""Scores and their intervals."""

import numpy as np
import pytest
from scipy import stats

from experiments.scoring import statistics
from experiments.scoring.baselines.store import read_days, read_reference
from experiments.scoring.statistics import interquartile_mean, mean_over_tasks, score_task, share_above

TASK = "GridBalance-v0"
OTHER = "GridBalanceScarce-v0"


def steady(costs_by_seed, task=TASK):
    return score_task(np.outer(costs_by_seed, np.ones(20)), np.ones(20), task=task)


def test_the_aggregates_of_a_matrix_worked_out_by_hand():
    tasks = [steady([1, 2, 4, 5]), steady([1.25, 10, 2.5, 20], OTHER)]
    assert tasks[0].by_seed == pytest.approx([1, 0.5, 0.25, 0.2])
    assert mean_over_tasks([task.score for task in tasks]).value == pytest.approx((4 / 12 + 4 / 33.75) / 2)
    assert interquartile_mean(tasks).value == pytest.approx((0.2 + 0.25 + 0.4 + 0.5) / 4)
    assert share_above(tasks, 0.45).value == 3 / 8


def test_the_interval_over_seeds_is_students():
    costs = np.array([2.0, 2.02, 2.05, 1.97, 1.99])
    low, high = stats.ttest_1samp(costs, 0).confidence_interval()
    reach = np.array(steady(costs).score.interval()) - 1 / costs.mean()
    assert reach == pytest.approx(1 / np.array([high, low]) - 1 / costs.mean(), rel=0.15)


def test_two_unlike_seeds_give_a_wide_interval_that_stays_below_the_optimum():
    low, high = steady([1.1, 6.0]).score.interval()
    assert 0 < low < 0.05 and high == 1


def test_entries_are_paired_on_their_days_and_tasks_are_kept_apart():
    cost = 1 + np.random.default_rng(0).exponential(size=(1, 50))
    ours = score_task(cost, np.ones(50), task=TASK).score
    theirs = score_task(1.01 * cost, np.ones(50), task=TASK, entry=1).score
    elsewhere = score_task(cost, np.ones(50), task=OTHER).score
    assert np.ptp(ours.interval()) > 0.1 and 0 < min(ours.minus(theirs).interval()) < 0.01
    assert abs(np.corrcoef(ours.draws, elsewhere.draws)[0, 1]) < 0.1


def coverage(draw_costs, reference, true_score, days, runs):
    """The share of runs whose interval holds the true score. Each run has its own seeds, and its own days."""
    generator = np.random.default_rng(0)
    covered = 0
    for _ in range(runs):
        chosen = generator.integers(len(reference), size=days)
        low, high = score_task(
            draw_costs(generator)[:, chosen], reference[chosen], task=TASK
        ).score.interval()
        covered += low <= true_score <= high
    return covered / runs


def learner_between(good, bad, shares):
    """A learner whose every seed costs a random share of the way from one agent to another, on each day."""
    return lambda generator: good + shares.rvs((5, 1), random_state=generator) * (bad - good)


SHARES = {
    "even": stats.uniform(0, 0.2),
    "skewed": stats.expon(0, 0.1),
    "two kinds": stats.bernoulli(0.5),
}


@pytest.mark.slow
@pytest.mark.parametrize("spread", SHARES)
def test_the_interval_covers_a_learners_true_score_where_a_plain_bootstrap_does_not(spread, monkeypatch):
    reference = read_reference(TASK).cost
    good, bad = (read_days(name, TASK).adjusted_cost for name in ("greedy", "idle"))
    true_score = reference.mean() / np.mean(good + SHARES[spread].mean() * (bad - good))
    arguments = learner_between(good, bad, SHARES[spread]), reference, true_score, 200, 500
    covered = coverage(*arguments)
    monkeypatch.setattr(statistics, "_widened", lambda over_days, over_both, *_: over_both)
    plain = coverage(*arguments)
    print(f"{spread}: {covered:.1%}, and {plain:.1%} without the widening")
    assert covered >= 0.9 and covered > plain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "costs", "days"),
    [(TASK, "adjusted_cost", 200), ("GridBalanceYear-v0", "adjusted_cost", 200), (TASK, "cost", 500)],
)
def test_the_interval_covers_an_agents_true_score_though_a_few_failed_days_decide_it(task, costs, days):
    reference = read_reference(task).cost
    cost = getattr(read_days("greedy", task), costs)
    covered = coverage(lambda _: cost, reference, reference.mean() / cost.mean(), days, runs=500)
    print(f"{task}, {costs}: {covered:.1%}")
    assert 0.9 <= covered < 0.99
