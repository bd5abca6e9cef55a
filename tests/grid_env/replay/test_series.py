"""A history's series on the farms of a grid."""

import gymnasium as gym
import pytest

from tests.experiments.forecasting.histories import ALL_SERIES, series_model


def test_a_measured_day_keeps_the_sum_of_its_series():
    env = gym.make(
        "GridBalance-v0", scenario=series_model().scenario.replace(frequency_limit_hz=5.0), history=ALL_SERIES
    )
    env.reset(options={"date": "2021-01-09"})
    info = [env.step(2)[4] for _ in range(144)][-1]
    row, scale = ALL_SERIES.loc["2021-01-09 12:00"], series_model().scenario.data_scale
    assert info["load_error_mw"] / scale == pytest.approx(row.load_actual_mw - row.load_forecast_mw)
    both = row.wind_actual_mw - row.wind_forecast_mw + row.solar_actual_mw - row.solar_forecast_mw
    assert (info["wind_error_mw"] + info["solar_error_mw"]) / scale == pytest.approx([both])
