"""`risk`."""

import re

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy, verify
from experiments.evaluation import compare
from experiments.forecasting import risk
from experiments.forecasting.report.risk_lines import describe_risk
from grid_env import InputError, Model, load_scenario
from tests.experiments.forecasting.histories import (
    ALL_SERIES,
    CLEAN,
    RTS,
    coming_day,
    four_hours,
    made_up_farms,
    series_model,
)


def strong(levels):
    scenario, sizes = load_scenario("three-node"), ("power_mw", "flexibility_up_mw", "flexibility_down_mw")
    battery = scenario.batteries[0].model_copy(update=dict.fromkeys(sizes, 16.0) | {"capacity_mwh": 128.0})
    return Model(scenario.replace(batteries=[battery]), levels)


@pytest.mark.slow
def test_risk_is_what_verify_computes_for_that_day(forecast):
    model = Model(four_hours("three-node-year"))
    chain = model.scenario.wind_model.model_copy(update={"interval_seconds": 300})
    model = Model(model.scenario.replace(wind_model=chain))
    found = risk(forecast(25_000), model)
    day = model.on_day(np.r_[model.scenario.year.load_mw[3 * 2 + 2], chain.outlook(np.full(25, 25_000))])
    exact = verify(day, Greedy(day))
    for key in ("failure_probability", "expected_cost"):
        low, high = found[f"{key}_interval"]
        assert abs(getattr(exact, key) - found[key]) < 0.66 * (high - low)
    by_hour = exact.risk_by_step.reshape(4, -1).sum(axis=1)
    np.testing.assert_allclose(found["risk_by_hour"], np.r_[by_hour, np.zeros(20)], atol=0.006)


def test_risk_follows_the_forecast_the_first_error_and_the_charge(forecast, short):
    def chance(peak_mw, **options):
        return risk(forecast(peak_mw), short, paths=1000, **options)["failure_probability"]

    assert 0 < chance(2000) < 0.1 * chance(25_000)
    assert chance(9000, wind_error_mw=0) < 0.1 * chance(9000, wind_error_mw=4500)
    assert chance(9000, wind_error_mw=3200, soc=0) < 0.7 * chance(9000, wind_error_mw=3200, soc=1)


@pytest.mark.parametrize(
    ("peak_mw", "hours", "options", "cause"),
    [
        (9000, 23, {}, "covers 23 of the 24 hours of 2026-03-01"),
        (9000, 48, {}, "covers 2 whole days, from 2026-03-01 to 2026-03-02; choose one with `date`"),
        (9000, 30, {"date": "2026-03-02"}, "covers 6 of the 24 hours of 2026-03-02"),
        (9000, 24, {"date": "2025-01-01"}, "covers 0 of the 24 hours"),
        (9000, 24, {"soc": 2}, "soc: must lie between 0 and 1"),
        (9000, 24, {"target": 0}, "target: must be a number"),
        (9000, 24, {"target": 0.001, "paths": 100}, "cannot resolve"),
        (9000, 24, {"wind_error_mw": float("nan")}, "wind_error_mw"),
        (9000, 24, {"agent": "ppo"}, "needs a trained policy"),
        (90_000, 24, {}, "2026-03-01 cannot be dispatched.*min_mw"),
    ],
)
def test_a_risk_that_cannot_be_given_says_why(forecast, peak_mw, hours, options, cause):
    with pytest.raises(InputError, match=cause):
        risk(forecast(peak_mw, hours), "GridBalanceYear-v0", **options)


def test_the_chain_and_a_forecast_in_the_wrong_unit_get_a_warning(forecast, short):
    assert (
        "does not read the forecast"
        in risk(forecast(9000), short, wind_model="chain", paths=9)["warnings"][-1]
    )
    assert "far below" in risk(forecast(9), short, paths=9)["warnings"][-1]


@pytest.mark.slow
def test_risk_counts_each_series_and_reads_the_solar_forecast():
    def cost(errors, table=ALL_SERIES, model="three-node"):
        return risk(table, model, date="2021-02-25", errors=errors, paths=400)["expected_cost"]

    assert cost("wind") < cost("wind,solar") < cost("wind,solar,load")
    dull = ALL_SERIES.copy()
    dull.loc["2021-02-25", "solar_forecast_mw"] = ALL_SERIES.solar_forecast_mw["2021-02-25"] / 20
    assert cost(None, dull, series_model()) < cost(None, model=series_model())
    with pytest.raises(InputError, match="no model of just wind, solar, and none can be fitted"):
        cost("wind,solar", ALL_SERIES.loc["2021-02-25"])
    with pytest.raises(InputError, match="solar"):
        cost("wind,solar", ALL_SERIES.iloc[:, :2])


@pytest.mark.slow
def test_risk_on_rts_names_lines_and_outages_and_refuses_other_farms():
    names = [farm.name for farm in load_scenario(RTS).wind_farms]
    table = made_up_farms(2, names[::-1]).clip(upper=140)
    summary = risk(table, RTS, "idle", date="2021-01-02", paths=100)
    assert sum(summary["risk_by_line"].values()) == pytest.approx(summary["failure_by_cause"]["line"])
    assert summary["risk_by_outage"] and "out of service" in " ".join(describe_risk(summary))
    info = gym.make(RTS, history=table).reset(options={"date": "2021-01-02"})[1]
    row = table.loc["2021-01-02 00:00"]
    assert info["wind_error_mw"] == pytest.approx(
        [row[f"{n} wind_actual_mw"] - row[f"{n} wind_forecast_mw"] for n in names]
    )
    for others, cause in (
        (names[:3], "has 3 series of wind"),
        (["A", "B", "C", "D"], "lacks rts-gmlc-v1's 309_WIND_1"),
    ):
        with pytest.raises(InputError, match=cause):
            risk(made_up_farms(2, others), RTS, date="2021-01-02")


@pytest.mark.slow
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


def test_a_small_risk_says_that_no_backtest_has_corrected_it():
    scenario, noted = load_scenario("three-node-year"), {}
    for reserve_mw in (0.0, 5.0):
        held = scenario.with_reserve(reserve_mw, reserve_mw)
        found = risk(CLEAN, held, date=str(CLEAN.index[-48].date()), paths=200, soc=0.0, wind_error_mw=-3000)
        noted[found["failure_probability"] < 0.1] = any(
            "No backtest has corrected" in note for note in found["notes"]
        )
    assert noted == {True: True, False: False}
