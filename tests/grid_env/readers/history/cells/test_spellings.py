"""One table, saved in many ways, always reads the same."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from grid_env.readers.history import ReadOptions, read_history
from tests.grid_env.readers.history.layouts import (
    AUTUMN,
    BERLIN,
    SPRING,
    assert_reads_as,
    german,
    plain,
    rows_of,
    truth,
    write,
    write_workbook,
)

LOCAL = ReadOptions(timezone=BERLIN)
DATA = truth(AUTUMN, days=2)


@pytest.fixture
def read(tmp_path):
    return lambda lines, options=LOCAL, **how: read_history(
        [write(tmp_path / "a.csv", lines, **how)], options
    )


@pytest.mark.parametrize("separator", [";", "\t", "|", ", "])
def test_separators(read, separator):
    assert_reads_as(read(plain(DATA, separator=separator)), DATA)


@pytest.mark.parametrize(
    "stamp",
    [
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M Uhr",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%Y/%m/%d %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%Y %H:%M",
        "%d. Okt. %Y, %H:%M",
        "%a, %d %B %Y %H:%M",
        "%B %d, %Y %I:%M%p",
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
    ],
)
def test_dates(read, stamp):
    assert_reads_as(read(plain(DATA, stamp, separator=";")), DATA)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", "%Y-%m-%dT%H:%M%z"),
        ("time", "%Y-%m-%d %H:%M %Z"),
        ("time (Europe/Berlin)", "%Y-%m-%d %H:%M"),
        ("Zeit (MEZ/MESZ)", "%d.%m.%Y %H:%M"),
        ("Datum,von,Zeitzone von", "%d.%m.%Y,%H:%M,%Z"),
    ],
)
def test_zones_that_the_file_states(read, header, stamp):
    assert_reads_as(read(plain(DATA, stamp, f"{header},forecast,actual"), ReadOptions()), DATA)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("timestamp", lambda time: f"{time.timestamp():.0f}"),
        ("timestamp", lambda time: f"{time.timestamp() * 1000:.0f}"),
        ("Time zone: UTC\ntime", lambda time: f"{time:%Y-%m-%d %H:%M}"),
        ("timeUTC", lambda time: f"{time:%Y-%m-%d %H:%M}"),
        ("time (UTC-5)", lambda time: f"{time - pd.Timedelta('5h'):%Y-%m-%d %H:%M}"),
        ("time", lambda time: time.tz_convert("America/New_York").isoformat(timespec="minutes")),
        ("time_utc", lambda time: f"{time.timestamp() / 86400 + 25569:.5f}"),
        (
            "local time,utc time",
            lambda time: f"{time.tz_convert(BERLIN):%Y-%m-%d %H:%M},{time:%Y-%m-%d %H:%M}",
        ),
        ("period end (UTC)", lambda time: f"{time + pd.Timedelta('15min'):%Y-%m-%d %H:%M}"),
    ],
)
def test_times_without_a_local_clock(read, header, spell):
    rows = [f"{spell(time)},{forecast},{actual}" for time, _, forecast, actual, _ in rows_of(DATA, "UTC")]
    assert_reads_as(read([f"{header},forecast,actual", *rows], ReadOptions()), DATA)


def test_cet_all_year_shows_in_the_skipped_hour(read):
    data = truth(SPRING)
    rows = [f"{time:%Y-%m-%d %H:%M},{f},{a}" for time, _, f, a, _ in rows_of(data, "Etc/GMT-1")]
    assert_reads_as(read(["time (CET),forecast,actual", *rows], ReadOptions()), data)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Datum;Uhrzeit", "{0:%d.%m.%Y;%H:%M}"),
        ("Datum;Uhrzeit", "{0:%d.%m.%Y;%H.%M}"),
        ("Datum;Zeit", "{0:%d.%m.%Y;%H:%M}-{1:%H:%M}"),
        ("Datum;bis;von", "{0:%d.%m.%Y};{1:%H:%M};{0:%H:%M}"),
        ("time;date", "{0:%I:%M %p;%Y%m%d}"),
    ],
)
def test_date_and_time_in_two_columns(read, header, spell):
    rows = [f"{spell.format(start, end)};{f};{a}" for start, end, f, a, _ in rows_of(DATA)]
    assert_reads_as(read([f"{header};Prognose;Ist", *rows, "Summe;;;;"]), DATA)


def test_times_that_run_to_24_00_mark_interval_ends(read):
    data = truth(days=2, interval="1h")
    rows = [f"{start:%Y-%m-%d},{start.hour + 1}:00,{f},{a}" for start, _, f, a, _ in rows_of(data)]
    assert_reads_as(read(["date,time,forecast,actual", *rows]), data)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_hours_counted_from_one(read, day):
    data = truth(day, interval="1h")
    rows = [f"{day},{hour},{f},{a}" for hour, (_, _, f, a, _) in enumerate(rows_of(data), 1)]
    assert_reads_as(read(["date,hour,forecast,actual", *rows]), data)


@pytest.mark.parametrize(
    "number",
    [
        german,
        "{:,.1f}".format,
        "{:.6e}".format,
        lambda value: german(value).replace(".", "\xa0"),
        lambda value: f"{value:,.1f}".replace(",", "'"),
        lambda value: f"{value:.1f}".replace("-", "−"),
        lambda value: f"({-value})" if value < 0 else f"{value}",
        lambda value: f"{-value}-" if value < 0 else f"{value}",
    ],
)
def test_numbers(read, number):
    data = DATA - 1000.5
    assert_reads_as(read(plain(data, number=number, separator=";")), data)


@pytest.mark.parametrize(
    "marker", ["", " ", "-", "n/e", "N/A", "n.a.", "NaN", "null", "#N/A", "#DIV/0!", "-9999"]
)
def test_gap_markers(read, marker):
    data = DATA.copy()
    data.iloc[40:43, 1] = np.nan
    assert_reads_as(read([line.replace("nan", marker) for line in plain(data)]), data)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("time,forecast [GW],actual [GW]", 1e-3),
        ("time,forecast_kw,actual_kw", 1e3),
        ("time,ForecastGW,ActualGW", 1e-3),
        ("time,forecastgw,actualgw", 1e-3),
        ("TIME,FORECAST (MWH),ACTUAL (MWH)", 0.25),
        ("time,forecast [MWh/h],actual [MWh/h]", 1),
        ("time,forecast,actual\n,GW,GW", 1e-3),
        ("All values in GW\ntime,forecast,actual", 1e-3),
        ("A farm of 2 GW\ntime,forecast,actual", 1),
    ],
)
def test_units(read, header, factor):
    assert_reads_as(read(plain(DATA, header=header, number=lambda value: f"{value * factor:.3f}")), DATA)


@pytest.mark.parametrize(
    "header",
    [
        "Zeitstempel,Windprognose,Windeinspeisung",
        "Datum,Vorhersage,Messwert",
        " Timestamp , Predicted Wind Power , Measured Wind Power ",
        ",day_ahead,wind",
        "Exported on 1 May 2025 (UTC)\ntime,forecast,actual",
        ",Forecast,Actual\ntime,Onshore,Onshore",
        "sep=,\nWind report\nExported,2025-01-31\nRows,196\n\ntime,forecast,actual\n---,---,---",
    ],
)
def test_headers(read, header):
    assert_reads_as(read(plain(DATA, header=header)), DATA)


def test_columns_that_only_resemble_the_right_ones(read):
    extra = "solar forecast,forecast error,wind speed (m/s),load forecast,offshore actual,intraday forecast"
    header, *rows = plain(DATA, header="time,wind forecast,wind actual")
    history = read([f"{header},{extra}", *(f"{row},1,2,3,4,5,6" for row in rows)])
    assert_reads_as(history, DATA)
    assert history.load_mw is None


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows[::-1],
        lambda rows: sorted(rows, key=lambda row: row[:16]),
        lambda rows: rows + rows,
        lambda rows: [*rows[:50], "", ",,", "  ", "time,forecast,actual", *rows[50:]],
        lambda rows: [*rows, "Total,123456,123456", "Source: a report of 2024", "```"],
        lambda rows: [row + ",," for row in rows],
    ],
    ids=["newest first", "sorted by the clock", "twice", "blank rows", "footer", "trailing separators"],
)
def test_rows(read, change):
    header, *rows = plain(DATA)
    assert_reads_as(read([header, *change(rows)]), DATA)


def test_an_autumn_hour_given_once_becomes_a_gap(read):
    lines, data = plain(DATA), DATA.copy()
    del lines[9:13]
    data.iloc[8:16] = np.nan
    history = read(lines)
    assert_reads_as(history, data)
    assert "repeated hour" in history.sources[0].notes[0]


def test_a_download_that_breaks_off_loses_its_last_row_only(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("\n".join(line + ",x" for line in plain(DATA))[:-4])
    assert_reads_as(read_history([path], LOCAL), DATA[:-1])


def test_compression_goes_by_content(tmp_path):
    text = "\r".join(plain(DATA)).encode()
    (tmp_path / "a.csv").write_bytes(gzip.compress(text))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("wind.csv", text)
    for name in ("a.csv", "b.zip"):
        assert_reads_as(read_history([tmp_path / name], LOCAL), DATA)


def test_workbooks(tmp_path):
    small = DATA / 1000
    one = [[None, t.tz_localize(None).to_pydatetime(), f, a] for t, _, f, a, _ in rows_of(small)]
    two = [[t.date(), t.time(), f, a] for t, _, f, a, _ in rows_of(small)]
    sheets = {"notes": [["Made up"]], "wind": [[], [None, "time", "forecast", "actual"], *one]}
    assert_reads_as(read_history([write_workbook(tmp_path / "a.xlsx", **sheets)], LOCAL), small)
    rows = [["Datum", "Uhrzeit", "Prognose", "Ist"], *two, ["Summe", None, 1, 2]]
    path = write_workbook(tmp_path / "b.xlsx", other=sheets["wind"][:9], mine=rows)
    assert_reads_as(read_history([path], ReadOptions(timezone=BERLIN, sheet="Mine")), small)


def test_a_long_table(read):
    rows = [
        f"{t:%Y-%m-%d %H:%M},{kind},{v}"
        for t, _, f, a, _ in rows_of(DATA)
        for kind, v in (("forecast", f), ("actual", a))
    ]
    assert_reads_as(read(["time,variable,value", *rows]), DATA)


def test_a_table_that_a_spreadsheet_folded_into_one_column(read, tmp_path):
    assert_reads_as(read([f'"{line}"' for line in plain(DATA)]), DATA)
    path = write_workbook(tmp_path / "a.xlsx", wind=[[line] for line in plain(DATA, separator=";")])
    assert_reads_as(read_history([path], LOCAL), DATA)
