"""An error of demand that the chains of joint errors carry."""

import gymnasium as gym
import pytest

from agents import Greedy, Mpc, SearchPlanner, TreePlanner, verify
from experiments.evaluation import evaluate
from grid_env import JointErrors, Model, load_scenario

RTS = "GridBalanceRTS-v0"


@pytest.mark.slow
def test_the_error_of_demand_reaches_the_physics_the_planners_and_verify():
    factors = [{"keep": 0.8, "farm_mw": [900.0]}, {"keep": 0.9, "farm_mw": [0.0], "load_mw": 1200.0}]
    errors = JointErrors(farms=["wind"], mean_mw=[0.0], load_mean_mw=150.0, factors=factors)
    model = Model(load_scenario("three-node").replace(steps=4, joint_errors=errors))
    env = gym.make(RTS, scenario=model.scenario).unwrapped
    _, before = env.reset(seed=0, options={"wind_state": [20, 32]})
    assert (
        before["load_error_mw"] == pytest.approx(0.1 + 12 * 0.175 * 0.8) and Greedy(model).act(_, before) == 0
    )
    info = env.step(2)[4]
    surplus = info["wind_error_mw"].sum() + info["reserve_mw"].sum() - info["load_error_mw"]
    assert info["frequency_hz"].mean() == pytest.approx(surplus / 20, rel=5e-3)
    pruned, whole = (
        TreePlanner(model, 2, search=search).plan(before["state"]) for search in ("pruned", "exhaustive")
    )
    assert (pruned.action, pruned.expected_cost) == (whole.action, pytest.approx(whole.expected_cost))
    assert Mpc(model).act(_, before) == SearchPlanner(model).act(_, before) == 0
    costs = evaluate("greedy", model, episodes=4000)["cost"]
    assert verify(model, Greedy(model)).expected_cost == pytest.approx(
        costs.mean(), abs=2.58 * costs.std() / 63
    )
