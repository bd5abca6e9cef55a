"""No day is dropped for a gap without a word."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import evaluate
from experiments.forecasting import backtest, reserve, risk
from grid_env import InputError, Model
from grid_env.replay.days import measured_days
from tests.made_up_wind import made_up_series, save

SERIES = made_up_series(120, minutes=60).clip(lower=0)
WIND = SERIES.filter(like="wind")
GAPPY = WIND.copy()
GAPPY.loc["2021-01-11":"2021-01-15", "wind_actual_mw"] = np.nan
FIVE_DAYS = "first 2021-01-11 and last 2021-01-15"


def notes(summary):
    return " ".join(summary["notes"])


def test_reserve_names_the_past_days_that_it_drops():
    assert "Left out" not in notes(reserve(WIND, date="2021-04-20"))
    for when in ({"date": "2021-04-20"}, {"period": "2021-04-20/2021-04-21"}):
        assert f"5 day(s) with a gap, {FIVE_DAYS}" in notes(reserve(GAPPY, **when))
    table = WIND.copy()
    table.loc["2021-03-25":"2021-04-17", "wind_actual_mw"] = np.nan
    assert any("24 of the last 30 days" in line for line in reserve(table, date="2021-04-20")["warnings"])
    with pytest.raises(InputError, match=f"too many gaps.*5 day.*{FIVE_DAYS}"):
        reserve(GAPPY, date="2021-03-05")


@pytest.mark.slow
def test_risk_backtest_and_fit_name_the_days_with_a_gap(cli, tmp_path):
    table = GAPPY[:"2021-02-01"]
    assert FIVE_DAYS in notes(risk(table, "three-node", date="2021-02-01", paths=10))
    assert FIVE_DAYS in notes(
        backtest(table, window_days=30, calibration_days=0, paths=2, out=tmp_path / "backtest")
    )
    assert (
        f"5 UTC day(s), {FIVE_DAYS}"
        in cli("fit", save(table, tmp_path / "a.csv"), "--out", tmp_path / "fit")[1]
    )


def test_days_beyond_the_measurements_are_counted():
    table = WIND[:"2021-01-10"].copy()
    table.loc["2021-01-08":, "wind_actual_mw"] = np.nan
    with pytest.warns(UserWarning, match=r"7 days will be played.*3 day\(s\) at the start or the end"):
        gym.make("GridBalance-v0", history=table)
    with pytest.warns(UserWarning, match=r"5 day\(s\) with a gap"):
        evaluate("greedy", "three-node", history=GAPPY[:"2021-01-17"], episodes=1)
    (note,) = measured_days(Model("three-node"), table, "2021-01-06/2021-01-31").notes
    assert "24 day(s) of the period" in note


LAST_DAYS = SERIES["2021-04-18":"2021-04-20"]
LAST_WIND = LAST_DAYS.filter(like="wind")


@pytest.mark.parametrize("when", [{"date": "2021-04-20"}, {"period": "2021-04-01/2021-04-20"}])
@pytest.mark.parametrize(
    ("given", "errors", "cause"),
    [
        (
            LAST_WIND.set_axis(["forecast", "SCADA"], axis=1),
            "wind",
            "found no actual wind.*'SCADA' with `actual_column`",
        ),
        (LAST_WIND.assign(wind_actual_mw=np.nan), "wind", "'wind_actual_mw' holds no values"),
        (LAST_DAYS.drop(columns="load_actual_mw"), "wind,load", "found no actual load"),
        (LAST_DAYS.drop(columns="solar_actual_mw"), "solar", "found no actual solar"),
        (
            [LAST_WIND.iloc[:, :1], LAST_WIND.iloc[:, 1:].shift(freq=pd.Timedelta(days=365))],
            "wind",
            "no time in common",
        ),
    ],
)
def test_missing_actuals_are_not_taken_for_a_short_history(given, errors, cause, when):
    with pytest.raises(InputError, match=cause):
        reserve(given, errors=errors, **when)
