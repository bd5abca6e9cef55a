import numpy as np
import pytest

from agents import Advantages, Greedy, Idle, Optimal, solve_day, verify
from experiments.evaluation.statistics import gap_interval, mean_interval
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player
from grid_env import Model
from tests.short_days import short_day


def expectation(model, agent, advantages, state):
    """Of the cost and of the sum of advantages, over every wind path."""
    if state.step == model.steps:
        return np.zeros(2)
    action = agent.act(None, {"state": state})
    total = np.array([0.0, advantages.of(state, [action])[0]])
    for outcome in model.outcomes(state, action):
        later = 0 if outcome.violation else expectation(model, agent, advantages, outcome.state)
        total += outcome.probability * np.add((outcome.cost, 0), later)
    return total


@pytest.mark.parametrize(
    ("options", "grid"), [({}, "fixed"), ({"charge_efficiency": 0.8}, "fixed"), ({}, "balanced")]
)
@pytest.mark.parametrize("build", [Idle, Greedy])
def test_the_sum_has_exactly_the_expected_cost_as_its_mean(options, grid, build):
    model = short_day(steps=6, **options)
    played = Model(model.scenario, None, grid)
    cost, adjusted = expectation(played, build(played), Advantages(model, grid), played.initial_state())
    assert adjusted == pytest.approx(cost, rel=1e-12)


def test_batches_and_single_days_give_one_sum_and_the_optimums_hardly_varies():
    model, days = short_day(steps=48, gusty=False, capacity_mwh=1.0), EvaluationDays.select(50, 0)
    one, many = (
        Player(model, Optimal(model), batched=batched).play(days, advantages=Advantages(model), actions=True)
        for batched in (False, True)
    )
    assert one["adjusted_cost"] == pytest.approx(many["adjusted_cost"], abs=1e-12)
    np.testing.assert_array_equal(one["actions"], many["actions"])
    assert one["adjusted_cost"] == pytest.approx(solve_day(model).expected_cost, rel=0.01)
    assert one["cost"].std() > 100 * one["adjusted_cost"].std()


@pytest.mark.slow
def test_the_gaps_interval_covers_the_verified_gap_and_is_narrower_than_the_paired_one():
    model = short_day(steps=48, gusty=False, capacity_mwh=1.0)
    agents, advantages = (Greedy(model), Optimal(model)), Advantages(model)
    truth = np.subtract(*(verify(model, agent).expected_cost for agent in agents))
    ours, best = (
        Player(model, agent, batched=True).play(EvaluationDays.select(10_000, 0), advantages=advantages)
        for agent in agents
    )
    low, high = np.array(
        [gap_interval(run) for run in (ours["adjusted_cost"] - best["adjusted_cost"]).reshape(100, 100)]
    ).T
    paired = np.array([mean_interval(run) for run in (ours["cost"] - best["cost"]).reshape(100, 100)[:20]])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.88
    assert np.median(high - low) < np.median(np.ptp(paired, axis=1))


def test_gains_and_zeros_get_the_ordinary_interval():
    values = np.random.default_rng(0).normal(-0.3, 0.1, 50)
    assert gap_interval(values) == mean_interval(values)
    assert gap_interval(np.zeros(9)) == [0, 0] and gap_interval(np.ones(1)) is None
