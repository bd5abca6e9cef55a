"""`distilled` and `post-decision`."""

import functools
import math

import numpy as np
import pytest
import torch

import agents
from agents.learning import Policy, train
from agents.learning.algorithms.backup_kernel import back_up
from agents.learning.algorithms.charge_learner import curve_loss
from agents.learning.algorithms.teacher import teacher_days
from agents.learning.experience.days import VALIDATION_SEED, make_days, training_seed, validation_costs
from agents.learning.networks.charge_values import curves_of, energy_moves_mwh
from grid_env import GridBalanceVectorEnv, InputError, Model, load_scenario

RECIPES = {
    "distilled": {"steps": 12_000, "num_envs": 64, "batch_size": 256, "n_epochs": 20},
    "post-decision": {
        "steps": 600_000,
        "batch_size": 256,
        "num_envs": 256,
        "n_steps": 8,
        "learning_rate": 0.01,
    },
}


@pytest.fixture(scope="module")
def learned(short_model):
    def policy(algorithm):
        values = RECIPES[algorithm] | {"validation_days": 16, "hidden": [32, 32], "charges": 13}
        return train(algorithm, short_model, hyperparameters=values)

    return functools.cache(policy)


def varied_states(model):
    envs, generator = GridBalanceVectorEnv(200, model.scenario), np.random.default_rng(0)
    envs.reset(
        seed=0, options={"step": generator.integers(model.steps, size=200), "soc": generator.random((200, 1))}
    )
    return envs.state


@pytest.mark.parametrize("algorithm", RECIPES)
def test_it_comes_near_the_optimum_and_its_values(short_model, learned, algorithm):
    policy, optimal = learned(algorithm), agents.Optimal(short_model)
    idle, best, own = (
        validation_costs(make_days(short_model, 1000), agent, first_day=1000).mean()
        for agent in (agents.Idle(short_model), optimal, policy)
    )
    assert own < best + 0.25 * (idle - best)
    states = varied_states(short_model)
    values, exact = policy.values(states), optimal.values(states)
    assert np.corrcoef(values, exact)[0, 1] > 0.9
    if algorithm == "distilled":  # after so few steps, post-decision still sees some risk in every one
        assert np.median(np.abs(values / exact - 1)) < 0.3
    assert policy.values(states[3]) == pytest.approx(values[3])
    assert policy.record.teacher == ("optimal" if algorithm == "distilled" else None)


@pytest.mark.parametrize("algorithm", RECIPES)
def test_its_file_gives_the_same_values_at_a_trees_leaves(short_model, learned, algorithm, tmp_path, cli):
    learned(algorithm).save(path := tmp_path / "policy.npz")
    state = short_model.initial_state()
    plain, exact, own, loaded = (
        agents.TreePlanner(short_model, horizon=2, leaf=leaf).plan(state).expected_cost
        for leaf in (None, "optimal", learned(algorithm), Policy(short_model, path=path))
    )
    assert own == loaded and abs(own - exact) < (exact - plain) / 2


def test_post_decision_never_meets_the_optimum_or_the_winds_odds(short_model, monkeypatch):
    monkeypatch.setattr("agents.optimum.reduction.Reduction.__init__", None)
    assert train("post-decision", short_model, steps=300, hyperparameters={"validation_days": 2}).record.curve
    with pytest.raises(TypeError):
        train("distilled", Model(short_model.scenario.replace(steps=23)), steps=300)


def test_without_an_optimum_search_is_the_teacher(short_model):
    nodes = [node.model_copy(update={"inertia_mw_s_per_hz": 500.0}) for node in short_model.scenario.nodes]
    model = Model(short_model.scenario.replace(nodes=nodes))
    policy = train("distilled", model, steps=60, hyperparameters={"validation_days": 2})
    assert policy.record.teacher == "search"
    with pytest.raises(InputError, match="holds no values"):
        policy.values(model.initial_state())
    with pytest.raises(InputError, match="a frequency that settles within a step"):
        train("post-decision", model, steps=60)


def test_the_teachers_days_are_neither_validation_nor_evaluation_days():
    seeds = teacher_days(Model("GridBalanceYearCongested-v0"), 5)
    assert len(set(seeds)) == 5 and min(seeds) > VALIDATION_SEED + 10**6 and max(seeds) < training_seed(0)


@pytest.mark.parametrize(
    ("algorithm", "model", "cause"),
    [
        ("post-decision", lambda: Model("three-node-two-batteries"), "has 2 batteries; use ppo or distilled"),
        ("post-decision", lambda: Model("three-node", action_grid="balanced"), 'action_grid "fixed"'),
        ("distilled", lambda: Model("three-node", action_grid="continuous"), "distilled needs"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(algorithm, model, cause):
    with pytest.raises(InputError, match=cause):
        train(algorithm, model())


def test_the_batterys_arithmetic_is_the_environments():
    scenario = load_scenario("three-node")
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    envs = GridBalanceVectorEnv(
        5, scenario.replace(batteries=(scenario.batteries[0].model_copy(update=losses),))
    )
    before = envs.reset(seed=0)[1]["state"].energy_mwh.copy()
    after = envs.step(np.arange(5))[4]["state"].energy_mwh
    np.testing.assert_allclose((after - before).ravel(), energy_moves_mwh(envs.model), atol=1e-12)


def test_the_loss_on_curves_is_least_at_the_targets_mean():
    outputs = np.random.default_rng(0).normal(0, 2, (7, 1)).astype(np.float32)
    curve, noise = curves_of(outputs), np.arange(7, dtype=np.float32)
    given = torch.tensor(outputs.T, requires_grad=True)
    above, below = (
        torch.autograd.grad(curve_loss(given, curve + sign * noise), given)[0].numpy() for sign in (1, -1)
    )
    np.testing.assert_allclose(above, -below, atol=1e-3)
    assert np.abs(above).max() > 0.1


@pytest.mark.parametrize("trace", [0.0, 0.7])
def test_the_backup_is_the_plain_recursion(trace):
    generator, moves, points = np.random.default_rng(1), np.array([-2.5, -1.0, 0.0, 1.25]), 2 * np.arange(5)
    curves, costs, survival = (generator.random((4, 1, size), np.float32) for size in (5, 4, 4))
    traces, targets, cells = np.full((4, 1), trace, np.float32), np.empty_like(curves), np.arange(9)
    traces[-1] = 0
    back_up(curves, costs, survival, traces, moves, points, np.zeros((4, 10), np.float32), targets)
    returns = np.zeros(9)
    for time in (3, 2, 1):
        values = np.interp(cells, points, curves[time, 0])
        mixed, reached = values + traces[time, 0] * (returns - values), cells[:, None] + moves
        scores, own = (
            costs[time] + survival[time] * np.interp(reached, cells, later, math.inf, math.inf)
            for later in (values, mixed)
        )
        returns = own[cells, scores.argmin(axis=1)]
        np.testing.assert_allclose(targets[time - 1, 0], returns[points], rtol=1e-5)
