"""The options of the learning wrappers, and which of them suit a task."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    TASKS,
    InputError,
    LearningWrapper,
    VectorLearningWrapper,
    load_scenario,
)


@pytest.mark.parametrize(("share", "widened"), [(0.0, False), (1.0, True)])
def test_wide_errors_is_the_share_of_starts_with_an_enlarged_error(share, widened):
    env = LearningWrapper(gym.make("GridBalance-v0"), wide_errors=share)
    assert {"wind_error_mw" in env.starts.draw() for _ in range(20)} == {widened}


@pytest.mark.parametrize("task", [task for task in TASKS if task != "GridBalanceRTS-v0"])
def test_for_task_gives_both_forms_the_same_inputs_and_the_tasks_own_seeded_day(task):
    scenario = load_scenario(task)
    if scenario.pooled_days:  # planning the whole pool would take long
        scenario = scenario.replace(pooled_days=2)
    single, envs = (
        LearningWrapper.for_task(gym.make(task, scenario=scenario)),
        VectorLearningWrapper.for_task(gym.make_vec(task, 2, scenario=scenario)),
    )
    obs = single.reset(seed=3)[0]
    assert single.observation_space.contains(obs) and single.options == envs.options
    np.testing.assert_allclose(envs.reset(seed=3)[0][0], obs, atol=1e-5)
    np.testing.assert_array_equal(single.inputs(gym.make(task, scenario=scenario).reset(seed=3)[0]), obs)


def test_for_task_takes_changes_and_leaves_out_what_a_changed_scenario_cannot_use():
    options = LearningWrapper.for_task(gym.make("GridBalanceCongested-v0"), gamma=0.5).options
    assert (options.gamma, options.harmonics) == (0.5, 12)
    assert not LearningWrapper.for_task(
        gym.make("GridBalanceYearCongested-v0", line_limits=False)
    ).options.line_ramps


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        ("three-node", {"line_ramps": True}, "line_ramps: needs a task whose every episode is a new day"),
        ("three-node-year-congested", {"line_ramps": True, "forecast_gain": 0}, "forecast_gain of 0"),
        ("three-node", {"line_ramps": "yes"}, "line_ramps: must be True or False"),
        ("three-node", {"hide": ["outages"]}, "hide: the observation of three-node has no outages"),
        ("three-node", {"hide": "angle"}, "hide: must be a list"),
        ("three-node", {"hide": ["soc"]}, "hide: must be one of"),
        ("three-node", {"ramps": -1}, "ramps: must be"),
        ("three-node", {"wide_errors": 2}, "wide_errors: must be"),
    ],
)
def test_an_aid_that_does_not_suit_is_refused_with_the_cause(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        LearningWrapper(gym.make("GridBalance-v0", scenario=load_scenario(scenario)), **options)
