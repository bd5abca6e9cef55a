"""Learners that watch lines, and their files."""

import numpy as np
import pytest
from stable_baselines3 import PPO

from agents import Idle, Relief
from agents.learning import Policy, SB3Policy, SB3VecEnv, pretrained, train
from agents.learning.experience.days import make_days, training_days, validation_costs
from agents.learning.settings import load_settings
from experiments.evaluation import evaluate
from grid_env import GridBalanceEnv, InputError, Model, load_scenario
from grid_env.scenario.labels import line_labels
from tests.agents.learning.helpers import quietly
from tests.outage_days import RTS

CONGESTED = load_scenario("three-node-congested")
AIDS = {"watched_lines": line_labels(CONGESTED)[:2], "hide": ["angle"], "ramps": 2, "validation_days": 4}


@pytest.mark.parametrize("algorithm", ["ppo", "distilled"])
def test_the_shipped_policies_relieve_the_line_that_a_gust_overloads(algorithm):
    env = GridBalanceEnv(RTS)
    policy = pretrained(algorithm, env.model)
    gust_at_303 = {"wind_error_mw": [[0.0, 0.0, 700.0, 0.0]] * 2}
    for agent, violation in ((Idle(env.model), "line"), (policy, None)):
        obs, info = env.reset(seed=0, options=gust_at_303)
        assert env.step(agent.act(obs, info))[4]["violation"] == violation
    with pytest.raises(InputError, match='holds no "state"'):
        policy.act(obs, {"action_mask": info["action_mask"]})


@pytest.mark.slow
def test_ppos_archive_plays_and_trains_on_behind_the_wrapper(tmp_path):
    model = Model(CONGESTED.replace(steps=24))
    hyperparameters = AIDS | {"margin": 0.8, "num_envs": 4}
    policy = train("ppo", model, steps=128, hyperparameters=hyperparameters)
    policy.save(path := tmp_path / "ppo.zip")
    assert policy.record.format_version == 3

    agents = (policy, Policy(model, path=path), SB3Policy(model, path=path))
    costs = [evaluate(agent, model, episodes=4)["cost"].tolist() for agent in agents]
    assert costs[0] == costs[1] == costs[2]

    envs = training_days(model, load_settings("ppo", model.scenario.name, hyperparameters))
    quietly(PPO.load(path, SB3VecEnv(envs))).learn(64)
    with pytest.raises(InputError, match="whose spaces differ"):
        Policy(Model("three-node-two-batteries"), path=path, strict=False)


@pytest.mark.slow
def test_distilled_learns_what_relief_does():
    model = Model(CONGESTED)
    hyperparameters = AIDS | {
        "teacher": "relief",
        "watched_lines": ["2-3"],  # the one that binds
        "num_envs": 32,
        "harmonics": 0,
        "imitation": 1.0,
        "temperature": 0.003,
        "n_epochs": 30,
        "validation_days": 100,
    }
    policy = train("distilled", model, steps=100_000, hyperparameters=hyperparameters)
    assert policy.record.teacher == "relief"
    days = make_days(model, 100)
    student, teacher, idle = (
        validation_costs(days, agent).mean() for agent in (policy, Relief(model), Idle(model))
    )
    assert student - teacher < (idle - teacher) / 4


@pytest.mark.slow
def test_the_optimums_student_still_values_states_beside_watched_lines():
    model = Model(CONGESTED.replace(steps=12))
    policy = train("distilled", model, steps=60, hyperparameters=AIDS)
    assert np.isfinite(policy.values(model.initial_state()))


@pytest.mark.slow
def test_relief_refuses_to_teach_a_joint_action_of_several_controls():
    model = Model(load_scenario("three-node-two-batteries").replace(steps=4))
    with pytest.raises(InputError, match="teacher: relief scores one control at a time"):
        train("distilled", model, steps=8, hyperparameters={"teacher": "relief", "validation_days": 1})
