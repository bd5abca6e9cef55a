"""The hyperparameters: the shipped ones, and a user's."""

import gymnasium as gym
import pytest

from agents.learning import ALGORITHMS, train, train_ppo
from agents.learning.settings import load_settings
from agents.learning.trainer import _check_memory, resolve_settings
from grid_env import TASKS, InputError, LearningWrapper, Model, load_scenario


def test_a_users_file_overrides_the_shipped_values(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[dqn]\ngamma = 0.25\ntau = 0.5\n[dqn.scenarios.one-node]\ngamma = 0.125\n")
    shipped = load_settings("dqn", "three-node")
    assert load_settings("dqn", "three-node", path) == shipped.model_copy(update={"gamma": 0.25, "tau": 0.5})
    assert load_settings("dqn", "one-node", path).gamma == 0.125


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[ppo", "is not valid TOML"),
        ("gamma = 0.5", "gamma: expected only the tables"),
        ("[dqn]\ngamma = 0.5", r"has no table \[ppo\]"),
        ("format_version = 2\n[ppo]", "format_version"),
        ("[ppo]\nscenarios = 1", "ppo.scenarios"),
        ("[ppo]\ngamma = nan", "ppo: gamma"),
        (None, "cannot be read"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, text, cause):
    if text:
        (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.toml: {cause}"):
        load_settings("ppo", "three-node", tmp_path / "mine.toml")


@pytest.mark.parametrize("scenario", TASKS.values())
def test_the_shipped_values_are_used_as_written(scenario):
    model = Model(scenario)
    for algorithm in ALGORITHMS:
        assert resolve_settings(algorithm, model) == load_settings(algorithm, scenario)


@pytest.mark.parametrize("scenario", TASKS.values())
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_the_shipped_values_keep_within_the_limit_on_memory(algorithm, scenario):
    model = Model(scenario, action_grid="continuous")
    _check_memory(model, resolve_settings(algorithm, model))  # it raises beyond the limit


@pytest.mark.parametrize("task", [task for task in TASKS if task != "GridBalanceRTS-v0"])
def test_for_task_has_the_aids_of_the_built_in_ppo(task):
    scenario = load_scenario(task)
    if scenario.pooled_days:  # planning the whole pool would take long
        scenario = scenario.replace(pooled_days=2)
    assert (
        LearningWrapper.for_task(gym.make(task, scenario=scenario)).options
        == load_settings("ppo", TASKS[task]).aids()
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [("critic_lambda", 0.9), ("line_ramps", True), ("hide", ["outages"])],
)
def test_a_hyperparameter_without_effect_is_accepted_with_a_warning(short_model, name, value):
    with pytest.warns(UserWarning, match=f"the hyperparameter {name} has no effect"):
        train("ppo", short_model, steps=1, hyperparameters={"validation_days": 1, name: value})
    with pytest.warns(UserWarning, match=f"the hyperparameter {name} has no effect"):
        train_ppo(gym.make_vec("GridBalance-v0", 2), 1, hyperparameters={name: value})
