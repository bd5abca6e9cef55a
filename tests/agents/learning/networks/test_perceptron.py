"""How a network's outputs become allowed actions."""

import numpy as np
import pytest

from agents.learning import train
from agents.learning.networks.perceptron import Perceptron
from grid_env import GridBalanceEnv, Model
from tests.agents.learning.helpers import random_states


@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo", "dqn"])
def test_no_masked_action_of_625_is_chosen(short_model, quick, algorithm):
    model = Model(short_model.scenario.replace(batteries=short_model.scenario.batteries * 2), levels=25)
    policy = train(algorithm, model, **quick)
    obs, info = random_states(model)
    masks, rows = model.action_mask(info["state"]), np.arange(len(obs))
    unmasked = policy.act_batch(obs, {"action_mask": np.ones_like(masks)})
    assert not masks[rows, unmasked].all()
    assert masks[rows, policy.act_batch(obs, info)].all()
    narrowed = masks & (np.arange(625) != policy.act_batch(obs, info)[:, None])  # as a shield would
    assert narrowed[rows, policy.act_batch(obs, info | {"action_mask": narrowed})].all()


def test_a_masked_choice_is_replaced_as_the_environment_would(short_model):
    scenario = short_model.scenario.replace(batteries=short_model.scenario.batteries * 2)
    env, replaced = GridBalanceEnv(scenario), 0
    (obs, info), chooser = env.reset(seed=0), np.random.default_rng(0)
    for wish in chooser.integers(25, size=200):
        layer = np.zeros((len(obs), 25)), np.eye(25)[wish]
        action = Perceptron(env.model, (layer,), "tanh", "nearest").act_batch(obs, info)[0]
        obs, _, ended, _, info = env.step(wish)
        assert action == info["action"]
        replaced += action != wish
        if ended:
            obs, info = env.reset()
    assert replaced > 20
