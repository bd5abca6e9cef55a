"""The inputs that the learning wrappers give a learner."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    LearningWrapper,
    VectorLearningWrapper,
)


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
