"""The planning view's answers are what the kernel's step does."""

import numpy as np
import pytest

from grid_env import GridBalanceEnv, Model, load_scenario
from grid_env.planning_view import PlanningView
from tests.short_days import short_day, with_outages


def test_an_imbalance_costs_its_price_up_to_the_tolerated_one_and_a_violation_beyond_it():
    env = GridBalanceEnv("one-node")
    view = PlanningView(env.model.grid)
    costs = []
    for share in (0.99, 1.01):
        env.reset(options={"wind_error_mw": [[0.0], [view.frequency.tolerated_imbalance_mw(share)]]})
        costs.append(-env.step(env.model.rest_action())[1])
    within = view.frequency.tolerated_imbalance_mw(0.99) * view.frequency.cost_per_mw
    assert costs == pytest.approx([within, view.violation_cost(0)])


def test_the_reserve_along_the_plan_is_what_a_large_error_draws():
    model = Model()
    states = [model.initial_state(step=9, wind_error_mw=[error_mw]) for error_mw in (3.0, -3.0)]
    drawn_mw = [model.controls(state, [model.rest_action()]).reserve_mw.sum() for state in states]
    assert PlanningView(model.grid).generation.planned_reserve_mw()[:, 10] == pytest.approx(drawn_mw)


def test_the_power_range_and_the_losses_are_those_of_a_step():
    model = short_day(steps=4, charge_efficiency=0.8, discharge_efficiency=0.9)
    storage = PlanningView(model.grid).storage
    state = model.initial_state(soc=0.95)
    controls = model.controls(state)
    assert storage.power_range_mw(model.row(state)) == pytest.approx(controls.storage_mw[[0, -1]])
    change_mwh = controls.storage_mw * storage.mwh_per_mw(controls.storage_mw > 0)
    assert state.energy_mwh + change_mwh == pytest.approx(controls.energy_mwh)


def test_the_surplus_along_a_day_is_the_errors_that_the_grid_meets():
    model = Model(load_scenario("GridBalanceRTS-v1").replace(steps=6))
    surplus_mw = PlanningView(model.day_for(3).grid).disturbances.surplus_mw(0, model.sample_path(3)[None])
    met = model.sample_errors(1, seed=3)
    assert surplus_mw == pytest.approx(np.concatenate([met["wind"], met["solar"], -met["load"]], axis=2))


def test_an_outage_loses_the_dispatch_of_its_generator():
    env = GridBalanceEnv(with_outages(short_day(steps=4).scenario))
    view = PlanningView(env.model.grid)
    before = env.reset(options={"outages": [{"step": 0, "generator": "peaker"}]})[1]["state"]
    after = env.step(2)[4]["state"]
    disturbances = view.disturbances.of(np.array([before.vector, after.vector]))
    assert view.generation.lost_to_outages_mw(np.array([7.0, 1.5]), disturbances).tolist() == [0, 1.5]
