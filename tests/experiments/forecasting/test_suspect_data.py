"""Suspect values in the files of a prediction."""

import json

import pytest

from experiments.forecasting import risk
from grid_env import InputError
from tests.experiments.forecasting.histories import CLEAN, SPIKE, spoilt, suspects
from tests.made_up_wind import save

FAULTS = {
    "spike": SPIKE,
    "stuck": spoilt("wind_actual_mw", slice(500, 700), lambda _: 5000),
    "gigawatts": spoilt("wind_actual_mw", slice(500, 700), lambda mw: mw / 1000),
    "forecast": spoilt("wind_forecast_mw", slice(600, 601), lambda _: 999_999),
}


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


@pytest.mark.slow
def test_findings_reach_the_terminal_the_json_and_the_report(cli, tmp_path):
    path = save(SPIKE, tmp_path / "wind.csv")
    for command in (
        ["backtest", path, "--window-days", 30, "--calibration-days", 0, "--paths", 10],
        ["compare", "--history", path, "--agent", "greedy"],
    ):
        status, printed, _ = cli(*command, "--workers", 0, "--out", out := tmp_path / command[0])
        assert status == 0 and "999,999" in printed and "999,999" in (out / "report.html").read_text()
        assert suspects(json.loads((out / "summary.json").read_text())["warnings"])
