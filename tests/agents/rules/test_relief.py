"""The rule that also relieves lines."""

import pickle

import numpy as np
import pytest

from agents import Greedy, Relief
from agents.learning.experience.days import make_days, validation_costs
from experiments.evaluation import evaluate
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError, Model, load_scenario
from tests.outage_days import RTS, small
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day
from tests.two_step_day import BASE, changed

BUILDING = {"kind": "building", "node": "1", "power_mw": 1.0, "heating_mw": 0.5, "comfort_degrees": 1.0}


def first_step(agent, env, **options):
    start = env.reset(seed=0, options=options)
    return env.step(agent(env.model).act(*start))[4]


@pytest.mark.parametrize("action_grid", ["fixed", "continuous"])
def test_it_covers_what_the_reserve_cannot(action_grid):
    env = GridBalanceEnv(action_grid=action_grid)
    for error_mw in (-1.9, 1.1):
        info = first_step(Relief, env, wind_error_mw=[[error_mw]] * 2)
        assert info["storage_mw"][0] - info["reserve_mw"][0] == pytest.approx(error_mw)


def test_it_leaves_an_imbalance_to_save_a_line_that_greedy_overloads():
    env = GridBalanceEnv("three-node-congested")
    loading = np.abs(env.model.planned_flow_mw / env.model.grid.line_limit_mw).max(axis=1)
    calm_peak = {"step": loading.argmax() - 1, "wind_error_mw": [[0.0]] * 2}
    assert first_step(Greedy, env, **calm_peak)["violation"] == "line"
    assert first_step(Relief, env, **calm_peak)["violation"] is None


def test_it_does_not_fight_a_plan_that_loads_a_line_beyond_the_margin():
    planned_mw = np.abs(Model(BASE).planned_flow_mw[:, 0]).max()
    env = GridBalanceEnv(changed("lines", limit_mw=planned_mw / 0.97))
    assert first_step(Relief, env, wind_error_mw=[[0.0]] * 2)["storage_mw"].tolist() == [0]


def test_on_the_large_grid_it_charges_the_battery_behind_the_line_and_steers_the_charge_otherwise():
    env = GridBalanceEnv(RTS)
    gust_at_303 = {"wind_error_mw": [[0.0, 0.0, 700.0, 0.0]] * 2}
    assert first_step(Greedy, env, **gust_at_303)["violation"] == "line"
    relieved = first_step(Relief, env, **gust_at_303)
    assert relieved["violation"] is None and relieved["storage_mw"][1] > 0
    calm = first_step(Relief, env, wind_error_mw=[[0.0] * 4] * 2, soc=[0.3, 0.3, 0.0, 1.0])
    assert np.sign(calm["storage_mw"]).tolist() == [0, 0, 1, -1]


@pytest.mark.parametrize(
    "make_scenario",
    [
        lambda: small(hours_to_failure=0.5),
        lambda: short_day("three-node-two-batteries", steps=12).scenario,
        lambda: short_day("three-node-two-batteries", steps=12).scenario.replace(controls="pooled"),
        lambda: load_scenario("one-node").replace(steps=6),
        lambda: load_scenario("three-node-year-congested").replace(steps=18),
        lambda: changed("batteries", plan_mw=0.5, charge_efficiency=0.5).replace(steps=12),
        lambda: BASE.replace(batteries=[BUILDING | {"mwh_per_degree": 0.05, "time_constant_hours": 1.0}]),
        lambda: BASE.replace(batteries=[]),
    ],
)
def test_a_batch_takes_the_allowed_actions_that_a_copy_takes_one_by_one(make_scenario):
    envs = GridBalanceVectorEnv(3, make_scenario(), info="numeric")
    agent = Relief(envs.model)
    twin = pickle.loads(pickle.dumps(agent))
    obs, info = envs.reset(seed=0)
    for step in range(envs.model.steps + 2):
        actions = agent.act_batch(obs, info)
        row = step % 3
        assert actions[row] == twin.act(obs[row], {"state": info["state"][row]})
        assert info["action_mask"][np.arange(3), actions].all()
        obs, *_, info = envs.step(actions)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (lambda: Model(action_grid="balanced"), {}, "relief does not support the balanced action grid"),
        (lambda: Model(FOUR_NODE), {}, "relief does not support a grid whose dispatch is part of its state"),
        (Model, {"margin": 1}, "margin: must be a number"),
        (Model, {"target_soc": "half"}, "target_soc: must be a number"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(model, options, cause):
    with pytest.raises(InputError, match=cause):
        Relief(model(), **options)


@pytest.mark.slow
def test_it_plays_by_name_with_its_options():
    model = short_day(steps=6)
    by_name = evaluate("relief:target_soc=1,charge_price=50", model, episodes=3)["cost"]
    by_class = evaluate(Relief(model, target_soc=1, charge_price=50), model, episodes=3)["cost"]
    assert by_name.tolist() == by_class.tolist() != evaluate("relief", model, episodes=3)["cost"].tolist()


@pytest.mark.slow
def test_on_the_large_grid_it_costs_under_half_of_what_greedy_does():
    model = Model(load_scenario(RTS).replace(pooled_days=12))
    relief, greedy = (validation_costs(make_days(model, 60), rule(model)).mean() for rule in (Relief, Greedy))
    assert relief < greedy / 2
