"""Weights and limits in the optimum and the planners, and teams."""

import re

import gymnasium as gym
import numpy as np
import pytest

from agents import (
    Greedy,
    Mpc,
    Optimal,
    SearchPlanner,
    Team,
    TradeOff,
    TreePlanner,
    solve_day,
    verify,
    write_drn,
)
from experiments.evaluation import evaluate
from grid_env import InputError, Model, parallel_env
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day

WEIGHTS = {"throughput": 0.06, "reserve": 0.04, "failure": 0.5}
TWO = "three-node-two-batteries"


def risky_day(steps):
    """Its safest policy is far from its cheapest."""
    return short_day(steps=steps, capacity_mwh=1 / 3)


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
def test_weighted_optima_agree_with_an_independent_programme(weight, cost, throughput, failure):
    best = solve_day(Model("GridBalance-v0"), throughput=weight)
    assert (best.expected_cost, best.expected_throughput_mwh) == pytest.approx((cost, throughput), rel=0.001)
    assert best.failure_probability == pytest.approx(failure, abs=1e-4)


@pytest.mark.slow
def test_limited_optima_agree_with_an_independent_programme_and_keep_their_limit():
    model = Model("GridBalance-v0")
    for limit, cost in ((0.02, 0.3820), (0.01, 0.4251), (0.005, 0.6150)):
        found = verify(model, agent := Optimal(model, max_failure=limit))
        assert (agent.limit.cost, found.expected_cost) == pytest.approx((cost, cost), rel=0.001)
        assert found.failure_probability == pytest.approx(limit, abs=2e-5)
    with pytest.raises(InputError, match=r"the safest fails with a probability of 0.004016 \(0.40%\)"):
        Optimal(model, max_failure=0.0039)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize(("inertia", "within"), [(0.0, 1e-5), (10 / 3, 1e-3)])
def test_storm_finds_the_same_least_cost_under_a_limit(tmp_path, share, inertia, within):
    """Storm gets the full model. The reduced one forgets the last frequency, which only inertia carries over."""
    stormpy = pytest.importorskip("stormpy")
    day = risky_day(4).scenario
    model = Model(day.replace(nodes=[dict(node) | {"inertia_mw_s_per_hz": inertia} for node in day.nodes]))
    front, most = TradeOff(model, "failure"), solve_day(model).failure_probability
    limit = front.least + share * (most - front.least)
    write_drn(TreePlanner(model, 4).build_tree(model.initial_state()), path := tmp_path / "day.drn")
    # Storm answers such a query to within 1e-4, so it gets the costs in millionths.
    path.write_text(re.sub(r"\[(.*?)\]", lambda cost: f"[{1e6 * float(cost[1])!r}]", path.read_text()))
    formula = stormpy.parse_property(f'multi(R{{"cost"}}min=? [C], P<={limit:.12f} [F "violation"])')
    least = stormpy.model_checking(stormpy.build_model_from_drn(str(path)), formula).get_value(0) / 1e6
    assert front.under(limit).cost == pytest.approx(least, rel=within)
    assert least > 1.003 * solve_day(model).expected_cost


def test_a_limit_draws_one_of_two_policies_and_its_price_is_the_slope():
    model = risky_day(6)
    front = TradeOff(model, "failure")
    limit = (front.least + solve_day(model).failure_probability) / 2
    agent = Optimal(model, max_failure=limit)
    found, (share, safer) = verify(model, agent), agent.mixture[0]
    assert (found.failure_probability, found.expected_cost) == pytest.approx(
        (limit, agent.limit.cost), rel=1e-3
    )
    assert agent.limit.price == pytest.approx(
        (agent.limit.cost - front.under(limit + 1e-7).cost) / 1e-7, rel=1e-4
    )
    env, chosen = gym.make("GridBalance-v0", scenario=model.scenario), []
    agent.reset(0)
    for _ in range(1000):
        obs, info = env.reset()
        obs, *_, info = env.step(agent.act(obs, info))
        first = agent._playing
        agent.act(obs, info)
        assert agent._playing is first
        chosen.append(first is safer)
    assert 0.05 < share < 0.95 and np.mean(chosen) == pytest.approx(share, abs=0.05)
    assert Optimal(model, max_failure=1).limit.price == 0


@pytest.mark.parametrize("objective", ["throughput", "reserve", "failure"])
def test_no_weight_finds_a_policy_beneath_the_front(objective):
    front = TradeOff(short_day(steps=6, levels=9, capacity_mwh=1 / 3), objective)
    (corners, doubt), (few, few_doubt) = front.corners(1000), front.corners(4)
    assert doubt == 0 and len(corners) > len(few)
    for weight in np.geomspace(1e-3, 1e2, 30):
        best = min(corner.cost + weight * corner.amount for corner in corners)
        assert solve_day(front.model, **{objective: weight}).weighted_cost == pytest.approx(best, rel=1e-6)
    areas = [-np.trapezoid(*np.array(each).T[1:]) for each in (few, corners)]
    assert 0 < areas[0] - areas[1] <= few_doubt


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


def test_a_limit_is_refused_with_a_risk_that_can_be_met():
    with pytest.raises(InputError, match="max_failure: no policy") as refusal:
        Optimal(model := risky_day(6), max_failure=0)
    least = float(str(refusal.value).split()[-2])
    assert least == pytest.approx(solve_day(model, objective="safety").failure_probability, rel=2e-3)
    assert Optimal(model, max_failure=least).limit.amount <= least
    with pytest.raises(InputError, match="max_failure: chooses the weight"):
        Optimal(model, failure=1, max_failure=0.5)
    with pytest.raises(InputError, match="each episode is a new day, and max_failure needs one day"):
        Optimal(Model("GridBalanceYear-v0"), max_failure=0.5)


def droop(obs, info):
    """Its last power, and more where the frequency is high."""
    return int(np.clip(np.rint(2 + 2 * obs[2] + obs[3]), 0, 4))


def test_a_team_is_scored_as_it_plays_in_the_parallel_environment():
    model, members = short_day(TWO, steps=12), dict.fromkeys(["battery_0", "battery_1"], droop)
    env, costs = parallel_env(model.scenario), np.zeros(5)
    for seed in range(5):
        views, infos = env.reset(seed=seed)
        while env.agents:
            views, rewards, _, _, infos = env.step(
                {name: droop(views[name], infos[name]) for name in env.agents}
            )
            costs[seed] -= rewards["battery_0"]
    days = evaluate(Team(model, members), model, episodes=5, gap=False)
    assert days["cost"] == pytest.approx(costs) and days["throughput_mwh"].any()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"battery_0": droop}, "members: has none for battery_1"),
        ({"battery_0": droop, "battery_1": droop, "west": droop}, "'west' is no agent"),
        ({"battery_0": droop, "battery_1": 2}, "battery_1 must be an object with act"),
    ],
)
def test_a_team_with_a_wrong_member_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        Team(Model(TWO), members)


@pytest.mark.parametrize("weights", [{"throughput": 0.01}, {"reserve": 0.01}])
def test_a_limits_cost_leaves_out_the_weights(weights):
    model = risky_day(12)
    free, safest = solve_day(model, **weights), TradeOff(model, "failure").least
    assert free.weighted_cost > 1.01 * free.expected_cost
    assert Optimal(model, max_failure=1, **weights).limit.cost == pytest.approx(free.expected_cost, rel=1e-4)
    bound = Optimal(model, max_failure=(safest + free.failure_probability) / 2, **weights)
    played = sum(share * verify(model, policy).expected_cost for share, policy in bound.mixture)
    assert bound.limit.cost == pytest.approx(played, rel=2e-3)
