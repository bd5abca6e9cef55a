"""A named column belongs to the series that is asked for, and is never paired with another quantity or area."""

import numpy as np
import pandas as pd
import pytest

from experiments.fitting.joint import fit_farms
from grid_env import InputError, Model
from grid_env.readers.history import ReadOptions, read_series
from grid_env.replay.series import history_for

TIMES = pd.date_range("2021-06-01", periods=48, freq="h", tz="UTC", name="time_utc")


def frame(*names):
    """Column number n holds n hundred throughout, so that a value tells its column."""
    return pd.DataFrame({name: 100.0 * number for number, name in enumerate(names, 1)}, TIMES)


def read(given, errors="wind", farms=(), **options):
    history = read_series(given, ReadOptions(**options), errors=errors, farms=farms)
    return [tuple(part.table.iloc[0] / 100) for part in history.parts]


ALL = frame(*(f"{kind}_{role}" for kind in ("wind", "solar", "load") for role in ("forecast", "actual")))
PAIRS = {"wind": (1, 2), "solar": (3, 4), "load": (5, 6)}


@pytest.mark.parametrize("role", ["forecast", "actual"])
@pytest.mark.parametrize("kind", PAIRS)
@pytest.mark.parametrize("errors", ["wind", "solar", "load", "wind,load", "solar,load", "wind,solar,load"])
def test_naming_the_usual_column_changes_nothing_and_another_series_is_refused(errors, kind, role):
    options = {f"{role}_column": f"{kind}_{role}"}
    if kind in errors:
        assert read(ALL, errors, **options) == [PAIRS[each] for each in errors.split(",")]
    else:
        with pytest.raises(InputError, match=f"{role}_column: '{kind}_{role}'.*the first is of {kind}"):
            read(ALL, errors, **options)


@pytest.mark.parametrize("kind", PAIRS)
@pytest.mark.parametrize(
    "areas", [("XX", "XX_north", "XX_south"), ("DE", "FR", "BE"), ("Alba", "Bree", "Cair")]
)
def test_one_named_column_brings_its_own_areas_partner(kind, areas):
    table = frame(*(f"{area}_{kind}_{role}" for area in areas for role in ("forecast", "actual")))
    for number in (0, 2, 4):
        forecast, actual = table.columns[number : number + 2]
        own = [(number + 1, number + 2)]
        assert read(table, kind, forecast_column=forecast) == read(table, kind, actual_column=actual) == own
        assert read(table, kind, forecast_column=forecast, actual_column=actual) == own


@pytest.mark.parametrize(
    ("names", "errors", "cause"),
    [
        (["north_load_forecast", "south_load_actual"], "load", "different places"),
        (["Z1 load forecast", "Z2 load actual"], "load", "different places"),
        (["DE_load_forecast", "FR_load_actual"], "load", "for the area"),
        (["DE Load Forecast (MW)", "FR Load Actual (MW)"], "load", "for the area"),
        (
            ["Alba wind forecast", "Bree wind actual", "Bree wind forecast"],
            "wind",
            "goes with 'Bree wind forecast'",
        ),
        (["north wind forecast", "wind actual", "wind forecast"], "wind", "goes with 'wind forecast'"),
        (["offshore forecast", "onshore actual"], "wind", "`wind=offshore`"),
        (["total wind forecast", "onshore actual", "offshore actual"], "wind", "`wind=total`"),
        (["residual load forecast", "load actual"], "load", "of residual load"),
        (["wind and solar forecast", "wind actual"], "wind", "of solar and wind"),
        (["load forecast", "wind actual"], "load", "found no actual load"),
        (["solar forecast", "forecast", "actual"], "solar", "found no actual solar"),
    ],
)
def test_a_partner_of_another_quantity_or_place_is_refused(names, errors, cause):
    with pytest.raises(InputError, match=cause):
        read(frame(*names), errors, forecast_column=names[0])
    with pytest.raises(InputError):
        read([frame(*names).iloc[:, :1], frame(*names).iloc[:, 1:]], errors, forecast_column=names[0])


@pytest.mark.parametrize(
    ("names", "errors"),
    [
        (["soll", "actual"], "load"),
        (["soll", "actual"], "solar"),
        (["soll", "load", "wind actual"], "load"),
        (["load forecast", "actual"], "load"),
        (["vendor forecast", "wind actual", "wind forecast"], "wind"),
        (["last forecast", "wind actual"], "wind"),
        (["offshore forecast", "offshore actual", "onshore forecast", "onshore actual"], "wind"),
    ],
)
def test_a_partner_that_nothing_sets_apart_is_taken(names, errors):
    assert read(frame(*names), errors, forecast_column=names[0]) == [(1, 2)]


def test_a_named_part_of_the_total_wind_is_added_to_the_other_part():
    table = frame(
        "onshore forecast", "offshore forecast", "onshore actual", "offshore actual", "onshore forecast B"
    )
    assert read(table, wind="total", forecast_column="onshore forecast B") == [(5 + 2, 3 + 4)]


def test_each_farm_keeps_its_own_columns():
    table = frame("Alba forecast", "Alba actual", "Bree forecast", "Bree actual")
    assert read(table, farms=["Alba", "Bree"], forecast_column="Alba forecast") == [(1, 2), (3, 4)]


def test_a_name_in_a_file_of_solar_is_the_solars(tmp_path):
    frame("wind forecast", "wind actual").to_csv(wind := tmp_path / "a.csv")
    frame("forecast A", "actual", "forecast B").to_csv(solar := tmp_path / "solar.csv")
    assert read([wind, solar], "wind,solar", forecast_column="forecast B") == [(1, 2), (3, 2)]


def test_the_fit_of_the_loads_error_takes_its_named_forecast():
    times = pd.date_range("2021-01-01", periods=24 * 40, freq="h", tz="UTC", name="time_utc")
    noise = np.random.default_rng(0).normal(size=(len(times), 5)) * [5, 5, 500, 10, 1]
    names = ["wind forecast", "wind actual", "load forecast A", "load forecast B", "load actual"]
    table = pd.DataFrame(5000 + noise, times, names)
    named = fit_farms(table, ReadOptions(forecast_column="load forecast B"), [], True).errors
    assert named == fit_farms(table.drop(columns="load forecast A"), ReadOptions(), [], True).errors


def test_a_history_that_is_read_already_heeds_errors_and_warns_of_options():
    history, model = read_series(ALL, errors="wind,load"), Model("three-node")
    assert [part.kind for part in history_for(model, history, errors="load").parts] == ["load"]
    with pytest.warns(UserWarning, match="read_options: has no effect"):
        history_for(model, history, {"forecast_column": "wind_forecast"})


def test_no_option_for_another_area_or_series_is_passed_over():
    with pytest.raises(InputError, match="is for 'DE', and not for 'FR'"):
        read(frame("DE_wind_forecast", "DE_wind_actual"), area="FR")
    for option, value in (("wind", "offshore"), ("load_column", "load_actual")):
        with pytest.warns(UserWarning, match=f"{option}: has no effect"):
            assert read(ALL, "solar", **{option: value}) == [PAIRS["solar"]]
