"""Hours that are numbered across a change of the clock, and readings between a file's regular times."""

import numpy as np
import pandas as pd
import pytest

from experiments.forecasting import reserve
from grid_env import InputError
from grid_env.readers.history import ReadOptions, read_history, read_series
from tests.grid_env.readers.history.layouts import write
from tests.made_up_wind import made_up_table

REST = list(range(4, 25))


@pytest.mark.parametrize(
    ("zone", "day", "numbers"),
    [
        ("Europe/Warsaw", "2021-03-28", [1, 3, *REST]),
        ("Europe/Warsaw", "2021-03-28", [1, 2, *REST]),
        ("Europe/Warsaw", "2021-03-28", list(range(1, 24))),
        ("Europe/Warsaw", "2021-03-28", [*range(1, 8), *range(12, 97)]),
        ("Europe/London", "2021-03-28", [2, 3, *REST]),
        ("America/Chicago", "2021-03-14", [1, 3, *REST]),
        ("Europe/Warsaw", "2021-10-31", [1, 2, 2, 3, *REST]),
        ("Europe/Warsaw", "2021-10-31", [1, 2, "2A", 3, *REST]),
        ("Europe/Warsaw", "2021-10-31", [1, 2, 3, 3, *REST]),
        ("Europe/Warsaw", "2021-10-31", list(range(1, 26))),
        ("America/Chicago", "2021-11-07", [1, 2, 2, 3, *REST]),
    ],
)
def test_the_rows_of_a_day_that_changes_its_clock_follow_each_other(tmp_path, zone, day, numbers):
    eve, per_day = pd.Timestamp(day) - pd.Timedelta(days=1), 96 if len(numbers) > 25 else 24
    rows = [f"{eve:%Y-%m-%d},{number}" for number in range(1, per_day + 1)]
    rows += [f"{day},{number}" for number in numbers]
    lines = ["Date,Period,forecast,actual", *(f"{row},{100 + n},{n**2}" for n, row in enumerate(rows))]
    table = read_history(write(tmp_path / "a.csv", lines), ReadOptions(timezone=zone)).table
    assert table.index[0] == eve.tz_localize(zone)
    assert table.iloc[:, 0].tolist() == list(range(100, 100 + len(rows)))


@pytest.mark.parametrize(
    ("missing", "count"),
    [
        ("2021-03-28 10:00Z", "22 of the 23"),
        ("2021-03-28 00:00Z", "22 of the 23"),
        ("2021-10-31 10:00Z", "24 of the 25"),
        ("2021-10-31 01:00Z", "24 of the 25"),
        ("2021-06-01 10:00Z", "23 of the 24"),
    ],
)
def test_a_refusal_counts_the_hours_that_the_day_has(missing, count):
    table = made_up_table(5, minutes=60, start=pd.Timestamp(missing[:10]) - pd.Timedelta(days=2))
    table.loc[pd.Timestamp(missing), "wind_forecast_mw"] = np.nan
    with pytest.raises(InputError, match=f"covers {count} hours"):
        reserve(table, date=missing[:10], day_timezone="Europe/Berlin")


def nyiso_load(times):
    zones = {"CAPITL": (61757, 1000), "N.Y.C.": (61761, 5000)}
    rows = [
        f'"{time:%m/%d/%Y %H:%M:%S}","{time:%Z}","{name}",{number},{size + time.minute + time.second}.5'
        for time in times
        for name, (number, size) in zones.items()
    ]
    return ['"Time Stamp","Time Zone","Name","PTID","Load"', *rows]


@pytest.mark.parametrize(
    "extra", [[258, 4000], [258, 259, 260, 3660], [5000, 5001, 9000 + 7, 9000 + 8, 20_001, 20_002]]
)
@pytest.mark.parametrize(("name", "size", "zones"), [("N.Y.C.", 5000.5, 1), ("*", 6001, 2)])
def test_nyisos_readings_out_of_turn_are_left_out_with_a_note(tmp_path, extra, name, size, zones):
    regular = pd.date_range("2021-06-15", periods=288, freq="5min", tz="America/New_York")
    times = regular.union(regular[0] + pd.to_timedelta(extra, unit="s"))
    forecast = pd.DataFrame({"load_forecast_mw": 6000.0}, regular[::12])
    files = [write(tmp_path / "20210615pal.csv", nyiso_load(times)), forecast]
    history = read_series(files, ReadOptions(where=f"Name={name}"), errors="load")
    assert history.interval_seconds == 300
    assert history.parts[0].table.iloc[:, 1].tolist() == (size + zones * regular.minute).tolist()
    assert f"left out {len(extra)} row(s) between the file's regular times" in history.sources[0].notes[0]


def test_a_stretch_that_is_shifted_off_the_grid_is_not_dropped():
    table = made_up_table(30, minutes=60)
    table.index = table.index.where(
        np.arange(len(table)) < len(table) - 48, table.index + pd.Timedelta("450s")
    )
    with pytest.raises(InputError, match="not a multiple"):
        read_history(table)
