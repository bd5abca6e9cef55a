"""`distilled` and `post-decision`."""

import functools

import numpy as np
import pytest
import torch

import agents
from agents.learning import Policy, train
from agents.learning.algorithms.charge_learner import curve_loss
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.networks.charge_values import curves_of
from grid_env import GridBalanceVectorEnv, Model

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


@pytest.mark.slow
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


def expected_cost(model, leaf):
    return agents.TreePlanner(model, horizon=2, leaf=leaf).plan(model.initial_state()).expected_cost


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", RECIPES)
def test_its_values_at_a_trees_leaves_are_near_the_exact_ones(short_model, learned, algorithm):
    plain, exact, own = (expected_cost(short_model, leaf) for leaf in (None, "optimal", learned(algorithm)))
    assert abs(own - exact) < (exact - plain) / 2


@pytest.mark.parametrize("algorithm", RECIPES)
def test_its_file_gives_the_same_values_singly_and_at_a_trees_leaves(short_model, quick, algorithm, tmp_path):
    policy, states = train(algorithm, short_model, **quick), varied_states(short_model)
    assert policy.record.teacher == ("optimal" if algorithm == "distilled" else None)
    assert policy.values(states[3]) == pytest.approx(policy.values(states)[3])
    policy.save(path := tmp_path / "policy.npz")
    plain, own, loaded = (
        expected_cost(short_model, leaf) for leaf in (None, policy, Policy(short_model, path=path))
    )
    assert own == loaded != plain


def test_post_decision_never_meets_the_optimum_or_the_winds_odds(short_model, monkeypatch):
    monkeypatch.setattr("agents.optimum.reduction.Reduction.__init__", None)
    assert train("post-decision", short_model, steps=300, hyperparameters={"validation_days": 2}).record.curve
    with pytest.raises(TypeError):
        train("distilled", Model(short_model.scenario.replace(steps=23)), steps=300)


def test_the_loss_on_curves_is_least_at_the_targets_mean():
    outputs = np.random.default_rng(0).normal(0, 2, (7, 1)).astype(np.float32)
    curve, noise = curves_of(outputs), np.arange(7, dtype=np.float32)
    given = torch.tensor(outputs.T, requires_grad=True)
    above, below = (
        torch.autograd.grad(curve_loss(given, curve + sign * noise), given)[0].numpy() for sign in (1, -1)
    )
    np.testing.assert_allclose(above, -below, atol=1e-3)
    assert np.abs(above).max() > 0.1
