"""A column's name is evidence of its zone, its side of the interval, its area and whether it is a time of issue."""

import re

import numpy as np
import pandas as pd
import pytest

from grid_env import InputError
from grid_env.readers.history import ReadOptions, read_history

HOURS = pd.date_range("2023-07-04", periods=60, freq="h", tz="UTC")
WIND = {"forecast": 400.0 + np.arange(60), "actual": 425.0 + np.arange(60)}


def naive(times):
    return times.strftime("%Y-%m-%d %H:%M")


def saved(folder, columns, name="wind.csv"):
    pd.DataFrame(columns).to_csv(folder / name, index=False)
    return folder / name


def following_advice(given, choice=0, **options):
    """Read, and after each refusal do as it says."""
    for _ in range(4):
        try:
            return read_history(given, ReadOptions(**options))
        except InputError as error:
            name, value = re.findall(r"`(\w+)=([^`]+)`", str(error))[choice]
            options[name] = value
    pytest.fail(f"the advice does not end: {options}")


def assert_right(history, times=HOURS):
    assert history.table.index.equals(times.as_unit(history.table.index.unit))
    assert set(history.error_mw) == {25}


@pytest.mark.parametrize(
    "name", ["Minutes15UTC", "TIMEUTC", "utctimestamp", "GMTTime", "IntervalStartGMT", "time_utc", "UTC.Time"]
)
def test_the_zone_is_found_however_the_words_are_joined(tmp_path, name):
    assert_right(
        read_history(saved(tmp_path, {name: naive(HOURS)} | WIND), ReadOptions(timezone="Asia/Tokyo"))
    )


@pytest.mark.parametrize("name", ["GMTIntervalEnd", "INTERVALENDGMT", "period_end_utc", "EndTimeUTC"])
def test_so_is_the_end_of_an_interval(tmp_path, name):
    assert_right(read_history(saved(tmp_path, {name: naive(HOURS + pd.Timedelta("1h"))} | WIND)))


@pytest.mark.parametrize(
    ("own", "issued"),
    [("HourUTC", "TimestampUTC"), ("time_utc", "IssueTimeUTC"), ("ValidUTC", "publishedUTC")],
)
def test_the_time_of_issue_is_not_the_time(tmp_path, own, issued):
    columns = {issued: naive(HOURS - pd.Timedelta("9h")), own: naive(HOURS)}
    assert_right(read_history(saved(tmp_path, columns | WIND)))


def test_a_time_of_issue_alone_is_refused_until_it_is_named(tmp_path):
    path = saved(tmp_path, {"IssueTimeUTC": naive(HOURS)} | WIND)
    with pytest.raises(InputError, match="time of issue"):
        read_history(path)
    assert_right(following_advice(path))


@pytest.mark.parametrize("start", ["2023-03-11 06:00", "2023-11-04 05:00"])
@pytest.mark.parametrize("flagged", [True, False])
def test_hours_ending_are_right_at_both_changes_of_the_clock(tmp_path, start, flagged):
    times = pd.date_range(start, periods=60, freq="h", tz="UTC")
    wall = times.tz_convert("America/Chicago").tz_localize(None)
    columns = {
        "OperDay": wall.strftime("%Y-%m-%d"),
        "HourEnding": [f"{hour + 1:02}:00" for hour in wall.hour],
    }
    columns |= {"DSTFlag": np.where(wall.duplicated(), "Y", "N")} if flagged else {}
    assert_right(
        read_history(saved(tmp_path, columns | WIND), ReadOptions(timezone="America/Chicago")), times
    )


def test_a_zone_with_two_meanings_is_refused_and_each_advice_works(tmp_path):
    path = saved(tmp_path, {"Time (EST)": naive(HOURS)} | WIND)
    with pytest.raises(InputError, match="more than one way"):
        read_history(path)
    assert {following_advice(path, choice).table.index[0].hour for choice in (0, 1)} == {4, 5}


@pytest.mark.parametrize("load", ["Actual Total Load [MW] - BZN|FR", "FR_load_actual", "Load France"])
def test_load_of_another_area_is_refused(tmp_path, load):
    wind = saved(tmp_path, {"utc": naive(HOURS), "Area": "BZN|NL"} | WIND)
    files = [wind, saved(tmp_path, {"utc": naive(HOURS), load: 9000.0}, "load.csv")]
    with pytest.raises(InputError, match=r"NL.*(FR|France)"):
        read_history(files)
    assert following_advice(files).load_mw.mean() == 9000


def test_the_day_ahead_forecast_is_chosen_among_later_ones(tmp_path):
    others = {"Most recent forecast": 1.0, "Week-ahead forecast": 2.0, "Day-ahead forecast (11h00)": 3.0}
    columns = {
        "utc": naive(HOURS),
        **others,
        "Day-ahead forecast": WIND["forecast"],
        "Measured": WIND["actual"],
    }
    assert_right(read_history(saved(tmp_path, columns)))


def test_a_forecast_that_is_updated_daily_is_a_forecast(tmp_path):
    columns = {
        "utc": naive(HOURS),
        "Wind forecast, updated daily": WIND["forecast"],
        "actual": WIND["actual"],
    }
    assert_right(read_history(saved(tmp_path, columns)))


@pytest.mark.parametrize("later", ["Wind Onshore - Actual Aggregated", "Wind Onshore Generation", "WindPark"])
def test_no_half_of_a_renamed_series_is_dropped_without_a_word(tmp_path, later):
    first = np.arange(60) < 35
    columns = {
        "utc": naive(HOURS),
        "forecast": WIND["forecast"],
        "Wind Onshore Actual": np.where(first, WIND["actual"], np.nan),
        later: np.where(first, np.nan, WIND["actual"]),
    }
    try:
        history = read_history(path := saved(tmp_path, columns))
    except InputError as error:
        history = read_history(
            path, ReadOptions(actual_column=re.findall("`actual_column=(.*?)`", str(error)))
        )
    assert_right(history)


def test_frames_with_two_header_rows_are_read_by_following_the_advice():
    forecast = pd.DataFrame({"Wind Onshore": WIND["forecast"], "Solar": 7.0}, HOURS)
    kinds = {
        ("Wind Onshore", "Actual Aggregated"): WIND["actual"],
        ("Wind Onshore", "Actual Consumption"): 1.0,
    }
    assert_right(following_advice([forecast, pd.DataFrame(kinds, HOURS)]))


@pytest.mark.parametrize("dtype", ["float16", "float32", "Float32", "float64[pyarrow]", "float32[pyarrow]"])
def test_a_frames_numbers_are_numbers_in_any_dtype(dtype):
    frame = pd.DataFrame({"forecast": 2.125, "actual": 2.625}, HOURS).astype(dtype)
    assert read_history(frame).error_mw == pytest.approx(0.5, abs=0.01)
