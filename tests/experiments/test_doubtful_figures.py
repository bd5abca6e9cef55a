"""A figure says what it rests on: suspect input, the scale, coarse action levels, and the clock of its day."""

import json
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from experiments.forecasting.risk_lines import describe_risk

from agents import Greedy, Optimal, TreePlanner, verify
from experiments.evaluation import compare, evaluate
from experiments.forecasting import backtest, risk
from experiments.forecasting.report import describe_backtest
from grid_env import InputError, Model, load_scenario
from grid_env.history.suspects import find_suspects
from grid_env.readers.history import read_history, replay_days
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain
from tests.made_up_wind import made_up_table, save

CLEAN = made_up_table(40, minutes=60, load=True).clip(lower=0)
QUICK = {"window_days": 30, "paths": 10}


def spoilt(column, rows, change):
    table = CLEAN.copy()
    table.iloc[rows, table.columns.get_loc(column)] = change(table[column].to_numpy()[rows])
    return table


SPIKE = spoilt("wind_actual_mw", slice(600, 601), lambda _: 999_999)
FAULTS = {
    "spike": SPIKE,
    "stuck": spoilt("wind_actual_mw", slice(500, 700), lambda _: 5000),
    "gigawatts": spoilt("wind_actual_mw", slice(500, 700), lambda mw: mw / 1000),
    "forecast": spoilt("wind_forecast_mw", slice(600, 601), lambda _: 999_999),
}


def suspects(warnings):
    return [warning for warning in warnings if "Suspect data" in warning]


def coming_day(start="2027-03-02", zone="UTC", hours=24):
    times = pd.date_range(start, periods=hours, freq="h", tz=zone)
    return pd.DataFrame({"time": times, "wind_forecast_mw": 15_000 + 300.0 * np.arange(hours)})


@pytest.mark.parametrize("fault", FAULTS)
def test_risk_names_suspect_values_before_its_day_and_no_later_ones(fault):
    assert suspects(risk(FAULTS[fault], "three-node", date="2021-02-01", paths=20)["warnings"])
    assert not suspects(risk(FAULTS[fault], "three-node", date="2021-01-15", paths=20)["warnings"])


def test_an_impossible_cell_does_not_move_the_risk():
    clean, bad = (risk(each, "three-node", date="2021-01-29", paths=500) for each in (CLEAN, SPIKE))
    assert bad["failure_probability"] == pytest.approx(clean["failure_probability"], abs=0.02)
    assert not suspects(clean["warnings"])
    with pytest.raises(InputError, match=r"forecast of 2021-01-26 cannot be used.*999,999"):
        risk(FAULTS["forecast"], "three-node", date="2021-01-26")


def test_the_load_is_checked_where_it_drives_the_figure():
    table = spoilt("load_mw", slice(600, 624), lambda mw: mw / 4)
    for task, found in (("GridBalanceYear-v0", True), ("GridBalance-v0", False)):
        assert bool(suspects(risk(table, task, date="2021-01-28", paths=20)["warnings"])) == found


def test_findings_reach_the_terminal_the_json_and_the_report(cli, tmp_path):
    path = save(SPIKE, tmp_path / "wind.csv")
    for command in (
        ["backtest", path, "--window-days", 30, "--paths", 10],
        ["compare", "--history", path, "--agent", "greedy"],
    ):
        status, printed, _ = cli(*command, "--workers", 0, "--out", out := tmp_path / command[0])
        assert status == 0 and "999,999" in printed and "999,999" in (out / "report.html").read_text()
        assert suspects(json.loads((out / "summary.json").read_text())["warnings"])


@pytest.mark.parametrize(
    "function",
    [
        WindChain.fit,
        ConditionalChain.fit,
        lambda history: replay_days(history, 300, 288),
        lambda history: evaluate("greedy", "three-node", history=history),
        lambda history: gym.make("GridBalance-v0", history=history),
    ],
)
def test_functions_that_return_no_warnings_raise_them(function):
    with pytest.warns(UserWarning, match="999,999"):
        function(read_history(SPIKE))


def fitted(cli, folder, table, *options):
    assert cli("fit", save(table, folder.with_suffix(".csv")), "--out", folder, *options)[0] == 0
    return load_scenario(folder / "scenario.toml")


def test_the_default_scale_hangs_on_no_cell_and_no_number_of_states(cli, tmp_path):
    scale = fitted(cli, tmp_path / "clean", CLEAN).data_scale
    large = spoilt("wind_actual_mw", slice(600, 601), lambda _: 150_000)
    for name, table, options in (("a", SPIKE, ()), ("b", large, ()), ("c", CLEAN, ("--states", 3))):
        assert fitted(cli, tmp_path / name, table, *options).data_scale == pytest.approx(scale, rel=0.02)
    scales = [
        backtest(each, **QUICK, out=tmp_path / str(n))["data_scale"] for n, each in enumerate((CLEAN, large))
    ]
    assert scales[0] == pytest.approx(scales[1], rel=0.02)


def test_every_command_uses_a_fitted_scenarios_scale(cli, tmp_path):
    scenario = fitted(cli, tmp_path / "fit", CLEAN, "--wind-model", "conditional", "--data-scale", 0.0005)
    summaries = [
        backtest(CLEAN, scenario, **QUICK, out=tmp_path / "backtest"),
        compare(["greedy"], scenario, history=CLEAN, out=tmp_path / "compare"),
        risk(coming_day(), scenario, paths=20),
    ]
    for summary in summaries:
        assert summary["data_scale"] == 0.0005 and "32 MWh (64,000 MWh in the data)" in " ".join(
            summary["notes"]
        )
    assert backtest(CLEAN, scenario, **QUICK, data_scale=0.001, out=tmp_path / "own")["data_scale"] == 0.001
    wider = risk(coming_day(), scenario, paths=200, data_scale=0.002)
    assert wider["expected_cost"] > 2 * risk(coming_day(), scenario, paths=200)["expected_cost"]


