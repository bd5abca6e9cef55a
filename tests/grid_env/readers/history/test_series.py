"""Solar, load and several farms as series of one history."""

import numpy as np
import pandas as pd
import pytest

from grid_env import InputError
from grid_env.history.local_clock import on_local_clock
from grid_env.history.record import ACTUAL, FORECAST
from grid_env.history.suspects import check_history, find_suspects, without_suspects
from grid_env.readers.history import ReadOptions, read_history, read_series, replay_days
from grid_env.readers.history.merge import check_measured
from tests.made_up_wind import made_up_series, save

TABLE = made_up_series(10)
KINDS = ("wind", "solar", "load")


def only(kind, table=TABLE):
    return table.filter(like=kind)


def named(kind, forecast, actual, **more):
    return only(kind).set_axis([forecast, actual], axis=1).assign(**more)


def assert_holds(history, *kinds):
    assert [part.kind for part in history.parts] == list(kinds)
    for part in history.parts:
        np.testing.assert_allclose(part.table, only(part.kind))
        assert part.table.index.equals(history.table.index)


def test_one_tidy_file_gives_each_series_and_its_surplus():
    history = read_series(TABLE, errors=" Load,wind, solar")
    assert_holds(history, *KINDS)
    errors = [TABLE[f"{kind}_actual_mw"] - TABLE[f"{kind}_forecast_mw"] for kind in KINDS]
    np.testing.assert_allclose(history.surplus_mw, np.transpose(errors) * [1, 1, -1])
    np.testing.assert_allclose(history.table, only("wind"))
    days = replay_days(history, 450, 192).error_mw
    assert days.shape == (10, 193, 3)
    np.testing.assert_allclose(days[1, 1], history.surplus_mw[96:98].mean(axis=0))


def test_wind_alone_is_the_plain_history_whatever_lies_beside_it():
    plain = read_history(only("wind"))
    for files in (TABLE, [only("solar"), only("wind")], [only("wind"), only("load")]):
        for farms in ((), "each"):
            history = read_series(files, farms=farms)
            assert history.series == () and history.table.equals(plain.table)
    assert replay_days(plain, 300, 288).error_mw.ndim == 2


def test_without_wind_the_table_is_zero():
    history = read_series(TABLE, errors=["solar"])
    assert_holds(history, "solar")
    assert not history.table.to_numpy().any() and find_suspects(history) == []


def test_the_load_goes_with_its_own_forecast_and_the_history_is_cut_to_the_shared_span():
    wind = only("wind").assign(load_mw=TABLE["load_actual_mw"] + 500)
    history = read_series([wind, only("load").iloc[96:-96]], errors="wind,load")
    np.testing.assert_allclose(history.series[1].table, only("load").iloc[96:-96])
    np.testing.assert_allclose(history.load_mw, wind["load_mw"])
    assert len(read_series([wind, only("load").iloc[96:-96]]).table) == len(wind)


def test_a_coarser_series_is_held():
    history = read_series([only("wind"), only("solar").iloc[::4]], errors="wind,solar")
    np.testing.assert_allclose(history.series[1].table, only("solar").to_numpy()[::4].repeat(4, axis=0))


@pytest.mark.parametrize("columns", [["solar_actual_mw"], ["solar_forecast_mw", "solar_actual_mw"]])
def test_solar_that_is_missing_at_night_costs_no_day_but_at_noon_it_does(columns):
    table = TABLE.copy()
    table.loc[table.index.hour.isin([1, 23]), columns] = np.nan
    table.loc["2021-01-04 12:00Z", columns] = np.nan
    days = replay_days(read_series(table, errors="wind,solar"), 300, 288)
    assert list(days.left_out) == ["2021-01-04"] and len(days.dates) >= 10 - len(columns)
    assert not days.error_mw[:, 12:24, 1].any()


def test_forecasts_alone_do_for_a_coming_day():
    table = TABLE.copy()
    table.loc["2021-01-10":, [f"{kind}_actual_mw" for kind in KINDS]] = np.nan
    assert len(read_series(table, errors=KINDS).table) == 9 * 96
    assert len(read_series(table, errors=KINDS, measured=False).table) == 10 * 96
    assert read_series(table.filter(like="forecast"), errors=KINDS, measured=False).gaps.all()


def test_cutting_scaling_and_the_local_clock_carry_the_series():
    history = read_series(TABLE, errors=KINDS)
    start = history.start_seconds + 86_400
    changed = on_local_clock(history.between(start, start + 86_400).scaled(2), "Europe/Berlin")
    np.testing.assert_allclose(changed.surplus_mw, 2 * history.surplus_mw[96:192])
    assert {part.table.index[0].hour for part in changed.series} == {1}


