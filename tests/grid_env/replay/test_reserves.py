"""A reserve that differs by day, on measured and on predicted days."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import compare, evaluate
from experiments.forecasting import backtest, risk
from grid_env import InputError, Model, ScenarioError, load_scenario, save_scenario
from grid_env.replay.days import measured_days
from grid_env.scenario.daily_reserve import DailyReserve
from tests.experiments.forecasting.histories import DAY, EVE, FOUR_HOURS, HOURLY, skip_figures
from tests.made_up_wind import made_up_table

ROWS = {"2021-01-22": (0, 0), "2021-01-23": (4500, 300), "2021-01-24": (150, 3000)}


@pytest.fixture
def daily(tmp_path):
    rows = [f"{date},{up},{down},other" for date, (up, down) in ROWS.items()]
    (tmp_path / "days.csv").write_text("\n".join(["date,up_mw,down_mw,note", *rows]))
    save_scenario(FOUR_HOURS, path := tmp_path / "daily.toml")
    path.write_text('daily_reserve = "days.csv"\ndaily_reserve_share = 0.5\n' + path.read_text())
    return load_scenario(path)


def held(date):
    return FOUR_HOURS.with_reserve(*np.multiply(ROWS[date], 0.5 * FOUR_HOURS.data_scale))


TEN_WEEKS = made_up_table(70, minutes=60).clip(lower=0)


@pytest.mark.parametrize(
    ("zone", "warned"), [("Australia/Sydney", True), ("Europe/London", False), (None, False)]
)
def test_sizes_are_not_played_on_other_days_without_a_word(zone, warned):
    sized = DailyReserve(date=("2021-03-08",), up_mw=(3000,), down_mw=(3000,), day_timezone=zone)
    model = Model(load_scenario("three-node").replace(daily_reserve=sized))
    days, predicted = measured_days(model, TEN_WEEKS), risk(TEN_WEEKS, model, date="2021-03-08", paths=2)
    for warnings, notes in ((days.warnings, days.notes), (predicted["warnings"], predicted["notes"])):
        assert any("up to 11 h earlier or later" in warning for warning in warnings) == warned
        assert any("names no day_timezone" in note for note in notes) == (zone is None)
    on_its_own_days = risk(TEN_WEEKS, model, date="2021-03-08", paths=2, day_timezone=zone)
    assert not any("daily_reserve" in warning for warning in on_its_own_days["warnings"])


def test_each_measured_day_holds_its_own_reserve(daily, tmp_path):
    alone = [evaluate("greedy", held(date), history=HOURLY, period=(date, date))["cost"][0] for date in ROWS]
    assert evaluate("greedy", daily, history=HOURLY)["cost"].tolist() == alone
    assert evaluate("greedy", FOUR_HOURS, history=HOURLY, period=(min(ROWS), DAY))["cost"].tolist() != alone
    summary = compare(["greedy"], daily, history=HOURLY, out=tmp_path / "out")
    notes = " ".join(summary["notes"])
    assert "daily_reserve lacks" in notes and "on average, which differs by day" in notes
    save_scenario(daily, tmp_path / "again.toml")
    assert load_scenario(tmp_path / "again.toml") == daily and daily.format_version() == 3


def test_risk_and_backtest_draw_a_day_under_its_own_reserve(daily, tmp_path, monkeypatch):
    skip_figures(monkeypatch)
    options = {
        "window_days": 20,
        "paths": 30,
        "calibration_days": 0,
        "data_scale": FOUR_HOURS.data_scale,
        "overwrite": True,
        "out": tmp_path / "o",
    }
    days = []
    for scenario in (daily, held(EVE)):
        backtest(HOURLY, scenario, **options)
        days.append(pd.read_csv(tmp_path / "o" / "days.csv", index_col=0)[["predicted_cost", "cost"]])
    assert days[0].loc[EVE].equals(days[1].loc[EVE]) and (days[0].loc[DAY] != days[1].loc[DAY]).all()
    own, same = (risk(HOURLY, each, date=DAY, paths=50)["expected_cost"] for each in (daily, held(DAY)))
    assert own == same


def test_a_daily_reserve_is_never_dropped_without_a_word(daily):
    with pytest.raises(InputError, match="has no row for 2021-01-25"):
        risk(HOURLY, daily, date="2021-01-25")
    with pytest.raises(InputError, match="differs by day"):
        gym.make("GridBalance-v0", scenario=daily, history=HOURLY)
    with pytest.warns(UserWarning, match="Sampled days have no date"):
        evaluate("greedy", daily, episodes=1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,up_mw\n2021-01-01,1", "one column each of date, up_mw, down_mw"),
        ("date,up_mw,down_mw\n2021-01-01,-1,1", "up_mw"),
        ("date,up_mw,down_mw\n1/2/2021,1,1", "is ambiguous"),
        ("date,up_mw,down_mw\n2021-01-01,1,1\n2021-01-01,2,2", "must appear only once"),
    ],
)
def test_a_bad_table_of_reserves_is_named(daily, tmp_path, text, words):
    (tmp_path / "days.csv").write_text(text)
    with pytest.raises(ScenarioError, match=f"daily_reserve: .*{words}"):
        load_scenario(tmp_path / "daily.toml")
