"""The planners, `verify` and training on a user's own wind model and storage device."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import binomtest

from agents import Foresight, Greedy, Idle, Mpc, Optimal, Shielded, TreePlanner, solve_day, verify, write_drn
from agents.learning import train
from experiments.evaluation import compare, evaluate
from grid_env import InputError, Model, save_scenario
from tests.own_parts import LEAKY, WINDY, Leaking, Momentum, expectimax, short_scenario
from tests.simulation import simulate, within_sampling_error


@pytest.mark.parametrize(
    "model", [WINDY, LEAKY, Model(short_scenario(wind=[Momentum(), Momentum(0.1)], store=Leaking))]
)
def test_the_tree_and_its_export_are_exact(model, tmp_path):
    state, depth = (
        model.initial_state(step=6, soc=0.4, wind_error_mw=-0.8),
        4 - max(len(model.scenario.wind), 1),
    )
    expected = expectimax(model, state, depth)
    for search in ("pruned", "exhaustive"):
        assert TreePlanner(model, depth, search=search).plan(state).expected_cost == pytest.approx(
            expected, rel=1e-9
        )
    write_drn(TreePlanner(model, depth).build_tree(state), tmp_path / "tree.drn")
    stormpy = pytest.importorskip("stormpy")
    formula = stormpy.parse_properties('R{"cost"}min=? [F "goal" | "violation"]')[0]
    checked = stormpy.model_checking(stormpy.build_model_from_drn(str(tmp_path / "tree.drn")), formula)
    assert checked.get_value(0) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("model", [WINDY, LEAKY])
@pytest.mark.parametrize("days", [1000, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_verify_and_the_optimum_lie_within_the_99_percent_interval_of_sampled_days(model, days):
    costs = {}
    for name, agent in {
        "greedy": Greedy(model),
        "optimal": Optimal(model),
        "shield": Shielded(model, Idle(model)),
    }.items():
        result, (sampled, _, failed) = verify(model, agent), simulate(model, agent, days)
        assert within_sampling_error(result.expected_cost, sampled), name
        low, high = binomtest(int(failed.sum()), len(failed)).proportion_ci(0.99)
        assert low <= result.failure_probability <= high, name
        costs[name] = result.expected_cost
    assert costs["optimal"] == pytest.approx(solve_day(model).expected_cost, rel=0.02)
    assert costs["optimal"] < min(costs["greedy"], costs["shield"])


@pytest.mark.parametrize("model", [WINDY, LEAKY])
@pytest.mark.slow
def test_mpc_and_the_foresight_bound_run_on_it(model):
    mpc, idle = (evaluate(agent, model, episodes=12)["cost"] for agent in (Mpc, "idle"))
    bound = np.array([Foresight(model).cost(model.sample_wind(seed)) for seed in range(12)])
    assert (bound <= mpc + 1e-3).all() and mpc.mean() < idle.mean()


@pytest.mark.slow
def test_it_is_trained_on_compared_and_never_confused_with_another(tmp_path):
    policy = train("ppo", WINDY, steps=500, hyperparameters={"validation_days": 5})
    summary = compare([policy, "greedy"], WINDY, episodes=300, out=tmp_path)
    low, high = summary["agents"][1]["gap_to_optimum_interval"]
    assert low < verify(WINDY, Greedy(WINDY)).expected_cost / solve_day(WINDY).expected_cost - 1 < high
    (changed := Momentum()).transitions = Momentum(0.1).transitions
    assert solve_day(Model(short_scenario(wind=changed))).expected_cost < 0.9 * solve_day(WINDY).expected_cost
    for model, name in ((WINDY, "Momentum"), (LEAKY, "Leaking")):
        with pytest.raises(InputError, match=f"cannot hold {name}"):
            save_scenario(model.scenario, tmp_path / "own.toml")


@pytest.mark.parametrize("kind", [Greedy, TreePlanner, Optimal])
def test_a_state_of_another_model_is_refused(kind):
    obs, info = gym.make("GridBalance-v0").reset(seed=0, options={"soc": 0.1})
    with pytest.raises(InputError, match="state: "):
        kind(Model("GridBalanceScarce-v0")).act(obs, info)