def test_risk_gives_the_same_figure_for_a_smaller_region_at_its_scale():
    usual = risk(day := coming_day(), "three-node", paths=200, target=0.2)
    scale, day["wind_forecast_mw"] = 8 * usual["data_scale"], day["wind_forecast_mw"] / 8
    small = risk(day, "three-node", paths=200, target=0.2, data_scale=scale)
    assert small["expected_cost"] == pytest.approx(usual["expected_cost"])
    assert small["target"]["data_capacity_mwh"] == pytest.approx(usual["target"]["data_capacity_mwh"] / 8)
    assert re.search(r"holds [\d.]+ MWh \([\d,.]+ MWh in the data\)", " ".join(describe_risk(small)))


def test_fit_judges_the_model_that_it_wrote(cli, tmp_path):
    path = save(CLEAN, tmp_path / "wind.csv")
    tables = [
        cli(
            "fit", path, "--out", tmp_path / f"fit{states}", "--wind-model", "conditional", "--states", states
        )[1]
        for states in (5, 41)
    ]
    rows = [re.search(r"standard deviation.*?([\d,.]+) +([\d,.]+)\n", table).groups() for table in tables]
    assert re.search("data +conditional", tables[0]) and rows[0] == rows[1]


def strong(levels):
    scenario, sizes = load_scenario("three-node"), ("power_mw", "flexibility_up_mw", "flexibility_down_mw")
    battery = scenario.batteries[0].model_copy(update=dict.fromkeys(sizes, 16.0) | {"capacity_mwh": 128.0})
    return Model(scenario.replace(batteries=[battery]), levels)


def test_a_figure_that_the_levels_limit_says_so_and_the_advice_lifts_it(tmp_path):
    coarse = risk(coming_day(), strong(5), paths=300)
    (levels,) = re.findall(r"`levels=(\d+)`", " ".join(coarse["warnings"]))
    fine = risk(coming_day(), strong(int(levels)), paths=300)
    assert fine["failure_probability"] < coarse["failure_probability"] / 3 and not fine["warnings"]
    assert (
        "action levels" in compare(["greedy"], strong(5), episodes=3, gap=False, out=tmp_path)["warnings"][0]
    )
    short = Model(strong(5).scenario.replace(steps=12))
    assert "action levels" in verify(short, Greedy(short)).description


@pytest.mark.parametrize("kind", [Greedy, TreePlanner, Optimal])
def test_a_state_of_another_model_is_refused(kind):
    obs, info = gym.make("GridBalance-v0").reset(seed=0, options={"soc": 0.1})
    with pytest.raises(InputError, match="state: "):
        kind(Model("GridBalanceScarce-v0")).act(obs, info)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Asia/Kolkata"])
def test_a_local_day_has_the_risk_of_the_same_day_in_utc(zone):
    local = risk(coming_day(zone=zone), "three-node", paths=100, day_timezone=zone)
    assert local == risk(coming_day(), "three-node", paths=100) | {"day_timezone": zone}
    assert f"2027-03-02 {zone}" in next(describe_risk(local))


def test_a_local_day_without_its_zone_gets_advice_that_works():
    with pytest.raises(InputError, match="whole UTC day") as refusal:
        risk(day := coming_day(zone="Europe/Berlin"), "three-node")
    (zone,) = re.findall("`day_timezone=(.*?)`", str(refusal.value))
    assert risk(day, "three-node", paths=20, day_timezone=zone)["date"] == "2027-03-02"


@pytest.mark.parametrize(("date", "hours"), [("2027-03-28", 23), ("2027-10-31", 25)])
def test_a_day_on_which_the_clocks_change_is_refused_by_name(date, hours):
    with pytest.raises(InputError, match=f"{date} has {hours} hours in Europe/Berlin"):
        risk(coming_day(date, "Europe/Berlin", hours), "three-node", day_timezone="Europe/Berlin")


def test_backtest_plays_local_days_and_names_those_of_23_hours(tmp_path):
    table = made_up_table(40, minutes=60, start="2021-02-22")
    local = backtest(table, **QUICK, day_timezone="Europe/Berlin", out=tmp_path / "local")
    assert "23 or 25 hours, on which the clocks change, first 2021-03-28" in " ".join(local["notes"])
    backtest(table.shift(freq="1h"), **QUICK, data_scale=local["data_scale"], out=tmp_path / "moved")
    first, second = (pd.read_csv(tmp_path / name / "days.csv")[:2] for name in ("local", "moved"))
    pd.testing.assert_frame_equal(first, second)


def test_brackets_are_explained_only_where_there_are_some(tmp_path):
    assert "brackets" not in " ".join(describe_backtest(backtest(CLEAN, **QUICK, out=tmp_path)))


def test_measured_wind_raises_no_false_alarm_about_its_unit(measured_data):
    for path in measured_data.glob("belgium-2*.csv.gz"):
        assert not [line for line in find_suspects(read_history(path)) if "unit" in line]


def test_a_small_risk_says_that_the_model_overstates_those():
    scenario, noted = load_scenario("three-node-year"), {}
    for reserve_mw in (0.0, 5.0):
        held = scenario.with_reserve(reserve_mw, reserve_mw)
        found = risk(CLEAN, held, date=str(CLEAN.index[-48].date()), paths=200, soc=0.0, wind_error_mw=-3000)
        noted[found["failure_probability"] < 0.1] = any("overstate small" in note for note in found["notes"])
    assert noted == {True: True, False: False}
