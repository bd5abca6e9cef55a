"""A file of daily reserves, as `reserve` writes it and as a spreadsheet saves it."""

import subprocess
import sys
from datetime import date

import pytest

from experiments.forecasting import reserve
from grid_env import ScenarioError, load_scenario, save_scenario
from grid_env.scenario.daily_reserve import DailyReserve
from tests.grid_env.readers.history.layouts import write_workbook
from tests.made_up_wind import made_up_table

SIZES = DailyReserve(date=("2020-03-12", "2020-03-13"), up_mw=(1431.4, 2676), down_mw=(2179.125, 0))
PLAIN = "date,up_mw,down_mw\n2020-03-12,1431.4,2179.125\n2020-03-13,2676,0\n"
TEN_WEEKS = made_up_table(70, minutes=60).clip(lower=0)


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "days.csv").write_bytes(text.encode(encoding))
    return DailyReserve.load(tmp_path / "days.csv")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t"),
        "sep=;\nReserve für März\n\n" + PLAIN.replace(",", ";") + ";;\n  \n",
        'Date,Up (MW),Down (MW)\r\n3/12/2020,"1,431.4",2179.125\r\n3/13/2020,"2,676",0\r\n',
        "date;up_mw;down_mw\r\n12.03.2020;1.431,4;2179,125\r\n13.03.2020;2.676;0\r\n",
        "needed_up_mw,down_mw,up_mw,date\n5,2179.125,1431.4,43902\n,0,2676,43903\n",
        PLAIN.replace(",1431", " 00:00:00,1431") + "Total,4107.4,2179.125\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheets_copy_gives_the_same_sizes(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding) == SIZES


def test_a_workbook_gives_the_same_sizes(tmp_path):
    rows = [["date", "up_mw", "down_mw"], [date(2020, 3, 12), 1431.4, 2179.125], [date(2020, 3, 13), 2676, 0]]
    assert DailyReserve.load(write_workbook(tmp_path / "a.xlsx", notes=[["mine"]], days=rows)) == SIZES


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("3/4/2020;1;2\n3/5/2020;1;2\n", "line 2: the date '3/4/2020' is ambiguous.*write the dates as in"),
        ("2020-03-04;1.431;2\n", "line 2, column 'up_mw': '1.431' is ambiguous.*without thousands"),
        ("2020-03-04;1;#REF!\n", "line 2, column 'down_mw': '#REF!' is no size"),
        ("2020-03-04;1;2\n2020-03-05;1", "breaks off"),
        ("2020-03-04 23:00;1;2\n", "has a time of day"),
        ("2020-03-04;1;2\n########;1;2\n2020-03-06;1;2\n", "line 3 has values but no time"),
        ("2020-03-04;14.314.123.456.789;2\n", "too large"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused_by_its_cause(tmp_path, rows, cause):
    with pytest.raises(ScenarioError, match=rf"days\.csv: .*{cause}") as refusal:
        load(tmp_path, "date;up_mw;down_mw\n" + rows)
    assert "`" not in str(refusal.value)


@pytest.mark.slow
def test_importing_the_package_loads_no_pandas():
    code = "import sys, grid_env.scenario.daily_reserve; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_written_file_names_its_zone_and_a_saved_scenario_keeps_it(tmp_path):
    summary = reserve(TEN_WEEKS, date="2021-03-08", target=0.1, day_timezone="Australia/Sydney", out=tmp_path)
    sized = DailyReserve.load(tmp_path / "days.csv")
    assert (sized.day_timezone, sized.up_mw) == ("Australia/Sydney", (summary["up_mw"],))
    scenario = load_scenario("three-node").replace(daily_reserve=sized)
    save_scenario(scenario, tmp_path / "a.toml")
    assert load_scenario(tmp_path / "a.toml") == scenario and scenario.format_version() == 4
    assert "day_timezone" not in SIZES.model_dump_json()
