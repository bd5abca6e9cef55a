"""Environments that replay the measured days of a history."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy
from experiments.evaluation import evaluate
from grid_env import (
    InputError,
)
from tests.made_up_wind import made_up_table, save
from tests.new_days import YEAR, play


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    table = made_up_table(6, load=True)
    table.loc["2021-01-03 10:00", "wind_actual_mw"] = np.nan
    table.loc["2021-01-05 12:00", "load_mw"] = 200_000
    return table, save(table, tmp_path_factory.mktemp("history") / "wind.csv")


def test_measured_days_bring_their_own_load_forecast_and_error(history):
    table, path = history
    with pytest.warns(
        match=r"4 days will be played.*1 day\(s\) with a gap.*1 day\(s\) that cannot be dispatched.*max_mw"
    ):
        env = gym.make(YEAR, history=[path]).unwrapped
    day, (_, info) = table.loc["2021-01-02"] / 1500, env.reset(options={"date": "2021-01-02"})
    plan = env.model.days.of(info["state"]).day_ahead
    np.testing.assert_allclose(plan.forecast_mw[:-1:12, 0], day.wind_forecast_mw[::4])
    np.testing.assert_allclose(plan.load_mw[:-1:12].sum(axis=1), day.load_mw[::4])
    errors = play(env, Greedy(env.model), options={"date": "2021-01-02", "step": 12})[2::3, -1]
    np.testing.assert_allclose(errors[:8], (day.wind_actual_mw - day.wind_forecast_mw)[5:13])
    assert {env.reset(seed=seed)[1]["date"] for seed in range(40)} == {
        f"2021-01-0{day}" for day in (1, 2, 4, 6)
    }
    for date, cause in (
        ("03", "with a gap"),
        ("05", "cannot be dispatched"),
        ("09", "not among the complete days"),
        ("x", "a date such"),
    ):
        with pytest.raises(InputError, match=cause):
            env.reset(options={"date": f"2021-01-{date}"})
    costs = [
        -play(env, Greedy(env.model), options={"date": date})[:, 27].sum() for date in env.measured.dates
    ]
    np.testing.assert_allclose(evaluate("greedy", YEAR, history=path)["cost"], costs)


def test_a_period_splits_the_days_in_any_environment(history):
    _, path = history
    envs = gym.make_vec(YEAR, 30, history=path, period="2021-01-01/2021-01-02")
    assert set(envs.reset(seed=0)[1]["date"]) == {"2021-01-01", "2021-01-02"}
    fixed = gym.make("GridBalance-v0", history=path, period=("2021-01-06", "2021-01-06"), data_scale=1 / 3000)
    row = history[0].loc["2021-01-06 00:00"]
    assert fixed.reset()[1]["wind_error_mw"] == pytest.approx(
        (row.wind_actual_mw - row.wind_forecast_mw) / 3000
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"period": "2021-01-03/2021-01-03"}, "no whole day to play.*with a gap"),
        ({"period": "2021-01-04/2021-01-01"}, "before it begins"),
        ({"period": "2021"}, "two dates"),
        ({"period": "2021-01-05/2021-01-05"}, "no day can be played.*cannot be dispatched"),
        ({"history": None, "period": "2021-01-01/2021-01-02"}, "give `history` too"),
        ({"data_scale": -1}, "data_scale"),
    ],
)
def test_bad_arguments_are_named(history, arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(YEAR, **{"history": history[1]} | arguments)


def test_a_date_needs_a_history_and_a_history_of_another_size_is_pointed_out(history, tmp_path):
    with pytest.raises(InputError, match="date: needs measured days"):
        gym.make(YEAR).reset(options={"date": "2021-01-01"})
    with pytest.warns(match=r"times as large.*data_scale.*lack a whole load"):
        gym.make(YEAR, history=save(history[0].iloc[:192, :2] / 20, tmp_path / "small.csv"))
