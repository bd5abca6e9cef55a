"""Containers and layouts other than one plain table, and what must never be misread."""

import gzip
import io
import json
import zipfile

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from grid_env import BudgetError, InputError, load_scenario
from grid_env.readers.history import ReadOptions, containers, read_history, sheets
from tests.experiments.history.layouts import write_workbook
from tests.made_up_wind import made_up_table

TRUTH = made_up_table(2, start="2024-01-31")
TIDY = TRUTH.reset_index().assign(time_utc=TRUTH.index.strftime("%Y-%m-%dT%H:%M:%SZ"))
SECONDS = (TRUTH.index.as_unit("s").asi8).tolist()
FORECAST, ACTUAL = (TRUTH[column].tolist() for column in TRUTH)


@pytest.fixture
def read(tmp_path):
    def read(*contents, **options):
        paths = [tmp_path / f"{number}.dat" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            content = json.dumps(content) if isinstance(content, dict | list) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(paths, ReadOptions(**options))

    return read


def same(history, truth=TRUTH):
    assert history.table.index.tolist() == truth.index.tolist()
    np.testing.assert_allclose(history.table, truth)


def notes(history):
    return " ".join(note for source in history.sources for note in source.notes)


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
def test_shapes(read, shape, tmp_path):
    same(read(SHAPES[shape], timezone="UTC"))
    assert [path.name for path in tmp_path.iterdir()] == ["0.dat"]


def test_what_an_archive_leaves_out_is_said_and_a_broken_member_is_refused(read):
    assert "left out README" in notes(read(SHAPES["zip"]))
    with pytest.raises(InputError, match=r"0\.dat/b\.csv: line 2, column 'wind_actual_mw': 'oops'"):
        read(zipped({"a.csv": csv(TIDY[:96]), "b.csv": csv(TIDY[96:].assign(wind_actual_mw="oops"))}))
    with pytest.raises(InputError, match=r"b\.csv: has no header"):
        read(zipped({"a.csv": csv(TIDY[:96]), "b.csv": csv(TIDY[96:], header=False)}))


@pytest.mark.parametrize(
    "content",
    [csv(TIDY, header=False), "Wind in the north\n" + csv(TIDY, header=False), TIDY.to_numpy().tolist()],
)
def test_without_a_header_columns_are_named_by_number(read, content):
    with pytest.raises(InputError, match=r"no header.*forecast_column=2"):
        read(content)
    same(read(content, time_column=1, forecast_column=2, actual_column=3))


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


def long_table(column, shares, **more):
    parts = [
        TIDY.assign(**{column: name, **more}, **dict((TRUTH * share).reset_index(drop=True).items()))
        for name, share in shares.items()
    ]
    return pd.concat(parts).sort_values("time_utc", kind="stable")


def test_rows_of_one_time_are_chosen_and_regions_are_summed(read):
    regions = {"North": 0.25, "South": 0.75}
    table = pd.concat(
        [long_table("Region", regions, Shore="Onshore"), long_table("Region", {"Sea": 9}, Shore="Offshore")]
    )
    for options in ({}, {"overlap": "first"}):
        with pytest.raises(
            InputError, match=r"several rows for one time.*'Region' \('North', 'South', 'Sea'\); 'Shore'"
        ):
            read(table, **options)
    history = read(table, where={"shore": "onshore"})
    same(history)
    assert "summed 2 parts for each time: North, South" in notes(history)
    same(read(table, where=["Region=South"]), TRUTH * 0.75)
    same(read(table, where=["Region=South", "Region=North"]))
    same(read(table, where="Region=*", wind="total"), TRUTH * 10)
    assert read(table.iloc[np.arange(len(table)) != 4], where="Shore=Onshore").table.iloc[2].isna().all()
    for where, cause in (
        ("Region=*", "'Shore' are not parts"),
        ("Region=East", "no row has 'East'"),
        ("Zone=1", "no column 'Zone'"),
    ):
        with pytest.raises(InputError, match=cause):
            read(table if "Zone" not in where else TIDY, where=where)


@pytest.mark.parametrize(
    ("column", "shares", "cause"),
    [
        ("Fuel", {"Wind": 1, "Solar": 2}, "not parts of one quantity"),
        ("Plant", {"Wind park": 1, "Solar park": 2}, "not parts of one quantity"),
        ("Version", {1: 1, 2: 1.1}, "not parts of one quantity"),
        ("Region", {"North": 0.4, "South": 0.6, "Total": 1}, "not parts of one quantity"),
        ("Region", {"North": 0.4, "South": 0.6, "Atlantis": 1}, "'Atlantis' is the sum of the other rows"),
    ],
)
def test_what_does_not_add_up_is_refused(read, column, shares, cause):
    with pytest.raises(InputError, match=cause):
        read(long_table(column, shares, Country="X"), where="Country=X")


def test_another_source_or_area_is_not_taken_for_the_wind(read):
    with pytest.raises(InputError, match="holds 'Solar' and not wind, according to its column 'Source'"):
        read(TIDY.set_axis(["time", "forecast", "actual"], axis=1).assign(Source="Solar"))
    with pytest.raises(InputError, match="found no onshore wind"):
        read({"unix_seconds": SECONDS, "forecast_values": FORECAST, "production_type": "solar"})
    files = TIDY.iloc[:, :2].assign(Area="BZN|DK1"), TIDY.iloc[:, ::2].assign(Area="BZN|DK2")
    with pytest.raises(InputError, match=r"'BZN\|DK1'.*'BZN\|DK2'"):
        read(*files)
    same(read(*files, area="*"))
    same(read(files[0].assign(Area="BZN|DE-LU"), files[1].assign(Area="Germany (DE)")))
    header = ",Solar,Wind Onshore,Wind Onshore\n,Actual Aggregated,Actual Aggregated,Actual Consumption\n"
    rows = TIDY.assign(wind_forecast_mw=0, own=3)
    assert read(TIDY.iloc[:, :2], header + csv(rows, header=False)).load_mw is None


@pytest.mark.parametrize(
    "filling", [lambda t: (t.iloc[25] + t.iloc[27]) / 2, lambda t: t.iloc[25], lambda t: t.iloc[27]]
)
def test_a_filled_spring_hour_is_left_out(read, filling):
    table = made_up_table(3, minutes=60, start="2024-03-30").tz_localize(None).rename_axis("time")
    with pytest.raises(InputError, match=r"clocks skip.*overlap=last"):
        read(table.reset_index(), timezone="Europe/Berlin")
    table.iloc[26] = filling(table).round(1)
    history = read(table.reset_index(), timezone="Europe/Berlin")
    same(history, table.drop(table.index[26]).tz_localize("Europe/Berlin"))
    assert "left out 1 row(s) that fill" in notes(history)


def test_an_interleaved_autumn_hour(read):
    table = made_up_table(1, start="2024-10-26 22:00")
    local = table.tz_convert("Europe/Berlin").tz_localize(None).rename_axis("time").sort_index(kind="stable")
    same(read(local.reset_index(), timezone="Europe/Berlin"), table)


def far_cell(tmp_path, place):
    book = zipfile.ZipFile(write_workbook(tmp_path / "a.xlsx", a=[["time", "forecast"], [1, 2]]))
    return zipped(
        {name: book.read(name).replace(b'r="B2"', f'r="{place}"'.encode()) for name in book.namelist()}
    )


def test_what_is_too_large_is_refused_before_it_is_held(read, tmp_path, monkeypatch):
    for content, cause in (
        (far_cell(tmp_path, "XFD2"), "wider than the limit"),
        (far_cell(tmp_path, "ZZ1048576"), "limit of 50,000,000 cells"),
        ("[" * 100_000, "nested deeper"),
        ('{"a":' * 30 + "1" + "}" * 30, "nested deeper"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "archives within archives"),
        (zipped(dict.fromkeys(map(str, range(containers.MAX_MEMBERS + 1)), "")), "5,000 files"),
    ):
        with pytest.raises(BudgetError, match=cause):
            read(content)
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(BudgetError, match="unpacked"):
        read(zipped({"a": gzip.compress(b"0" * 60_000), "b": gzip.compress(b"0" * 60_000)}))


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
def test_broken_containers(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_fit_finds_how_farms_and_demand_err_together(cli, tmp_path):
    own, shared, demand = (made_up_table(120, minutes=60, seed=seed) for seed in range(3))
    table = pd.DataFrame(
        {
            "North forecast": shared.wind_forecast_mw,
            "North actual": shared.wind_actual_mw,
            "South forecast": own.wind_forecast_mw + shared.wind_forecast_mw,
            "South actual": own.wind_actual_mw + shared.wind_actual_mw,
            "load forecast": 50_000 + demand.wind_forecast_mw,
            "load actual": 50_500 + demand.wind_actual_mw,
        }
    )
    table.to_csv(tmp_path / "farms.csv")
    command = "fit", tmp_path / "farms.csv", "--farm", "North", "--load-error", "--out"
    status, printed, _ = cli(*command, tmp_path / "fit", "--farm", "south")
    assert status == 0 and "Joint errors" in printed
    scenario = load_scenario(tmp_path / "fit" / "scenario.toml")
    errors = table.iloc[:, 1::2].to_numpy() - table.iloc[:, ::2].to_numpy()
    _, info = gym.make_vec("GridBalance-v0", 3000, scenario=scenario).reset(seed=0)
    drawn = np.column_stack([info["wind_error_mw"], info["load_error_mw"]]) / scenario.data_scale
    np.testing.assert_allclose(drawn.std(axis=0), errors.std(axis=0), rtol=0.05)
    np.testing.assert_allclose(drawn.mean(axis=0), errors.mean(axis=0), atol=130)
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(np.corrcoef(errors.T)[0, 1], abs=0.04)
    status, _, error = cli(*command, tmp_path / "other", "--farm", "East")
    assert status == 2 and "--farm East" in error
