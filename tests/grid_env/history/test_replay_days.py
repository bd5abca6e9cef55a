"""The whole days that are cut from a history."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy
from grid_env import BudgetError, InputError
from grid_env.readers.history import read_history, replay_days
from tests.hand_made_history import NAN, history_of


def test_replay_takes_whole_utc_days_and_skips_those_with_gaps():
    error = np.arange(4 + 3 * 96 + 10.0)
    error[4 + 96 + 50] = NAN
    days = replay_days(history_of(error, start="2023-12-31 23:00"), 300, 288)
    assert (days.dates, days.skipped) == (("2024-01-01", "2024-01-03"), 1)
    np.testing.assert_allclose(days.error_mw, np.array([[4], [196]]) + np.arange(289) / 3)


@pytest.mark.parametrize("after", [[], [NAN, 500.0]])
def test_without_its_closing_midnight_a_day_holds_its_last_value(after):
    days = replay_days(history_of([*range(96), *after]), 300, 288)
    np.testing.assert_allclose(days.error_mw, [np.minimum(np.arange(289) / 3, 95)])


def test_episodes_shorter_and_longer_than_a_day():
    history = history_of(np.arange(3 * 96.0))
    np.testing.assert_array_equal(replay_days(history, 3600, 1).error_mw, [[0, 4], [96, 100], [192, 196]])
    np.testing.assert_array_equal(replay_days(history, 86_400, 2).error_mw, [[0, 96, 192], [96, 192, 287]])


def test_replay_refusals():
    with pytest.raises(InputError, match="no whole UTC day"):
        replay_days(history_of(np.ones(96), start="2023-12-31 23:00"), 300, 288)
    with pytest.raises(BudgetError, match="beyond the limit"):
        replay_days(history_of(np.ones(96 * 300)), 1, 86_400)


def test_greedy_fails_on_one_measured_day_in_eight(measured_data):
    days = replay_days(read_history([measured_data / "germany-onshore-2020.csv.gz"]), 300, 288)
    assert (len(days.dates), days.dates[0], days.skipped) == (365, "2020-01-01", 0)
    envs = gym.make_vec("GridBalance-v0", num_envs=365, autoreset_mode="Disabled")
    agent, failed = Greedy(envs.model), np.zeros(365, dtype=bool)
    wind = days.error_mw[:, :, None] * envs.model.scenario.data_scale
    obs, info = envs.reset(seed=0, options={"wind_error_mw": wind})
    for _ in range(288):
        obs, _, _, _, info = envs.step(agent.act_batch(obs, info))
        failed |= info["violation"].astype(bool)
    assert abs(failed.sum() - 44) <= 2
