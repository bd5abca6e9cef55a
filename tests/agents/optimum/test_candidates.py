"""The optimum for continuous controls."""

import numpy as np
import pytest

from agents import Advantages, Foresight, Optimal, TradeOff, solve_day, verify
from grid_env import GridBalanceVectorEnv, InputError, Model, State
from tests.agents.test_scenario_fields import FIELDS
from tests.short_days import short_day


def continuous(model):
    return model.with_actions("continuous")


def two_batteries(**battery):
    return short_day("three-node-two-batteries", steps=4, **battery).scenario


SCENARIOS = {name: build for name, (build, refused_by, _) in FIELDS.items() if "optimum" not in refused_by}
SCENARIOS |= {
    "a lopsided battery": lambda: short_day(steps=6, flexibility_up_mw=0.7, capacity_mwh=0.37).scenario,
    "one control for two batteries": lambda: two_batteries(group="both"),
    "two batteries": two_batteries,
    "no battery": lambda: short_day(steps=4).scenario.replace(batteries=[]),
}


QUICK = ("efficiencies", "limit_mw", "one control for two batteries", "no battery")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in SCENARIOS]
)
def test_its_policy_costs_what_it_says_and_many_levels_do_no_better(name):
    scenario = SCENARIOS[name]()
    model = Model(scenario, action_grid="continuous")
    optimum = solve_day(model)
    played = verify(model, Optimal(model))
    assert played.expected_cost == pytest.approx(optimum.expected_cost, abs=optimum.error)
    assert optimum.error < 0.1 * optimum.expected_cost

    with_levels = Model(scenario, 33 if model.num_controls < 2 else 9)
    assert played.expected_cost <= 1.003 * verify(with_levels, Optimal(with_levels)).expected_cost


def states_of_days(model, step, count=12):
    envs = GridBalanceVectorEnv(count, model.scenario, action_grid="continuous")
    errors_mw = model.sample_errors(count, 0)["wind"][:, -1:]
    options = {"step": step, "soc": np.linspace(0, 1, count)[:, None], "wind_error_mw": errors_mw}
    return envs.reset(seed=0, options=options)[1]["state"]


def test_no_action_of_a_fine_search_on_the_full_physics_beats_the_chosen_one_at_a_lines_limit():
    scenario = Model("GridBalanceCongested-v0").scenario
    small = [dict(scenario.batteries[0]) | {"capacity_mwh": 1.0}]
    model = Model(scenario.replace(steps=136, batteries=small), action_grid="continuous")
    states = states_of_days(model, step=132)
    advantages = Advantages(model)
    chosen = Optimal(model).act_batch(None, {"state": states})
    tried = np.linspace(-1, 1, 2001)[:, None]
    jumps = 0
    for vector, advantage in zip(states.vector, advantages.of(states, chosen), strict=True):
        searched = advantages.of(State(model.layout, np.tile(vector, (len(tried), 1))), tried)
        assert advantage <= searched.min() + 2e-5
        jumps += np.abs(np.diff(searched)).max() > 0.01
    assert jumps >= 6


def test_a_batch_in_any_order_gets_the_actions_and_values_of_single_states():
    model = continuous(short_day(steps=6))
    optimal = Optimal(model)
    states = states_of_days(model, step=[3, 1, 2] * 4)
    actions = optimal.act_batch(None, {"state": states})
    assert len(np.unique(actions)) > 3
    for index, value in enumerate(optimal.values(states)):
        action = optimal.act(None, {"state": states[index]})
        assert model.action_space().contains(action) and action == actions[index]
        assert optimal.values(states[index]) == value
    assert optimal.values(model.initial_state()) == pytest.approx(solve_day(model).expected_cost)


@pytest.mark.slow
def test_the_error_covers_the_distance_to_a_finer_solution():
    model = continuous(short_day(steps=12, gusty=False, capacity_mwh=0.4))
    coarse = solve_day(model, resolution_mwh=0.04)
    fine = solve_day(model, resolution_mwh=0.002)
    assert 0 < abs(coarse.expected_cost - fine.expected_cost) < coarse.error


def test_weights_limits_horizons_and_threads_work_as_with_levels():
    model = continuous(short_day(steps=6))
    weights = {"throughput": 0.02, "reserve": 0.01}
    weighted = solve_day(model, **weights)
    played = verify(model, Optimal(model, **weights))
    assert played.expected_throughput_mwh == pytest.approx(weighted.expected_throughput_mwh, rel=0.01)
    assert weighted.expected_throughput_mwh < solve_day(model).expected_throughput_mwh

    least_risk = solve_day(model, objective="safety").failure_probability
    assert verify(model, Optimal(model, objective="safety")).failure_probability == pytest.approx(
        least_risk, rel=0.02
    )
    assert TradeOff(model, "failure").least == pytest.approx(least_risk, rel=1e-3)
    assert verify(model, Optimal(model, 1)).expected_cost > verify(model, Optimal(model)).expected_cost
    assert solve_day(model, threads=2).expected_cost == solve_day(model).expected_cost


def test_what_lists_actions_refuses_by_name():
    model = continuous(short_day(steps=3))
    with pytest.raises(InputError, match="action_values needs discrete actions"):
        Optimal(model).action_values(model.initial_state())
    with pytest.raises(InputError, match="the foresight bound needs discrete actions"):
        Foresight(model)


@pytest.mark.slow
@pytest.mark.parametrize(("task", "cost"), [("", 0.1799), ("Congested", 0.3268), ("Scarce", 0.5631)])
def test_the_published_optima(task, cost):
    assert solve_day(Model(f"GridBalance{task}Continuous-v0")).expected_cost == pytest.approx(cost, abs=5e-5)
