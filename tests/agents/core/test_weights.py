import numpy as np
import pytest

from agents import (
    Greedy,
    Mpc,
    Optimal,
    SearchPlanner,
    TreePlanner,
    solve_day,
    verify,
)
from experiments.evaluation import evaluate
from grid_env import InputError, Model
from tests.agents.cases import risky_day
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day

WEIGHTS = {"throughput": 0.06, "reserve": 0.04, "failure": 0.5}


TWO = "three-node-two-batteries"


def weighted(found, weights=WEIGHTS):
    amounts = found.expected_throughput_mwh, found.expected_reserve_mwh, found.failure_probability
    return found.expected_cost + np.dot(list(weights.values()), amounts)


@pytest.mark.parametrize(
    ("weight", "cost", "throughput", "failure"),
    [
        (0, 0.3792, 8.708, 0.0299),
        (0.03, 0.3819, 8.556, 0.0254),
        (0.06, 0.5837, 4.484, 0.0165),
        (0.1, 0.6017, 4.245, 0.0132),
        (0.15, 0.9932, 1.039, 0.0054),
    ],
)
@pytest.mark.slow
def test_weighted_optima_agree_with_an_independent_programme(weight, cost, throughput, failure):
    best = solve_day(Model("GridBalance-v0"), throughput=weight)
    assert (best.expected_cost, best.expected_throughput_mwh) == pytest.approx((cost, throughput), rel=0.001)
    assert best.failure_probability == pytest.approx(failure, abs=1e-4)


@pytest.mark.parametrize("scenario", ["three-node", TWO])
def test_the_optimum_the_tree_and_verify_agree_on_weights(scenario):
    model = short_day(scenario, steps=3, levels=3)
    best = solve_day(model, **WEIGHTS)
    plan = TreePlanner(model, 3, search="exhaustive", **WEIGHTS).plan(model.initial_state())
    played = verify(model, agent := Optimal(model, **WEIGHTS))
    values = plan.expected_cost, weighted(played), weighted(best), agent.values(model.initial_state())
    assert values == pytest.approx([best.weighted_cost] * 4, rel=1e-3)
    assert best.weighted_cost > 1.2 * solve_day(model).expected_cost
    with_leaf = TreePlanner(model, 1, leaf="optimal", **WEIGHTS).plan(model.initial_state())
    assert with_leaf.expected_cost == pytest.approx(best.weighted_cost, rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "action_grid", "horizon"),
    [("three-node", "fixed", 3), (TWO, "fixed", 2), (TWO, "balanced", 2), (FOUR_NODE, "fixed", 1)],
)
def test_pruning_changes_no_weighted_plan(scenario, action_grid, horizon):
    model, generator = Model(scenario, None, action_grid), np.random.default_rng(0)
    for _ in range(8):
        weights = dict(zip(WEIGHTS, generator.choice([0, 0.02, 0.2, 5], 3), strict=True))
        soc, error = (
            generator.choice([0, 0.004, 0.5, 1], model.grid.num_batteries),
            generator.uniform(-2.5, 2.5),
        )
        state = model.initial_state(step=100, soc=soc, wind_error_mw=error)
        pruned, whole = (
            TreePlanner(model, horizon, search=search, **weights).plan(state)
            for search in ("pruned", "exhaustive")
        )
        assert (pruned.action, pruned.expected_cost) == (
            whole.action,
            pytest.approx(whole.expected_cost, abs=1e-8),
        )


@pytest.mark.parametrize(("planner", "within"), [(SearchPlanner, 1.02), (Mpc, 1.05)])
@pytest.mark.parametrize("weights", [{"throughput": 0.25}, {"reserve": 0.6}])
def test_search_and_mpc_come_near_the_weighted_optimum(planner, within, weights):
    model, (objective, weight) = short_day(steps=8, levels=21, capacity_mwh=8), *weights.items()

    def score(agent):
        days = evaluate(agent, model, episodes=4, gap=False)
        return np.mean(days["cost"] + weight * days[f"{objective}_mwh"])

    assert (
        score(planner(model, **weights)) < within * score(Optimal(model, **weights)) < score(planner(model))
    )


@pytest.mark.parametrize("batched", [True, False])
@pytest.mark.slow
def test_simulated_means_of_all_four_objectives_are_the_verified_ones(batched):
    model = short_day(TWO, steps=6)
    agent, count = Greedy(model), 20_000 if batched else 1000
    found = verify(model, agent)
    if not batched:
        agent.act_batch, agent.act = None, Greedy(model).act
    days = evaluate(agent, model, episodes=count, gap=False)
    for values, expected in (
        (days["cost"], found.expected_cost),
        (days["throughput_mwh"], found.expected_throughput_mwh),
        (days["reserve_mwh"], found.expected_reserve_mwh),
        (days["violation"] > 0, found.failure_probability),
    ):
        assert abs(values.mean() - expected) < 3.5 * values.std() / count**0.5 < 0.4 * expected


@pytest.mark.parametrize("planner", [Optimal, TreePlanner, SearchPlanner, Mpc])
@pytest.mark.parametrize("objective", list(WEIGHTS))
def test_a_negative_weight_is_named(planner, objective):
    with pytest.raises(InputError, match=f"{objective}: must be a number from 0"):
        planner(risky_day(3), **{objective: -0.1})
