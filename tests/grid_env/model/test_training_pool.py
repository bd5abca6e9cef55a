"""The pool of forecasts that learners train on."""

import pytest

from grid_env import (
    GridBalanceVectorEnv,
    Model,
    ScenarioError,
    VectorLearningWrapper,
    load_scenario,
    save_scenario,
)
from grid_env.model.task import Task

YEAR = load_scenario("three-node-year").replace(steps=12)


def forecasts(model):
    return {model.day_for(seed).day.tobytes() for seed in range(20)}


def test_the_training_pool_holds_the_days_that_follow_the_tasks_own():
    model = Model(YEAR.replace(pooled_days=2), action_grid="continuous")
    training = model.for_training()
    assert training.action_grid == "continuous"
    assert not forecasts(model) & forecasts(training)
    assert forecasts(model) | forecasts(training) == forecasts(Model(YEAR.replace(pooled_days=4)))


def test_a_batch_for_learning_plans_no_day_of_the_pool_again(monkeypatch):
    envs = VectorLearningWrapper(GridBalanceVectorEnv(2, YEAR.replace(pooled_days=1)))
    first, _ = envs.reset(seed=0, options={"wind_error_mw": [[1.0]]})
    monkeypatch.setattr(Task, "plan", lambda *_: pytest.fail("a day was planned again"))
    again, _ = envs.reset(seed=0, options={"wind_error_mw": [[1.0]]})
    assert again.tolist() == first.tolist()


def test_a_scenario_without_a_pool_trains_on_itself():
    model = Model(YEAR)
    assert model.for_training() is model
    with pytest.raises(ScenarioError, match="first_pooled_day: needs pooled_days"):
        YEAR.replace(first_pooled_day=2)


def test_a_file_keeps_the_training_pool(tmp_path):
    training = YEAR.replace(pooled_days=2).for_training()
    save_scenario(training, tmp_path / "training.toml")
    assert load_scenario(tmp_path / "training.toml") == training
    assert training.format_version() == 4
