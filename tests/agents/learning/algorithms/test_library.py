"""`ppo`, `maskable-ppo`, `dqn` and `sac`."""

import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import agents
from agents.learning import train
from agents.learning.experience.days import make_days, validation_costs
from grid_env import Model, VectorLearningWrapper, load_scenario


@pytest.mark.parametrize(
    ("algorithm", "steps", "num_envs"),
    [
        ("ppo", 20_000, 128),
        pytest.param("maskable-ppo", 20_000, 128, marks=pytest.mark.slow),
        pytest.param("dqn", 20_000, 64, marks=pytest.mark.slow),
        pytest.param("sac", 6_000, 32, marks=pytest.mark.slow),
    ],
)
def test_learning_closes_most_of_the_way_from_idle_to_greedy(algorithm, steps, num_envs):
    model = Model(load_scenario("three-node").replace(steps=48))
    values = {"validation_days": 8, "num_envs": num_envs, "batch_size": 256, "gamma": 0.5}
    values |= {"learning_rate": 0.02, "error_gain": 6.0}
    policy = train(algorithm, model, steps=steps, hyperparameters=values)
    idle, greedy, learned = (
        validation_costs(make_days(agent.model, 200), agent, first_day=1000).mean()
        for agent in (agents.Idle(model), agents.Greedy(model), policy)
    )
    assert learned < greedy + 0.3 * (idle - greedy)


def test_ppo_trains_on_continuous_controls_too(short_model, quick):
    model = Model(short_model.scenario, action_grid="continuous")
    state = model.initial_state(wind_error_mw=[5.0])
    assert model.action_space().contains(train("ppo", model, **quick).act(model.observe(state), {}))


@pytest.mark.parametrize(("algorithm", "kind"), [("ppo", PPO), ("maskable-ppo", MaskablePPO)])
def test_train_runs_the_librarys_own_class_behind_the_public_wrapper(
    short_model, quick, algorithm, kind, monkeypatch
):
    trained = []
    monkeypatch.setattr(kind, "train", lambda learner: trained.append(learner))
    train(algorithm, short_model, **quick)
    assert {(type(learner), type(learner.env.envs)) for learner in trained} == {(kind, VectorLearningWrapper)}
