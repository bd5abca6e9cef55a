"""Made-up histories and short scenarios that the tests of predictions share."""

from functools import cache

import numpy as np
import pandas as pd

from experiments.fitting.fitting import fit_history
from experiments.fitting.mean_day import DayChoice
from grid_env import Model, load_scenario
from grid_env.readers.history import read_series
from tests.made_up_wind import made_up_table


def four_hours(name):
    base = load_scenario(name)
    return base.replace(steps=48, batteries=[base.batteries[0].model_copy(update={"capacity_mwh": 3.0})])


CLEAN = made_up_table(40, minutes=60, load=True).clip(lower=0)
FEW_PATHS = {"window_days": 30, "paths": 10, "calibration_days": 0}


def spoilt(column, rows, change):
    table = CLEAN.copy()
    table.iloc[rows, table.columns.get_loc(column)] = change(table[column].to_numpy()[rows])
    return table


SPIKE = spoilt("wind_actual_mw", slice(600, 601), lambda _: 999_999)


def suspects(warnings):
    return [warning for warning in warnings if "Suspect data" in warning]


def coming_day(start="2027-03-02", zone="UTC", hours=24):
    times = pd.date_range(start, periods=hours, freq="h", tz=zone)
    return pd.DataFrame({"time": times, "wind_forecast_mw": 15_000 + 300.0 * np.arange(hours)})


HOURLY = made_up_table(26, minutes=60).clip(lower=0)
FOUR_HOURS = load_scenario("three-node").replace(steps=48)
DAY, EVE = "2021-01-24", "2021-01-23"
RTS = "GridBalanceRTS-v1"


def lasting(generator, rows, keep):
    return pd.Series(generator.normal(size=rows)).ewm(alpha=1 - keep).mean().to_numpy() * np.sqrt(
        (1 + keep) / (1 - keep)
    )


def three_series(days):
    """Solar's error is a fifth of its forecast, and the load's is 1,000 MW about a bias of 500."""
    table, generator = made_up_table(days, minutes=60).clip(lower=0), np.random.default_rng(1)
    sun = np.maximum(-np.cos(table.index.hour * np.pi / 12) - 0.1, 0) * generator.uniform(
        4000, 20_000, days
    ).repeat(24)
    load = 58_000 - 9000 * np.cos(table.index.hour * np.pi / 12)
    return table.assign(
        solar_forecast_mw=sun,
        solar_actual_mw=sun * (1 + 0.2 * lasting(generator, len(table), 0.8)).clip(0),
        load_forecast_mw=load,
        load_actual_mw=load + 500 + 1000 * lasting(generator, len(table), 0.8),
    ).round(1)


def made_up_farms(days, names):
    tables = {
        name: made_up_table(days, minutes=60, seed=seed).clip(lower=0) / 50 for seed, name in enumerate(names)
    }
    return pd.concat([table.add_prefix(f"{name} ") for name, table in tables.items()], axis=1)


ALL_SERIES = three_series(60)


@cache
def series_model():
    """The three nodes, fitted to the wind, solar and load of `ALL_SERIES`."""
    history = read_series(ALL_SERIES, errors="wind,solar,load")
    options = {"states": 41, "step_seconds": 300, "data_scale": None, "keep_day": False}
    return Model(fit_history(history, load_scenario("three-node"), DayChoice(), **options).fitted.scenario)


def skip_figures(monkeypatch):
    """Drawing takes most of the time of a small fit or backtest."""
    monkeypatch.setattr("experiments.forecasting.report.backtest_files._images", lambda *given: ["", ""])
    monkeypatch.setattr("experiments.fitting.quality_figure.save_quality_figure", lambda *given: None)