@pytest.mark.parametrize(
    ("column", "time", "value", "words"),
    [
        ("solar_actual_mw", slice("2021-01-03 08:00Z", "2021-01-03 16:00Z"), 0, "solar actual value(s) zero"),
        ("solar_actual_mw", slice("2021-01-03 00:00Z", "2021-01-03 02:00Z"), 3000, "forecast has night"),
        ("solar_forecast_mw", "2021-01-03 12:00Z", 1e7, "solar forecast value(s) beyond ten times"),
        ("load_forecast_mw", slice("2021-01-03", "2021-01-03"), 58, "load forecast value(s)"),
        ("wind_actual_mw", "2021-01-03 12:00Z", 1e7, "wind actual value(s) beyond ten times"),
    ],
)
def test_each_series_is_checked_by_its_own_rules(column, time, value, words):
    table = TABLE.copy()
    table.loc[time, column] = value
    history = read_series(table, errors=KINDS)
    checked, warnings = check_history(history)
    assert words in " ".join(warnings) and without_suspects(history).gaps.any()
    assert checked.gaps.sum() == (value == 1e7)
    assert checked.table.equals(checked.series[0].table)


def test_sound_series_are_not_suspect():
    assert find_suspects(read_series(TABLE, errors=KINDS)) == []


def test_a_solar_forecast_that_is_zero_throughout_is_no_long_night():
    history = read_series(TABLE.assign(solar_forecast_mw=0), errors=KINDS)
    assert "solar forecast value(s) unchanged" in " ".join(check_history(history)[1])
    with pytest.raises(InputError, match="the solar forecast is zero throughout"):
        check_measured(history)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"errors": "wind,sun"}, "errors: must be one or more of wind, solar, load, got 'sun'"),
        ({"errors": ()}, "errors: must be one or more"),
        ({"errors": "wind,solar"}, "errors: solar: DataFrame 1: found no solar forecast"),
        ({"errors": "load"}, "errors: load: DataFrame 1: found no forecast load, only actual 'load_mw'"),
        ({"farms": ["north"]}, "`farm=north`"),
        ({"farms": ["a", "a"]}, "name each farm once"),
        ({"farms": "each", "errors": "load"}, "wind is not among"),
    ],
)
def test_what_is_unknown_or_absent_is_named(arguments, words):
    with pytest.raises(InputError) as error:
        read_series(only("wind").assign(load_mw=TABLE["load_actual_mw"]), **arguments)
    assert words in str(error.value)


def test_series_without_a_common_time_are_refused():
    with pytest.raises(InputError, match="no time in common: wind runs from 2021-01-01 00:00 UTC"):
        read_series([only("wind").iloc[:96], only("solar").iloc[192:]], errors="wind,solar")


def test_elias_files_are_told_apart_by_their_columns(tmp_path):
    values = "Day-ahead 6PM forecast", "Measured & Upscaled"
    tables = (
        named("wind", *values, **{"Load factor": 0.5, "Offshore/onshore": "Onshore"}),
        named("solar", *values, **{"Load factor": 0.5}),
        named("load", values[0], "Total Load", **{"Resolution code": "PT15M"}),
    )
    files = [save(table, tmp_path / f"{number}.csv") for number, table in enumerate(tables)]
    assert_holds(read_series(files, errors=KINDS), *KINDS)
    assert_holds(read_series(files), "wind")


def test_a_files_name_says_what_its_columns_do_not(tmp_path):
    files = [save(named(kind, "forecast", "actual"), tmp_path / f"{kind}.csv") for kind in KINDS]
    assert_holds(read_series(files, errors=KINDS), *KINDS)
    assert read_series(files[1]).table.equals(read_history(files[1]).table)
    apart = [
        save(TABLE[[column]].set_axis(["Netzlast [MW]"], axis=1), tmp_path / f"{name}_Stromverbrauch.csv")
        for column, name in (("load_forecast_mw", "Prognostizierter"), ("load_actual_mw", "Realisierter"))
    ]
    history = read_series([files[0], *apart], errors="wind,load")
    assert_holds(history, "wind", "load")
    np.testing.assert_allclose(history.load_mw, TABLE["load_actual_mw"])


def test_entsoes_columns_of_solar_and_load():
    forecast = "Generation - {} [MW] Day Ahead/ BZN|DE-LU"
    files = [
        named("wind", forecast.format("Wind Onshore"), "Wind Onshore - Actual Aggregated [MW]"),
        named("solar", forecast.format("Solar"), "Solar - Actual Aggregated [MW]"),
        named("load", "Day-ahead Total Load Forecast [MW] - BZN|DE-LU", "Actual Total Load [MW] - BZN|DE-LU"),
    ]
    files[1]["Solar - Actual Consumption [MW]"] = 1.0
    assert_holds(read_series(pd.concat(files, axis=1), errors=KINDS), *KINDS)
    files[1].columns = files[1].columns.str.replace("DE-LU", "FR")
    with pytest.raises(InputError, match="give data of one area"):
        read_series(files, errors=KINDS)


