"""A trained policy as an agent."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC

from agents.learning import ALGORITHMS, Policy, train
from grid_env import (
    InputError,
    Model,
)
from tests.agents.learning.helpers import random_states


@pytest.mark.parametrize(
    ("algorithm", "sb3_class"), [("ppo", PPO), ("maskable-ppo", MaskablePPO), ("dqn", DQN), ("sac", SAC)]
)
def test_a_policy_acts_as_sb3_does_from_the_same_file(short_model, saved, algorithm, sb3_class):
    policy = Policy(short_model, path=saved(algorithm))
    obs, info = random_states(short_model)
    masks = short_model.action_mask(info["state"])
    given = masks if algorithm == "maskable-ppo" else np.ones_like(masks)
    options = {"action_masks": masks} if algorithm == "maskable-ppo" else {}
    expected, _ = sb3_class.load(saved(algorithm)).predict(obs, deterministic=True, **options)
    actions = policy.act_batch(obs, {"action_mask": given})
    np.testing.assert_allclose(actions, expected, atol=1e-5)
    singles = [policy.act(row, {"action_mask": mask}) for row, mask in zip(obs, given, strict=True)]
    np.testing.assert_array_equal(actions, singles)
    assert policy.action_grid == ("continuous" if algorithm == "sac" else "fixed")


@pytest.mark.slow
def test_a_fresh_process_takes_the_same_actions_without_torch(short_model, saved, tmp_path):
    obs, info = random_states(short_model)
    info = {"action_mask": short_model.action_mask(info["state"])}
    paths = [str(saved(algorithm)) for algorithm in ALGORITHMS]
    (tmp_path / "case").write_bytes(pickle.dumps((short_model, obs, info)))
    script = """
import json, pickle, sys
from agents.learning import Policy
model, obs, info = pickle.load(open("case", "rb"))
print(json.dumps([Policy(model, path=path).act_batch(obs, info).tolist() for path in sys.argv[1:]]))
assert "torch" not in sys.modules
"""
    output = subprocess.check_output([sys.executable, "-c", script, *paths], cwd=tmp_path)
    policies = [pickle.loads(pickle.dumps(Policy(short_model, path=path))) for path in paths]
    assert json.loads(output) == [policy.act_batch(obs, info).tolist() for policy in policies]


def test_a_wrong_observation_is_refused(short_model, saved):
    policy, (obs, info) = Policy(short_model, path=saved("ppo")), random_states(short_model, 3)
    for wrong, cause in [(obs[:, 1:], "rows of 10"), (obs * np.nan, "finite"), (obs[:2], "action_mask")]:
        with pytest.raises(InputError, match=cause):
            policy.act_batch(wrong, info)
    with pytest.raises(InputError, match="one observation"):
        policy.act(obs, info)


def test_frequencies_are_read_only_where_they_outlast_a_step(short_model, quick):
    nodes = [node.model_copy(update={"inertia_mw_s_per_hz": 500.0}) for node in short_model.scenario.nodes]
    for model, reads in ((short_model, False), (Model(short_model.scenario.replace(nodes=nodes)), True)):
        policy = train("ppo", Model(model.scenario, action_grid="continuous"), **quick)
        obs = np.zeros((2, model.observation_size), np.float32)
        obs[1, 1:7] = 0.5
        first, second = policy.act_batch(obs, {})
        assert policy.reads_frequency == (first != second).any() == reads


def test_a_hidden_part_of_the_observation_changes_no_action(short_model, quick):
    model, obs = Model(short_model.scenario, action_grid="continuous"), np.zeros((2, 10), np.float32)
    obs[1, model.layout.dispatch] = 0.5
    for hide in ([], ["dispatch"]):
        policy = train("ppo", model, steps=64, hyperparameters=quick["hyperparameters"] | {"hide": hide})
        first, second = policy.act_batch(obs, {})
        assert (first == second).all() == bool(hide)
