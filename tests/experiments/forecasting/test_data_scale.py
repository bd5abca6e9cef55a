"""The scale between a user's data and the grid, in each command."""

import re

import pytest

from experiments.evaluation import compare
from experiments.forecasting import backtest, risk
from experiments.forecasting.report.risk_lines import describe_risk
from grid_env import load_scenario
from tests.experiments.forecasting.histories import CLEAN, FEW_PATHS, SPIKE, coming_day, spoilt
from tests.made_up_wind import save

DAY = "2021-01-31/2021-01-31"
ONE_DAY = FEW_PATHS | {"period": DAY}


def fitted(cli, folder, table, *options):
    assert cli("fit", save(table, folder.with_suffix(".csv")), "--out", folder, *options)[0] == 0
    return load_scenario(folder / "scenario.toml")


@pytest.mark.slow
def test_the_default_scale_hangs_on_no_cell_and_no_number_of_states(cli, tmp_path):
    scale = fitted(cli, tmp_path / "clean", CLEAN).data_scale
    large = spoilt("wind_actual_mw", slice(600, 601), lambda _: 150_000)
    for name, table, options in (("a", SPIKE, ()), ("b", large, ()), ("c", CLEAN, ("--states", 3))):
        assert fitted(cli, tmp_path / name, table, *options).data_scale == pytest.approx(scale, rel=0.02)
    scales = [
        backtest(each, **ONE_DAY, out=tmp_path / str(n))["data_scale"]
        for n, each in enumerate((CLEAN, large))
    ]
    assert scales[0] == pytest.approx(scales[1], rel=0.02)


@pytest.mark.slow
def test_every_command_uses_a_fitted_scenarios_scale(cli, tmp_path):
    scenario = fitted(cli, tmp_path / "fit", CLEAN, "--wind-model", "conditional", "--data-scale", 0.0005)
    summaries = [
        backtest(CLEAN, scenario, **ONE_DAY, out=tmp_path / "backtest"),
        compare(["greedy"], scenario, history=CLEAN, period=DAY, out=tmp_path / "compare"),
        risk(coming_day(), scenario, paths=20),
    ]
    for summary in summaries:
        assert summary["data_scale"] == 0.0005 and "32 MWh (64,000 MWh in the data)" in " ".join(
            summary["notes"]
        )
    assert backtest(CLEAN, scenario, **ONE_DAY, data_scale=0.001, out=tmp_path / "own")["data_scale"] == 0.001
    wider = risk(coming_day(), scenario, paths=200, data_scale=0.002)
    assert wider["expected_cost"] > 2 * risk(coming_day(), scenario, paths=200)["expected_cost"]


@pytest.mark.slow
def test_risk_gives_the_same_figure_for_a_smaller_region_at_its_scale():
    usual = risk(day := coming_day(), "three-node", paths=200, target=0.2)
    scale, day["wind_forecast_mw"] = 8 * usual["data_scale"], day["wind_forecast_mw"] / 8
    small = risk(day, "three-node", paths=200, target=0.2, data_scale=scale)
    assert small["expected_cost"] == pytest.approx(usual["expected_cost"])
    assert small["target"]["data_capacity_mwh"] == pytest.approx(usual["target"]["data_capacity_mwh"] / 8)
    assert re.search(r"holds [\d.]+ MWh \([\d,.]+ MWh in the data\)", " ".join(describe_risk(small)))
