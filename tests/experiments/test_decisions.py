"""Figures that are decided on the day before, and a reserve that differs by day."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import compare, evaluate
from experiments.forecasting import backtest, risk
from experiments.forecasting.battery_size import smallest_battery
from grid_env import InputError, Model, ScenarioError, load_scenario, save_scenario
from tests.made_up_wind import made_up_table

TABLE = made_up_table(26, minutes=60).clip(lower=0)
BASE = load_scenario("three-node").replace(steps=48)
DAY, EVE = "2021-01-24", "2021-01-23"
ROWS = {"2021-01-22": (0, 0), "2021-01-23": (4500, 300), "2021-01-24": (150, 3000)}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("experiments.forecasting.report.png", lambda figure: b"")


def raised(start, by_mw=3000):
    table = TABLE.copy()
    table.loc[start:, "wind_actual_mw"] += by_mw
    return table


def test_risk_reads_no_interval_that_ends_after_the_decision():
    def cost(table):
        return risk(table, BASE, date=DAY, decided_at="12:00", paths=100)["expected_cost"]

    assert cost(raised(f"{EVE} 12:00Z")) == cost(TABLE) != cost(raised(f"{EVE} 11:00Z"))
    with pytest.raises(InputError, match="not yet known at `decided_at`"):
        risk(TABLE, BASE, date=DAY, decided_at="12:00", wind_error_mw=0)
    with pytest.raises(InputError, match="decided_at"):
        risk(TABLE, BASE, date=DAY, decided_at="noon")


def test_a_known_error_counts_for_more_the_later_it_is_measured():
    table = TABLE.assign(wind_forecast_mw=15_000 + np.arange(len(TABLE)))
    table["wind_actual_mw"] = table.wind_forecast_mw + TABLE.wind_actual_mw - TABLE.wind_forecast_mw
    table.loc[f"{EVE} 00:00Z" :, "wind_actual_mw"] = table.wind_forecast_mw - 5000
    early, late, midnight = (
        risk(table, BASE, date=DAY, decided_at=time, paths=500)["failure_probability"]
        for time in ("02:00", "23:00", None)
    )
    assert 4 * early < late and late == pytest.approx(midnight, rel=0.5)


@pytest.mark.parametrize("wind_model", ["conditional", "chain"])
def test_a_backtest_predicts_and_refits_from_what_was_known_at_the_decision(tmp_path, wind_model):
    def predicted(table):
        options = {"window_days": 20, "refit_days": 3, "paths": 30, "data_scale": 1 / 1500, "overwrite": True}
        backtest(table, BASE, wind_model=wind_model, decided_at="12:00", out=tmp_path, **options)
        return pd.read_csv(tmp_path / "days.csv", index_col=0).loc[DAY, "predicted_cost"]

    assert predicted(raised(f"{EVE} 12:00Z")) == predicted(TABLE) != predicted(raised(f"{EVE} 06:00Z"))


@pytest.mark.parametrize(("target", "size"), [(0.1, 9.0), (0.5, 5.0)])
def test_the_battery_of_known_draws_and_its_interval(target, size):
    needs, model, played = np.linspace(0, 10, 2000), Model(BASE), []

    def play(capacity_mwh, draws):
        played.append(draws.sum())
        return needs[draws] > capacity_mwh

    found = smallest_battery(model, target, needs > model.grid.capacity_mwh.sum(), play)
    low, high = found["capacity_mwh_interval"]
    noise = 1.96 * 10 * np.sqrt(target * (1 - target) / 2000)
    assert found["capacity_mwh"] == pytest.approx(size, rel=0.015) and sum(played) < 5 * 2000
    assert (low, high) == pytest.approx((size - noise, size + noise), rel=0.02)


@pytest.fixture
def daily(tmp_path):
    rows = [f"{date},{up},{down},other" for date, (up, down) in ROWS.items()]
    (tmp_path / "days.csv").write_text("\n".join(["date,up_mw,down_mw,note", *rows]))
    save_scenario(BASE, path := tmp_path / "daily.toml")
    path.write_text('daily_reserve = "days.csv"\ndaily_reserve_share = 0.5\n' + path.read_text())
    return load_scenario(path)


def held(date):
    return BASE.with_reserve(*np.multiply(ROWS[date], 0.5 * BASE.data_scale))


def test_each_measured_day_holds_its_own_reserve(daily, tmp_path):
    alone = [evaluate("greedy", held(date), history=TABLE, period=(date, date))["cost"][0] for date in ROWS]
    assert evaluate("greedy", daily, history=TABLE)["cost"].tolist() == alone
    assert evaluate("greedy", BASE, history=TABLE, period=(min(ROWS), DAY))["cost"].tolist() != alone
    summary = compare(["greedy"], daily, history=TABLE, out=tmp_path / "out")
    notes = " ".join(summary["notes"])
    assert "daily_reserve lacks" in notes and "on average, which differs by day" in notes
    save_scenario(daily, tmp_path / "again.toml")
    assert load_scenario(tmp_path / "again.toml") == daily and daily.format_version() == 3


def test_risk_and_backtest_draw_a_day_under_its_own_reserve(daily, tmp_path):
    options = {
        "window_days": 20,
        "paths": 30,
        "data_scale": BASE.data_scale,
        "overwrite": True,
        "out": tmp_path / "o",
    }
    days = []
    for scenario in (daily, held(EVE)):
        backtest(TABLE, scenario, **options)
        days.append(pd.read_csv(tmp_path / "o" / "days.csv", index_col=0)[["predicted_cost", "cost"]])
    assert days[0].loc[EVE].equals(days[1].loc[EVE]) and (days[0].loc[DAY] != days[1].loc[DAY]).all()
    own, same = (risk(TABLE, each, date=DAY, paths=50)["expected_cost"] for each in (daily, held(DAY)))
    assert own == same


def test_a_daily_reserve_is_never_dropped_without_a_word(daily):
    with pytest.raises(InputError, match="has no row for 2021-01-25"):
        risk(TABLE, daily, date="2021-01-25")
    with pytest.raises(InputError, match="differs by day"):
        gym.make("GridBalance-v0", scenario=daily, history=TABLE)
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
