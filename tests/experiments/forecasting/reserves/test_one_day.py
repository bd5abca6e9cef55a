import numpy as np
import pandas as pd
import pytest

from experiments.forecasting import reserve
from grid_env import InputError
from grid_env.history.record import ACTUAL, FORECAST
from tests.experiments.forecasting.reserves.histories import (
    ACTUALS,
    ALL,
    AUTUMN,
    DAY,
    TABLE,
    WIND_COLUMNS,
    all_series,
    changed,
    sizes,
    wind,
    without_images,
)


@pytest.mark.parametrize(
    ("options", "decision"),
    [
        ({}, "2021-11-30 12:00Z"),
        ({"decided_at": "24:00", "refit_days": 1}, "2021-12-01 00:00Z"),
        ({"decided_at": "09:30", "day_timezone": "America/Chicago"}, "2021-11-30 15:00Z"),
        ({"day_timezone": "Asia/Kolkata"}, "2021-11-30 06:00Z"),
    ],
)
def test_no_actual_after_the_decision_moves_a_size_and_one_before_it_does(options, decision):
    def summary(first, hours, factor):
        rows = slice(first, first + pd.Timedelta(hours=hours))
        history = changed(all_series(), rows, ACTUAL, lambda actual: actual * factor)
        return reserve(history, date=DAY, window_days=90, **options)

    decision = pd.Timestamp(decision)
    plain = summary(decision, 0, 1)
    assert summary(decision, 9000, 1000) == plain
    assert summary(decision - pd.Timedelta(hours=2), 0, 0.9)["up_mw"] != plain["up_mw"]


def test_no_actual_after_the_decision_moves_a_size_through_the_reader():
    table = AUTUMN.copy()
    table.loc["2021-11-30 12:00Z":, ACTUALS] *= 1000
    assert reserve(table, date=DAY, errors=ALL) == reserve(AUTUMN, date=DAY, errors=ALL)


@pytest.mark.slow
def test_sizes_follow_the_unit_the_target_the_series_and_the_floor():
    up, down = sizes(wind())
    assert sizes(wind().scaled(0.001)) == pytest.approx((up / 1000, down / 1000))
    assert np.all(np.less(sizes(wind(), target=0.05), (up, down)))
    assert sizes(all_series(), errors="wind") == (up, down) and sizes(all_series())[0] > up
    assert all(min(sizes(all_series(), errors=kind)) > 0 for kind in ("solar", "load"))
    assert up <= TABLE.loc[DAY, "wind_forecast_mw"].max() - min(TABLE["wind_actual_mw"].min(), 0)
    floored = reserve(wind(), date=DAY, largest_unit_mw=2 * up)
    assert (floored["up_mw"], floored["down_mw"]) == (2 * up, down) and len(floored["curve"]["up"]) == 1
    assert "largest unit sets" in floored["notes"][0]


def test_a_perfect_forecast_needs_no_reserve(tmp_path):
    table = AUTUMN[WIND_COLUMNS].assign(wind_actual_mw=AUTUMN["wind_forecast_mw"])
    summary = reserve(table, date=DAY, out=tmp_path)
    assert summary["up_mw"] < 1e-3 and "equal to the forecast" in summary["warnings"][0]


def test_a_days_need_is_empty_until_all_of_it_has_been_measured(tmp_path):
    unmeasured = AUTUMN[WIND_COLUMNS].copy()
    unmeasured.loc[f"{DAY} 20:00" :, "wind_actual_mw"] = np.nan
    with without_images():
        reserve(unmeasured, date=DAY, out=tmp_path)
    assert pd.read_csv(tmp_path / "days.csv").loc[0, ["needed_up_mw", "needed_down_mw"]].isna().all()


def test_doubtful_sizes_carry_a_warning():
    def warnings(history, **options):
        return " ".join(reserve(history, **{"date": DAY} | options)["warnings"])

    assert warnings(wind()) == ""
    assert "needs about 3,000 whole days of history, and has 333" in warnings(wind(), target=0.001)
    assert "On 2 day(s), first 2021-06-01" in warnings(wind(), date=None, period="2021-06-01/2021-06-02")
    stale = changed(wind(), slice("2021-11-01", None), ACTUAL, lambda actual: np.nan)
    assert "last whole day of measurements is 2021-10-31" in warnings(stale)
    large = changed(wind(), DAY, FORECAST, lambda forecast: forecast + 50_000)
    assert "so the size is extrapolated" in warnings(large)
    large = changed(large, DAY, FORECAST, lambda forecast: forecast * 1000)
    with pytest.raises(InputError, match="Check its unit"):
        warnings(large)