def test_farms_by_name_or_each_from_wide_and_long_tables():
    north, south = only("wind"), only("wind").iloc[::-1].set_axis(TABLE.index) / 2
    wide = pd.concat([north.add_prefix("north_"), south.add_prefix("south_"), only("solar")], axis=1)
    long = pd.concat([north.assign(farm="north"), south.assign(farm="south")])
    for files, farms, names in (
        (wide, ["north", "south"], ["north", "south"]),
        (wide.join((north + south).add_prefix("total_")), "each", ["north_wind", "south_wind"]),
        (long, "each", ["north", "south"]),
        (long, ["farm=north", "farm=south"], ["farm=north", "farm=south"]),
    ):
        history = read_series(files, farms=farms)
        assert [part.name for part in history.series] == names
        np.testing.assert_allclose(history.series[1].table, south)
        np.testing.assert_allclose(history.table, north + south)
    with pytest.raises(InputError, match="the farm 'south_wind'"):
        read_series(wide.drop(columns="south_wind_actual_mw"), farms="each")


def rts_file(path, periods, farms=("309_WIND_1", "317_WIND_1")):
    rows = [
        f"2020,1,{day},{period + 1},"
        + ",".join(str((n + 1) * (day + period / periods)) for n in range(len(farms)))
        for day in (1, 2)
        for period in range(periods)
    ]
    path.write_text("\n".join(["Year,Month,Day,Period," + ",".join(farms), *rows]))
    return path


@pytest.mark.parametrize("names", [("DAY_AHEAD_wind.csv", "REAL_TIME_wind.csv"), ("a.csv", "b.csv")])
def test_rts_files_need_no_option_and_their_forecast_is_interpolated(tmp_path, names):
    files = [rts_file(tmp_path / name, periods) for name, periods in zip(names, (24, 288), strict=True)]
    total, each = read_history(files), read_series(files, farms="each")
    assert str(total.table.index[0]) == "2020-01-01 00:00:00+00:00" and total.table[ACTUAL].iloc[0] == 3
    np.testing.assert_allclose(total.error_mw[:-11], 0, atol=1e-6)
    assert total.table[FORECAST].iloc[-12:].nunique() == 1
    assert [part.name for part in each.series] == ["309_WIND_1", "317_WIND_1"]
    np.testing.assert_allclose(each.table, total.table)
    assert read_history(files, ReadOptions(timezone="Etc/GMT+8")).table.index[0].hour == 8
    with pytest.raises(InputError, match="the farm '317_WIND_1' has no actual"):
        read_history([files[0], rts_file(files[1], 288, ["309_WIND_1"])])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "errors", "spreads", "findings"),
    [
        (["belgium-2022-2025.csv.gz", "belgium-solar-2020-2025.csv.gz"], "wind,solar", [350, 275], 0),
        (["germany-onshore-2016-2019.csv.gz", "germany-load-2016-2019.csv.gz"], "wind,load", [1347, 2034], 1),
        (
            ["exports/smard-actual-2024.csv", "exports/smard-forecast-hourly-2023-2024.csv"],
            "wind,solar",
            [1622, 1473],
            0,
        ),
        (["rts-gmlc/DAY_AHEAD_wind.csv", "rts-gmlc/REAL_TIME_wind.csv.gz"], "wind", [457], 0),
    ],
)
def test_measured_series(measured_data, files, errors, spreads, findings):
    """The one finding is a true one: the load drops by 20 GW for a quarter of an hour."""
    history = read_series([measured_data / name for name in files], errors=errors)
    np.testing.assert_allclose(np.nanstd(history.surplus_mw, axis=0), spreads, atol=0.6)
    assert len(find_suspects(history)) == findings


@pytest.mark.slow
def test_the_rts_farms(measured_data):
    files = [measured_data / "rts-gmlc" / name for name in ("DAY_AHEAD_wind.csv", "REAL_TIME_wind.csv.gz")]
    history = read_series(files, farms="each")
    means = [part.table[ACTUAL].mean() for part in history.series]
    np.testing.assert_allclose(means, [39.97, 262.22, 237.68, 239.22], atol=0.01)
    assert np.diff(history.error_mw).std() == pytest.approx(23.5, abs=0.05) and find_suspects(history) == []
