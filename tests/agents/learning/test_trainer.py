"""What `train` keeps, repeats and refuses."""

import random

import numpy as np
import pytest
import torch

from agents.learning import ALGORITHMS, train
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.settings import MAX_SEED
from grid_env import BudgetError, InputError, Model


def weights(policy):
    return np.concatenate([part.ravel() for layer in policy._networks["acting"] for part in layer])


def test_the_checkpoint_kept_is_the_best_on_the_validation_days(short_model, monkeypatch):
    monkeypatch.setattr("agents.learning.trainer._LEAST_STEPS_PER_CHECKPOINT", 1)
    values = {"validation_days": 32, "checkpoints": 8, "learning_rate": 0.2, "num_envs": 8}  # erratic
    calls = []
    policy = train("dqn", short_model, steps=640, hyperparameters=values, progress=lambda *a: calls.append(a))
    steps, costs = zip(*policy.record.curve, strict=True)
    assert steps == tuple(range(80, 641, 80))
    assert costs[-1] > min(costs) == dict(policy.record.curve)[policy.record.chosen_steps]
    assert validation_costs(make_days(short_model, 32), policy).mean() == min(costs)
    assert calls == sorted(calls) and calls[0] == (0, 640) and calls[-1] == (640, 640)


def test_a_seed_decides_the_policy_and_the_caller_keeps_its_own_state(short_model, quick):
    def state():
        generators = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
        return generators, torch.get_num_threads(), torch.distributions.Distribution._validate_args

    before = state()
    first, again, other = (
        weights(train("ppo", short_model, seed=seed, **quick)) for seed in (1, 1, MAX_SEED)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert state() == before


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_one_step_is_enough_to_get_a_policy(short_model, algorithm, recwarn):
    policy = train(algorithm, short_model, steps=1, hyperparameters={"validation_days": 1})
    assert len(policy.record.curve) == 1 and policy.record.chosen_steps <= 64
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.parametrize(
    ("algorithm", "options", "cause"),
    [
        ("a2c", {}, "algorithm: must be one of ppo, maskable-ppo, dqn, sac"),
        ("ppo", {"steps": 0}, "steps: must be a whole number"),
        ("ppo", {"seed": -1}, "seed: must be a whole number"),
        ("sac", {"shield": {}}, "shield: needs discrete actions"),
        ("ppo", {"shield": "day"}, "shield: must be None or a dict"),
        ("ppo", {"hyperparameters": {"gama": 0.9}}, "gama: unknown key"),
        ("dqn", {"hyperparameters": {"gamma": 1.5}}, "gamma: should be less than or equal to 1"),
        ("ppo", {"hyperparameters": 3}, "must be a TOML file or a dict"),
    ],
)
def test_mistakes_are_refused(short_model, algorithm, options, cause):
    with pytest.raises(InputError, match=cause):
        train(algorithm, short_model, **options)


def test_models_that_a_learner_cannot_use_are_refused(short_model):
    with pytest.raises(InputError, match="dqn needs discrete actions"):
        train("dqn", Model(short_model.scenario, action_grid="continuous"))
    with pytest.raises(InputError, match="nothing to learn"):
        train("ppo", Model(short_model.scenario.replace(batteries=())))
    with pytest.raises(BudgetError, match="lower num_envs, n_steps or levels"):
        train("ppo", short_model, steps=10**10, hyperparameters={"num_envs": 60_000, "n_steps": 10_000})


@pytest.mark.parametrize(
    ("algorithm", "model", "cause"),
    [
        ("post-decision", lambda: Model("three-node-two-batteries"), "has 2 batteries; use ppo or distilled"),
        (
            "post-decision",
            lambda: Model("three-node", action_grid="balanced"),
            "not support the balanced action grid",
        ),
        ("distilled", lambda: Model("three-node", action_grid="continuous"), "distilled needs"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(algorithm, model, cause):
    with pytest.raises(InputError, match=cause):
        train(algorithm, model())
