"""What is ambiguous or broken gets a message with the file, the cause and the option that settles it."""

import gzip
import re
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grid_env.readers.history
from experiments.cli import history_options
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history import ReadOptions, read_history
from grid_env.readers.history.files import sheets
from grid_env.readers.history.merge.timeline import MAX_ROWS
from tests.grid_env.readers.history import layouts
from tests.grid_env.readers.history.layouts import (
    AUTUMN,
    BERLIN,
    SPRING,
    assert_reads_as,
    german,
    plain,
    truth,
    write,
    write_workbook,
)

DATA = truth("2024-02-01", days=2)
LINES = plain(DATA)
LOCAL = ReadOptions(timezone=BERLIN)


def with_column(name, value):
    return [f"{LINES[0]},{name}", *(f"{line},{value}" for line in LINES[1:])]


@pytest.mark.parametrize(
    ("lines", "option", "value"),
    [
        (LINES, "timezone", "europe/berlin"),
        (plain(DATA, "%d/%m/%Y %H:%M"), "date_order", "day-first"),
        (plain(DATA, "%m/%d/%Y %H:%M"), "date_order", "month-first"),
        (plain(DATA, "%y-%m-%d %H:%M"), "date_order", "year-first"),
        (plain(DATA, number=lambda value: german(value, 0), separator=";"), "decimal", "comma"),
        (plain(DATA, number=lambda value: german(value, 0)), "decimal", "comma"),
        (plain(DATA, number='"{:,.0f}"'.format), "decimal", "point"),
        (with_column("forecast B", 1), "forecast_column", "forecast"),
        (with_column("actual", 1), "actual_column", "3"),
        (with_column("load,demand", "1,2"), "load_column", "none"),
        (with_column("another time", "2024-01-01 00:00"), "time_column", "TIME"),
        (plain(DATA, header="time,soll [MW],actual"), "forecast_column", "Soll"),
        (plain(DATA / 1000, header="time,forecast [GW],actual"), "unit", "GW"),
        (plain(DATA / 1000, header="time,forecast [1000 MW],actual [1000 MW]"), "unit", "GW"),
        ([*LINES, LINES[5] + "1"], "overlap", "first"),
    ],
)
def test_the_recommended_option_settles_it(tmp_path, lines, option, value):
    path = write(tmp_path / "wind.csv", lines)
    base = {} if option == "timezone" else {"timezone": BERLIN}
    with pytest.raises(InputError, match=rf"wind\.csv.*`{option}"):
        read_history([path], ReadOptions(**base))
    assert_reads_as(read_history([path], ReadOptions(**base, **{option: value})), DATA)


def test_thousands_in_every_cell_are_not_taken_for_decimals(tmp_path):
    lines = plain(DATA + 2000, number=lambda value: german(value, 0))
    with pytest.raises(InputError, match="decimal"):
        read_history([write(tmp_path / "a.csv", lines)], LOCAL)


def test_messages_recommend_only_options_that_every_command_has():
    declared = {name for name, *_ in history_options._OPTIONS}
    assert declared == {field.name for field in fields(ReadOptions)} - {
        "farm",
        "errors_of",
        "among_others",
        "beside",
    }
    for path in Path(grid_env.readers.history.__file__).parent.rglob("*.py"):
        code = re.sub(r'""".*?"""|# [^\n]*', "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        own = {"errors", "farm"} if path.name in ("series.py", "pairing.py") else set()  # choices of a series
        assert set(re.findall(r"`([a-z][a-z_]+)[`=]", code)) <= declared | own, path


def changed(line, text):
    return [*LINES[: line - 1], text, *LINES[line:]]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "is empty"),
        (LINES[:1], "no data rows"),
        (LINES[1:], "no header"),
        (LINES[:2], "one time only"),
        (["<html><body>Sign in</body></html>"], "HTML"),
        (changed(6, "2024-02-01 01:00,about 5,5"), "line 6, column 'forecast': 'about 5' is neither"),
        (changed(6, "2024-02-01 01:00,inf,5"), "line 6.*'inf'"),
        (changed(6, "2024-02-01 01:00,1e300,5"), "line 6.*too large"),
        (changed(6, "2024-02-01 01:00,1200,5,1300,5"), "line 6 has 5 cells"),
        (changed(6, "2024-02-30 01:00,1,2"), "line 6: '2024-02-30' is not a date"),
        (changed(6, "2024-02-01 25:00,1,2"), "line 6: '25:00' is not a time"),
        (changed(6, "2024-02-01 01:07,1,2"), "line 6.*not a multiple of the file's interval"),
        (changed(6, ",1,2"), "line 6 has values but no time"),
        (changed(6, "time,actual,forecast"), "line 6 starts a second table"),
        ([*changed(6, '2024-02-01 01:00,"1,5",2'), "2024-02-03 00:00,1.5,2"], "different decimal marks"),
        ([*with_column("note", "")[:9], '2024-02-01 02:00,1,2,"oops', *LINES[10:]], "line 10: a quote"),
        (plain(truth(days=9, interval="1D")), "24 h apart"),
        (plain(DATA, "%j %H"), "not a date such as"),
        ([line.rsplit(",", 1)[0] for line in LINES], "found no actual wind"),
        ([LINES[0], *(line.rsplit(",", 1)[0] + "," for line in LINES[1:])], "'actual' holds no values"),
    ],
)
def test_broken_files(tmp_path, lines, cause):
    with pytest.raises(InputError, match=rf"wind\.csv: .*{cause}"):
        read_history([write(tmp_path / "wind.csv", lines)], LOCAL)


