"""The inputs, rewards and starts that the learning wrappers give a learner."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    TASKS,
    InputError,
    LearningWrapper,
    LossyWrapper,
    ObjectivesWrapper,
    RewardWrapper,
    VectorLearningWrapper,
    VectorObjectivesWrapper,
    load_scenario,
)

STORM = {"step": 278, "wind_error_mw": [[9.0], [9.0]]}  # fails at once, with ten steps left
MEAN_DISCOUNT = sum(0.9**step for step in range(10)) / 10
PENALTY = 10 * 3 * 0.1 / 12


def failing_reward(env):
    env.reset(options=STORM)
    _, reward, terminated, *_ = env.step(2)
    assert terminated
    return reward


@pytest.mark.parametrize("price", [0, 0.1, 1000])
def test_a_users_price_on_failure_is_paid_in_full(price):
    priced = RewardWrapper(
        gym.make("GridBalance-v0"), lambda step: step.reward - price * (step.violation != 0)
    )
    env = LearningWrapper(priced)
    assert failing_reward(env) / env.rewards.gain == pytest.approx(-PENALTY * MEAN_DISCOUNT - price)


def test_a_shrunken_reward_or_a_stale_observation_hides_no_failure():
    env = LearningWrapper(
        gym.wrappers.TransformReward(gym.make("GridBalance-v0"), lambda reward: reward / 100)
    )
    assert failing_reward(env) / env.rewards.gain == pytest.approx(-PENALTY * MEAN_DISCOUNT / 100)
    env = LearningWrapper(LossyWrapper(gym.make("GridBalance-v0", info="none"), measurement_loss=1.0))
    assert failing_reward(env) / env.rewards.gain == pytest.approx(-PENALTY * MEAN_DISCOUNT)


def test_a_large_loss_at_midnight_is_no_failure():
    env = LearningWrapper(RewardWrapper(gym.make("GridBalance-v0"), lambda step: -5.0 * step.terminated))
    env.reset(options={"step": 287, "wind_error_mw": [[0.0], [0.0]]})
    assert env.step(2)[1] / env.rewards.gain == pytest.approx(-5)


@pytest.mark.parametrize("count", [1, 4, 5])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_objectives_share_one_gain_and_the_failure_counts_once(count, mode):
    plain = failing_reward(ObjectivesWrapper(gym.make("GridBalance-v0")))
    single = LearningWrapper(ObjectivesWrapper(gym.make("GridBalance-v0")))
    envs = VectorLearningWrapper(
        VectorObjectivesWrapper(gym.make_vec("GridBalance-v0", count, autoreset_mode=mode))
    )
    envs.reset(options=STORM)
    expected = plain * [MEAN_DISCOUNT, MEAN_DISCOUNT, MEAN_DISCOUNT, 1] * single.rewards.gain
    for reward in (failing_reward(single), *envs.step(np.full(count, 2))[1]):
        assert reward == pytest.approx(expected) and envs.reward_space.contains(reward)
    assert envs.unwrapped.reward_space == single.reward_space


def test_ramps_rise_one_after_another_over_the_charge():
    env = LearningWrapper(gym.make("GridBalance-v0"), ramps=4)
    for soc, expected in ((0.0, [-0.5] * 4), (0.3, [0.5, -0.3, -0.5, -0.5]), (1.0, [0.5] * 4)):
        obs, _ = env.reset(seed=0, options={"soc": soc})
        assert obs[-4:] == pytest.approx(expected, abs=1e-6) and len(obs) == 10 + 2 * 4


def test_a_hidden_charge_has_no_ramps():
    env = LearningWrapper(gym.make("GridBalance-v0"), ramps=4, charge_gain=0)
    np.testing.assert_array_equal(*(env.reset(seed=0, options={"soc": soc})[0] for soc in (0.1, 0.9)))


def test_hidden_parts_are_left_out():
    plain, hidden = (
        LearningWrapper(gym.make("GridBalance-v0"), hide=parts) for parts in ([], ["angle", "dispatch"])
    )
    np.testing.assert_array_equal(hidden.reset(seed=0)[0], np.delete(plain.reset(seed=0)[0], [4, 5, 6, 7]))


def test_line_ramps_cross_zero_where_the_plan_meets_the_limit():
    task = "GridBalanceYearCongested-v0"
    envs = VectorLearningWrapper(gym.make_vec(task, 400), line_ramps=True)
    obs, info = envs.reset(seed=0, options={"step": 140})
    loading = (np.abs(info["line_flow_mw"]) / envs.model.grid.line_limit_mw).max(axis=1)
    ramp_now = obs[:, envs.model.observation_size]
    assert (ramp_now[loading > 1.02] > 0).all() and (ramp_now[loading < 0.98] < 0).all()
    assert (loading > 1.02).any() and (loading < 0.98).any()


@pytest.mark.parametrize(("share", "widened"), [(0.0, False), (1.0, True)])
def test_wide_errors_is_the_share_of_starts_with_an_enlarged_error(share, widened):
    env = LearningWrapper(gym.make("GridBalance-v0"), wide_errors=share)
    assert {"wind_error_mw" in env.starts.draw() for _ in range(20)} == {widened}


@pytest.mark.parametrize("task", [task for task in TASKS if task != "GridBalanceRTS-v0"])
def test_for_task_gives_both_forms_the_same_inputs_and_the_tasks_own_seeded_day(task):
    single, envs = (
        LearningWrapper.for_task(gym.make(task)),
        VectorLearningWrapper.for_task(gym.make_vec(task, 2)),
    )
    obs = single.reset(seed=3)[0]
    assert single.observation_space.contains(obs) and single.options == envs.options
    np.testing.assert_allclose(envs.reset(seed=3)[0][0], obs, atol=1e-5)
    np.testing.assert_array_equal(single.inputs(gym.make(task).reset(seed=3)[0]), obs)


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
