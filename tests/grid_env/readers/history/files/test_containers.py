"""Formats and archives other than one plain table, and the limits on their size."""

import gzip
import io
import zipfile

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from grid_env import BudgetError, InputError
from grid_env.readers.history import ReadOptions, read_history
from grid_env.readers.history.files import containers, sheets
from tests.grid_env.readers.history.layouts import write_workbook
from tests.grid_env.readers.history.tidy_table import ACTUAL, FORECAST, SECONDS, TIDY, TRUTH, notes, same


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def csv(table, **options):
    return table.to_csv(index=False, **options)


def split_dates(**clock):
    times = TRUTH.index
    return pd.DataFrame(
        {
            "Year": times.year,
            "Month": times.month,
            "Day": times.day,
            **clock,
            "forecast": FORECAST,
            "actual": ACTUAL,
        }
    )


SHAPES = {
    "records": TIDY.to_dict("records"),
    "wrapped records": {
        "total": 192,
        "results": [{"id": "x", "fields": row} for row in TIDY.to_dict("records")],
    },
    "lines": TIDY.to_json(orient="records", lines=True),
    "lists": TIDY.to_dict("list"),
    **{
        f"pandas {orient}": TRUTH.to_json(orient=orient, date_format="iso")
        for orient in ("split", "columns", "index", "table")
    },
    "named series": {
        "unix_seconds": SECONDS,
        "series": [
            {"name": "Solar", "data": ACTUAL[::-1]},
            {"name": "Wind forecast", "data": FORECAST},
            {"name": "Wind actual", "data": ACTUAL},
        ],
    },
    "parquet": TRUTH.tz_convert("Europe/Berlin").to_parquet(),
    "zip": zipped(
        {
            "../../b.csv": csv(TIDY[96:]),
            "/a.csv.gz": gzip.compress(csv(TIDY[:96]).encode()),
            "README": "Made up.",
            "x.pdf": "%PDF",
        }
    ),
    "guarded cells": "\n".join(
        ";".join(f'="{cell}"' for cell in line.split(",")) for line in csv(TIDY).split()
    ),
    "guarded and quoted": "\n".join(
        ",".join(f'"=""{cell}"""' for cell in line.split(",")) for line in csv(TIDY).split()
    ),
    "carriage returns": csv(TIDY, lineterminator="\r"),
    "period": split_dates(Period=np.arange(192) % 96 + 1),
    "hour and minute": split_dates(Hour=TRUTH.index.hour, Minute=TRUTH.index.minute),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(read_saved, shape, tmp_path):
    same(read_saved(SHAPES[shape], timezone="UTC"))
    assert [path.name for path in tmp_path.iterdir()] == ["0.dat"]


def test_what_an_archive_leaves_out_is_said_and_a_broken_member_is_refused(read_saved):
    assert "left out README" in notes(read_saved(SHAPES["zip"]))
    with pytest.raises(InputError, match=r"0\.dat/b\.csv: line 2, column 'wind_actual_mw': 'oops'"):
        read_saved(zipped({"a.csv": csv(TIDY[:96]), "b.csv": csv(TIDY[96:].assign(wind_actual_mw="oops"))}))
    with pytest.raises(InputError, match=r"b\.csv: has no header"):
        read_saved(zipped({"a.csv": csv(TIDY[:96]), "b.csv": csv(TIDY[96:], header=False)}))


@pytest.mark.parametrize(
    "content",
    [csv(TIDY, header=False), "Wind in the north\n" + csv(TIDY, header=False), TIDY.to_numpy().tolist()],
)
def test_without_a_header_columns_are_named_by_number(read_saved, content):
    with pytest.raises(InputError, match=r"no header.*forecast_column=2"):
        read_saved(content)
    same(read_saved(content, time_column=1, forecast_column=2, actual_column=3))


def test_data_frames_are_read_wherever_a_history_is_taken():
    same(read_history(TRUTH))
    same(read_history([TIDY.iloc[:, :2], TRUTH.iloc[:, 1:].tz_convert("Asia/Tokyo")]))
    naive = TRUTH.tz_localize(None).rename_axis("time")
    with pytest.raises(InputError, match=r"DataFrame 1: .*no time zone"):
        read_history(naive)
    env = gym.make("GridBalance-v0", history=naive, read_options={"timezone": "UTC"})
    assert env.unwrapped.measured.dates == ("2024-01-31", "2024-02-01")


def test_several_sheets(tmp_path):
    rows = [list(TIDY), *TIDY.to_numpy().tolist()]
    path = write_workbook(
        tmp_path / "a.xlsx", Notes=[["Made up in", 2024]], **{"2023": rows[:97], "2024": rows[:1] + rows[97:]}
    )
    history = read_history(path, ReadOptions(sheet=["2023", "2024"]))
    same(history)
    assert "left out sheet 'Notes'" in notes(history)
    with pytest.raises(InputError, match="there is no sheet '2025'"):
        read_history(path, ReadOptions(sheet=["2023", "2025"]))
    unclear = [[*rows[0], "wind_actual_mw"], *([*row, 1] for row in rows[97:])]
    with pytest.raises(InputError, match=r"sheet 'b': .*could each be the actual"):
        read_history(write_workbook(tmp_path / "b.xlsx", a=rows[:97], b=unclear))


def far_cell(tmp_path, place):
    book = zipfile.ZipFile(write_workbook(tmp_path / "a.xlsx", a=[["time", "forecast"], [1, 2]]))
    return zipped(
        {name: book.read(name).replace(b'r="B2"', f'r="{place}"'.encode()) for name in book.namelist()}
    )


def test_what_is_too_large_is_refused_before_it_is_held(read_saved, tmp_path, monkeypatch):
    for content, cause in (
        (far_cell(tmp_path, "XFD2"), "wider than the limit"),
        (far_cell(tmp_path, "ZZ1048576"), "limit of 50,000,000 cells"),
        ("[" * 100_000, "nested deeper"),
        ('{"a":' * 30 + "1" + "}" * 30, "nested deeper"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "archives within archives"),
        (zipped(dict.fromkeys(map(str, range(containers.MAX_MEMBERS + 1)), "")), "5,000 files"),
    ):
        with pytest.raises(BudgetError, match=cause):
            read_saved(content)
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(BudgetError, match="unpacked"):
        read_saved(zipped({"a": gzip.compress(b"0" * 60_000), "b": gzip.compress(b"0" * 60_000)}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"time": [1, 2, 3], "actual": [1, 2]}', "lists differ in length"),
        ('[{"time": 1, "actual": 2, "actual": 3}]', "repeats the key 'actual'"),
        ('{"error": "too many requests"}', "no table in it"),
        ('[{"time": 1', "not valid JSON"),
        (b"PAR1 and no more", "not a readable Parquet file"),
        (zipped({"a.csv": "a"}, zipfile.ZIP_BZIP2), "plain zip"),
    ],
)
def test_broken_containers(read_saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(content)
