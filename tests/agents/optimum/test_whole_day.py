import numpy as np
import pytest

from agents import Greedy, Idle, Optimal, Optimum, ReductionError, TreePlanner, solve_day, verify
from grid_env import InputError, Model, State, load_scenario
from tests.agents.cases import short_days
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day


@pytest.mark.parametrize(
    ("scenario", "levels", "cost", "fails"),
    [
        ("three-node", 3, 0.8461, 0.0325),
        ("three-node", 5, 0.3792, 0.0299),
        ("three-node", 7, 0.3176, 0.0288),
        ("three-node", 13, 0.2094, 0.0270),
        ("three-node", 25, 0.1863, 0.0242),
        ("three-node-scarce", 13, 0.6501, None),
    ],
)
def test_the_optimum_meets_the_reference_figures(scenario, levels, cost, fails):
    optimum = solve_day(Model(scenario, levels))
    assert optimum.expected_cost == pytest.approx(cost, rel=0.002)
    assert fails is None or optimum.failure_probability == pytest.approx(fails, rel=0.005)


@short_days
def test_on_a_short_day_it_matches_the_tree_and_no_agent_verifies_better(options):
    model = short_day(**options)
    optimum, exact = Optimum(model), TreePlanner(model, model.steps).plan(model.initial_state())
    assert abs(optimum.expected_cost - exact.expected_cost) <= optimum.error < 0.05 * exact.expected_cost
    assert verify(model, Optimal(model)).expected_cost == pytest.approx(
        exact.expected_cost, abs=optimum.error
    )
    for agent in (Idle(model), Greedy(model), TreePlanner(model, 1), TreePlanner(model, 2)):
        assert verify(model, agent).expected_cost >= optimum.expected_cost - optimum.error


def test_the_safest_policy_matches_the_safest_tree():
    model = short_day(steps=7, capacity_mwh=1 / 6)
    exact = TreePlanner(model, 7, objective="safety").plan(model.initial_state())
    assert 0 < exact.failure_probability < solve_day(model).failure_probability
    assert solve_day(model, objective="safety").failure_probability == pytest.approx(
        exact.failure_probability, abs=1e-9
    )


@pytest.mark.parametrize("horizon", [1, 2, 3])
def test_a_receding_horizon_chooses_what_the_tree_values_best(horizon):
    model = short_day(steps=10)
    optimal, tree = Optimal(model, horizon), TreePlanner(model, horizon, search="exhaustive")
    for step in (0, 8):
        for soc in np.linspace(0, 1, 7):
            for error in model.grid.chain_error_mw:
                state = model.initial_state(step=step, soc=soc, wind_error_mw=error)
                plan = tree.plan(state)
                assert plan.action_values[optimal.act(None, {"state": state})] <= 1.005 * plan.expected_cost


def test_a_batch_acts_as_each_state_does_alone():
    model, rng = short_day(steps=10, action_grid="balanced"), np.random.default_rng(0)
    states = [
        model.initial_state(step=rng.integers(2), soc=rng.random(), wind_error_mw=rng.normal())
        for _ in range(60)
    ]
    batch = Optimal(model).act_batch(
        None, {"state": State(model.layout, np.array([s.vector for s in states]))}
    )
    assert batch.tolist() == [Optimal(model).act(None, {"state": state}) for state in states]


def changed(part, **changes):
    scenario = load_scenario("three-node")
    return scenario.replace(**{part: [dict(each) | changes for each in getattr(scenario, part)]})


THREE = load_scenario("three-node")


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (FOUR_NODE, {}, "dispatch is part of its state"),
        (
            load_scenario(FOUR_NODE).replace(controls="pooled"),
            {},
            "steps of 60 s and its high inertia, 6.4% of a frequency deviation can outlast a step",
        ),
        (changed("nodes", inertia_mw_s_per_hz=500), {}, "high inertia"),
        (changed("nodes", damping_mw_per_hz=10_000), {}, "weak lines"),
        (THREE.replace(batteries=THREE.batteries * 3), {}, "3 batteries"),
        (THREE.replace(wind_farms=THREE.wind_farms * 3), {}, "68,921 wind states"),
        (
            THREE.replace(wind_farms=THREE.wind_farms * 2, batteries=THREE.batteries * 2),
            {},
            "leave room for only",
        ),
        (THREE.replace(batteries=THREE.batteries * 2), {"resolution_mwh": 1e-3}, "GB, over the limit"),
    ],
)
def test_it_refuses_rather_than_give_a_wrong_optimum(scenario, options, message):
    for solve in (solve_day, Optimal):
        with pytest.raises(ReductionError, match=message):
            solve(Model(scenario), **options)


@pytest.mark.parametrize("resolution_mwh", [1e-9, 5, 100, np.inf, np.nan])
def test_a_resolution_outside_the_useful_range_is_refused(resolution_mwh):
    model = Model("three-node")
    for solve in (solve_day, Optimal, lambda model, **options: verify(model, Idle(model), **options)):
        with pytest.raises(InputError, match=r"resolution_mwh: must be a number from 0\.00032 to 2,"):
            solve(model, resolution_mwh=resolution_mwh)


@pytest.mark.parametrize("resolution_mwh", [2, 1.7, 0.5])
def test_a_coarse_resolution_states_an_error_that_covers_it(resolution_mwh):
    model = Model("three-node")
    coarse = solve_day(model, resolution_mwh=resolution_mwh)
    assert 0 < abs(coarse.expected_cost - solve_day(model).expected_cost) <= coarse.error


def test_without_a_battery_or_wind_the_only_policy_is_optimal():
    for scenario in (THREE.replace(batteries=[], steps=40), THREE.replace(wind_farms=[], steps=40)):
        model = Model(scenario)
        optimum = solve_day(model)
        assert optimum.expected_cost == pytest.approx(
            verify(model, Idle(model)).expected_cost, abs=optimum.error
        )


@pytest.mark.slow
def test_on_the_congested_task_the_optimum_beats_the_horizon_3_tree_by_a_quarter():
    model = Model("three-node-congested")
    optimal, tree = verify(model, Optimal(model)), verify(model, TreePlanner(model, 3))
    assert optimal.expected_cost < 0.75 * tree.expected_cost
    assert tree.failure_by_cause["line"] > 0.25 > 0.01 > optimal.failure_by_cause["line"]
