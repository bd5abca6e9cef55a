"""Figures that are decided on the day before."""

import numpy as np
import pandas as pd
import pytest

from experiments.forecasting import backtest, risk
from grid_env import InputError
from tests.experiments.forecasting.histories import DAY, EVE, FOUR_HOURS, HOURLY


def raised(start, by_mw=3000):
    table = HOURLY.copy()
    table.loc[start:, "wind_actual_mw"] += by_mw
    return table


def test_risk_reads_no_interval_that_ends_after_the_decision():
    def cost(table):
        return risk(table, FOUR_HOURS, date=DAY, decided_at="12:00", paths=100)["expected_cost"]

    assert cost(raised(f"{EVE} 12:00Z")) == cost(HOURLY) != cost(raised(f"{EVE} 11:00Z"))
    with pytest.raises(InputError, match="not yet known at `decided_at`"):
        risk(HOURLY, FOUR_HOURS, date=DAY, decided_at="12:00", wind_error_mw=0)
    with pytest.raises(InputError, match="decided_at"):
        risk(HOURLY, FOUR_HOURS, date=DAY, decided_at="noon")


def test_a_known_error_counts_for_more_the_later_it_is_measured():
    table = HOURLY.assign(wind_forecast_mw=15_000 + np.arange(len(HOURLY)))
    table["wind_actual_mw"] = table.wind_forecast_mw + HOURLY.wind_actual_mw - HOURLY.wind_forecast_mw
    table.loc[f"{EVE} 00:00Z" :, "wind_actual_mw"] = table.wind_forecast_mw - 5000
    early, late, midnight = (
        risk(table, FOUR_HOURS, date=DAY, decided_at=time, paths=500)["failure_probability"]
        for time in ("02:00", "23:00", None)
    )
    assert 4 * early < late and late == pytest.approx(midnight, rel=0.5)


@pytest.mark.parametrize("wind_model", ["conditional", "chain"])
@pytest.mark.slow
def test_a_backtest_predicts_and_refits_from_what_was_known_at_the_decision(tmp_path, wind_model):
    def predicted(table):
        options = {"window_days": 20, "refit_days": 3, "paths": 30, "data_scale": 1 / 1500, "overwrite": True}
        backtest(table, FOUR_HOURS, wind_model=wind_model, decided_at="12:00", out=tmp_path, **options)
        return pd.read_csv(tmp_path / "days.csv", index_col=0).loc[DAY, "predicted_cost"]

    assert predicted(raised(f"{EVE} 12:00Z")) == predicted(HOURLY) != predicted(raised(f"{EVE} 06:00Z"))
