"""No gap hides a suspect stretch, and no day is dropped for one without a word."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import evaluate
from experiments.forecasting import backtest, reserve, risk
from grid_env import InputError, Model
from grid_env.history.suspects import find_suspects
from grid_env.readers.history import read_history, read_series
from grid_env.replay.days import measured_days
from tests.made_up_wind import made_up_series, save

SERIES = made_up_series(120, minutes=60).clip(lower=0)
WIND = SERIES.filter(like="wind")
FORECAST, ACTUAL = 0, 1
BOTH = [FORECAST, ACTUAL]


def findings(table, kind="wind"):
    return find_suspects(read_series(table, errors=kind))


def about_units(table, kind="wind"):
    return [line for line in findings(table, kind) if "unit" in line]


@pytest.mark.parametrize("columns", [[FORECAST], [ACTUAL], BOTH])
@pytest.mark.parametrize("hours", [1, 30, 600])
@pytest.mark.parametrize("kind", ["wind", "solar", "load"])
def test_a_change_of_unit_is_found_across_any_gap_and_the_gap_alone_is_none(kind, hours, columns):
    table, change = SERIES.filter(like=kind).copy(), 80 * 24
    table.iloc[change - hours : change, columns] = np.nan
    assert not about_units(table, kind)
    for factor in (0.001, 1000) if kind == "solar" else (0.001, 0.25, 4, 1000):
        changed = table.copy()
        changed.iloc[change:] *= factor
        assert about_units(changed, kind), factor


@pytest.mark.parametrize(
    ("stretch", "gap"), [(slice(0, 48), slice(48, 99)), (slice(-48, None), slice(-99, -48))]
)
def test_two_days_in_gigawatts_are_found_at_either_end(stretch, gap):
    table = WIND.copy()
    table.iloc[stretch] /= 1000
    table.iloc[gap] = np.nan
    assert about_units(table)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table.iloc[:, ACTUAL] / 5, "out of all proportion"),
        (lambda table: table.iloc[0, ACTUAL], "unchanged for 12 hours"),
        (lambda table: table.iloc[:, FORECAST], "equal to the forecast"),
    ],
)
def test_a_bad_stretch_is_found_though_gaps_cut_it_up(spoil, words):
    table = WIND.copy()
    table.iloc[500:700, ACTUAL] = spoil(table.iloc[500:700])
    table.iloc[503:700:4, ACTUAL] = np.nan
    assert any(words in line for line in findings(table))


@pytest.mark.parametrize("column", BOTH)
@pytest.mark.parametrize("times", [8, 1000])
def test_one_spike_brings_one_warning(column, times):
    table, calmest = WIND.copy(), int(WIND.iloc[:, FORECAST].rolling(24, center=True).mean().argmin())
    table.iloc[calmest, column] = times * table.iloc[:, column].quantile(0.99)
    (new,) = set(findings(table)) - set(findings(WIND))
    assert new.startswith("1 ") and "unit" not in new


def test_real_weather_beside_gaps_is_no_change_of_unit(measured_data):
    for name in ("germany-onshore-2016-2019", "belgium-2018-2021"):
        history = read_history(measured_data / f"{name}.csv.gz")
        lost = np.random.default_rng(0).random(history.table.shape) < 0.02
        found = find_suspects(history.with_tables(lambda table, lost=lost: table.mask(lost)), load=False)
        assert not [line for line in found if "unit" in line]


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


def test_risk_backtest_and_fit_name_the_days_with_a_gap(cli, tmp_path):
    table = GAPPY[:"2021-02-01"]
    assert FIVE_DAYS in notes(risk(table, "three-node", date="2021-02-01", paths=10))
    assert FIVE_DAYS in notes(backtest(table, window_days=30, paths=2, out=tmp_path / "backtest"))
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


@pytest.mark.parametrize("when", [{"date": "2021-04-20"}, {"period": "2021-04-01/2021-04-20"}])
@pytest.mark.parametrize(
    ("given", "errors", "cause"),
    [
        (
            WIND.set_axis(["forecast", "SCADA"], axis=1),
            "wind",
            "found no actual wind.*'SCADA' with `actual_column`",
        ),
        (WIND.assign(wind_actual_mw=np.nan), "wind", "'wind_actual_mw' holds no values"),
        (SERIES.drop(columns="load_actual_mw"), "wind,load", "found no actual load"),
        (SERIES.drop(columns="solar_actual_mw"), "solar", "found no actual solar"),
        (
            [WIND.iloc[:, :1], WIND.iloc[:, 1:].shift(freq=pd.Timedelta(days=365))],
            "wind",
            "no time in common",
        ),
    ],
)
def test_missing_actuals_are_not_taken_for_a_short_history(given, errors, cause, when):
    with pytest.raises(InputError, match=cause):
        reserve(given, errors=errors, **when)