def test_a_wrong_zone_shows_at_the_clock_changes(tmp_path):
    with pytest.raises(InputError, match=r"lines 10 and 14 are both for.*timezone"):
        read_history([write(tmp_path / "a.csv", plain(truth(AUTUMN)))], ReadOptions(timezone="UTC"))
    in_utc = [line.replace("Z", "").replace("_utc", "") for line in layouts.tidy(truth(SPRING))]
    with pytest.raises(InputError, match=r"clocks skip in Europe/Berlin.*timezone"):
        read_history([write(tmp_path / "a.csv", in_utc)], LOCAL)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (gzip.compress(b"time\n" * 999)[:30], "cannot be read"),
        (b"PK\x03\x04 and no more", "cannot be read"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (bytes(range(8)) * 99, "not a text table"),
    ],
)
def test_files_that_are_no_tables(tmp_path, content, cause):
    if content:
        (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv: .*{cause}"):
        read_history([tmp_path / "a.csv"])


@pytest.mark.parametrize(
    "options",
    [{"timezone": "Berlin"}, {"timezone": "../x"}, {"wind": "solar"}, {"unit": "hp"}, {"encoding": "hex"}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: "):
        ReadOptions(**options)


def test_a_mistyped_column_is_not_replaced_by_a_guess(tmp_path):
    with pytest.raises(InputError, match="actual_column: there is no column 'actuel'"):
        read_history([write(tmp_path / "a.csv", LINES)], ReadOptions(timezone=BERLIN, actual_column="actuel"))


def test_two_sheets_of_data(tmp_path):
    rows = [line.split(",") for line in LINES[:9]]
    with pytest.raises(InputError, match=r"'a' and 'b'.*sheet"):
        read_history([write_workbook(tmp_path / "a.xlsx", a=rows, b=rows)], LOCAL)


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheets.MAX_FILE_BYTES + 1)
    with pytest.raises(BudgetError, match=r"huge\.csv.*200 MB"):
        read_history([tmp_path / "huge.csv"])
    with pytest.raises(BudgetError, match=f"2199-02-01.*{MAX_ROWS:,} rows"):
        read_history([write(tmp_path / "a.csv", [*LINES, "2199-02-01 12:00,1,2"])], LOCAL)
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 100_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 200_000))
    workbook = write_workbook(tmp_path / "a.xlsx", a=[["0" * 30_000 + str(row)] for row in range(5)])
    for packed in (tmp_path / "a.gz", workbook):
        with pytest.raises(BudgetError, match="unpacked"):
            read_history([packed])


SMALL = [layout(truth(AUTUMN)[4:20]) for layout in (plain, layouts.entsoe_new, layouts.tennet, layouts.tidy)]
DAMAGE = st.tuples(st.floats(0, 1), st.integers(0, 30), st.text(',;"\n-:. 0129aZ(é', max_size=3))


@settings(max_examples=50)
@given(st.sampled_from(SMALL), st.lists(DAMAGE, min_size=1, max_size=3))
def test_damage_gives_a_history_or_a_message(tmp_path, lines, damage):
    text = "\n".join(lines)
    for place, length, inserted in damage:
        start = int(place * len(text))
        text = text[:start] + inserted + text[start + length :]
    try:
        assert len(read_history([write(tmp_path / "a.csv", [text])], LOCAL).table.dropna())
    except InputError as error:
        assert "a.csv" in str(error)
