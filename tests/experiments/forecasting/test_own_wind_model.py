"""`risk` and `backtest` on a user's own wind model."""

import json
from pathlib import Path

import numpy as np
import pytest

from agents import Greedy, verify
from experiments.forecasting import risk
from grid_env import InputError, Model
from tests.made_up_wind import made_up_table, save
from tests.own_parts import BASE, Momentum, short_scenario

OWN_WIND = """
import numpy as np
from grid_env import WindModel

class Wandering(WindModel):
    def __init__(self, size_mw=0.5):
        self.error_mw = size_mw * np.linspace(-3, 3, 13)
        moves = 0.9 * np.eye(13) + 0.05 * (np.eye(13, k=1) + np.eye(13, k=-1))
        self.transitions = moves / moves.sum(axis=1, keepdims=True)

    def read(self, error_mw, day, step):
        return np.abs(error_mw - self.error_mw).argmin(axis=1)

    def fit(self, history, step_seconds):
        return Wandering(np.nanstd(history.error_mw))
"""


@pytest.mark.slow
def test_risk_on_a_users_wind_model_is_what_verify_computes_for_it():
    model = Model(short_scenario(steps=100, wind=Momentum()).replace(frequency_limit_hz=0.06))
    day = made_up_table(1, minutes=60)[["wind_forecast_mw"]]
    day["wind_forecast_mw"] = model.scenario.profile.at(3600.0 * np.arange(24))[1]
    found, exact = risk(day, model, paths=4000), verify(model, Greedy(model))
    assert found["wind_model"] == "own" and exact.failure_probability > 0.05
    assert found["failure_probability"] == pytest.approx(exact.failure_probability, abs=0.04)
    assert found["expected_cost"] == pytest.approx(exact.expected_cost, rel=0.1)


def test_a_users_error_of_demand_is_scaled_with_the_wind_and_never_dropped():
    wind = Momentum()
    wind.load_error_mw = np.linspace(-1, 1, len(wind.error_mw))
    whole, doubled = (
        Model(short_scenario(wind=each)).sample_errors(3, seed=0) for each in (wind, wind.scaled(2))
    )
    assert whole["load"].any() and doubled["load"] == pytest.approx(2 * whole["load"])
    with pytest.raises(InputError, match="wind_model: has a load_error_mw"):
        risk(made_up_table(1, minutes=60)[["wind_forecast_mw"]], Model(BASE), wind_model=wind)


@pytest.mark.slow
def test_risk_and_backtest_run_on_a_wind_model_in_one_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN_WIND)
    save(made_up_table(24, minutes=60), "wind.csv")
    own = "wind.csv", "--wind-model", "mine.py:Wandering", "--paths", 50
    status, printed, _ = cli("risk", *own, "--date", "2021-01-20", "--json")
    assert status == 0 and json.loads(printed)["wind_model"] == "own"
    costs = []
    for scale, workers in (("1/1500", 1), ("1/3000", 0)):
        options = (
            "--window-days",
            20,
            "--workers",
            workers,
            "--data-scale",
            scale,
            "--out",
            "out",
            "--overwrite",
        )
        status, printed, error = cli("backtest", *own, *options)
        assert status == 0 and "your wind model" in printed, error
        costs.append(json.loads(Path("out/summary.json").read_text())["models"]["own"]["predicted_cost"])
    assert costs[0] > 1.5 * costs[1]  # it was fitted to each window, in the grid's MW
