import re

import gymnasium as gym
import numpy as np
import pytest

from agents import (
    Optimal,
    TradeOff,
    TreePlanner,
    solve_day,
    verify,
    write_drn,
)
from grid_env import InputError, Model
from tests.agents.cases import risky_day
from tests.short_days import short_day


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
@pytest.mark.slow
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


@pytest.mark.parametrize("weights", [{"throughput": 0.01}, {"reserve": 0.01}])
def test_a_limits_cost_leaves_out_the_weights(weights):
    model = risky_day(12)
    free, safest = solve_day(model, **weights), TradeOff(model, "failure").least
    assert free.weighted_cost > 1.01 * free.expected_cost
    assert Optimal(model, max_failure=1, **weights).limit.cost == pytest.approx(free.expected_cost, rel=1e-4)
    bound = Optimal(model, max_failure=(safest + free.failure_probability) / 2, **weights)
    played = sum(share * verify(model, policy).expected_cost for share, policy in bound.mixture)
    assert bound.limit.cost == pytest.approx(played, rel=2e-3)
