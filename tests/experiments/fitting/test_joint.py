"""The joint errors of a user's farms, and of demand."""

import pandas as pd
import pytest

from experiments.fitting.joint import fit_farms
from grid_env import InputError
from grid_env.readers.history import ReadOptions
from tests.experiments.forecasting.histories import made_up_farms
from tests.made_up_wind import made_up_series

NAMES = ["North", "South"]
FARMS = made_up_farms(20, NAMES)


def test_a_shorter_and_finer_load_leaves_the_winds_fit_as_it_is():
    load = made_up_series(10)[["load_forecast_mw", "load_actual_mw"]]
    alone = fit_farms(FARMS, ReadOptions(), NAMES, load_error=False)
    both = fit_farms([FARMS, load], ReadOptions(), NAMES, load_error=True)
    assert both.errors.factors[:-1] == alone.errors.factors and both.errors.factors[-1].load_mw > 0
    pd.testing.assert_frame_equal(both.total.table, alone.total.table)


def test_a_named_column_of_the_load_is_not_taken_for_a_farms():
    load = made_up_series(20, minutes=60)
    table = FARMS.assign(load_forecast_B=load.load_forecast_mw, load_actual_mw=load.load_actual_mw)
    rival = table.assign(load_forecast_A=50_000.0)
    named = fit_farms(rival, ReadOptions(forecast_column="load_forecast_B"), NAMES, load_error=True)
    assert named.errors == fit_farms(table, ReadOptions(), NAMES, load_error=True).errors


def test_a_suspect_value_is_told_with_its_farm_and_a_missing_load_by_its_option():
    table = FARMS.copy()
    table.loc["2021-01-05 12:00", "South wind_actual_mw"] = 999_999
    warnings = fit_farms(table, ReadOptions(), NAMES, load_error=False).warnings
    assert {warning.partition(":")[0] for warning in warnings if "999,999" in warning} == {"`farm=South`"}
    with pytest.raises(
        InputError, match=r"^load_error: needs the load's forecast and its measurement: (?!errors)"
    ):
        fit_farms(FARMS, ReadOptions(), NAMES, load_error=True)
