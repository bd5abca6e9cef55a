"""What a refusal suggests is pasted into the command, as a shell would split it, and must settle the refusal."""

import re
import shlex

import pandas as pd
import pytest

from experiments.cli.spelling import FLAGS, with_flags
from tests.grid_env.readers.history.layouts import write_workbook
from tests.made_up_wind import made_up_series

HOURLY = made_up_series(64, minutes=60).clip(lower=0)
TABLE = HOURLY.iloc[::6]  # coarse rows are quick to read
WIND, SOLAR, LOAD = (TABLE.filter(like=kind) for kind in ("wind", "solar", "load"))
FORECAST, ACTUAL = WIND.columns
DATE = "2021-03-04"
_WORD = r"""(?:'[^']*'|"'")+|[^\s']*[^\s',;.)]"""


def suggested(message):
    """Each flag with a value that the message offers, as the words that a shell makes of it."""
    advice = re.split(r"; (?=give|choose|name)|\. (?=Choose|For )", message, maxsplit=1)[-1]
    return [shlex.split(found) for found in re.findall(rf"--[a-z-]+ (?:{_WORD})", advice)]


def beside(table, **columns):
    return table.assign(**columns)


def long(column, values):
    return pd.concat([WIND.assign(**{column: value}) * 1 for value in values]).sort_index(kind="stable")


def naive(form):
    return WIND.set_axis(pd.Index(WIND.index.strftime(form), name="time"))


CASES = {
    "awkward names": (
        [WIND.rename(columns={FORECAST: "Bob's forecast ($)"}).assign(**{"*forecast;b": 9})],
        [],
    ),
    "a backtick": ([beside(WIND, **{"forecast `b`": WIND[FORECAST], "wind forecast b": 9})], []),
    "a name for two": (
        [beside(WIND.set_axis(["forecast", "actual"], axis=1), **{"forecast [MW]": 9})],
        ["--forecast-column", "forecast"],
    ),
    "loads beside wind": ([beside(WIND, **{"Z1 Load (MW)": 9e4, "Z2 Load (MW)": 8e4})], []),
    "a foreign load": ([beside(WIND.add_prefix("DE_"), FR_load=9e4)], []),
    "areas of load": ([LOAD.add_prefix("Z 1 ").join(LOAD.add_prefix("Z 2 "))], ["--errors", "load"]),
    "load among series": ([beside(TABLE, **{"load forecast (b)": 6e4})], ["--errors", "wind,load"]),
    "solar among series": (
        [WIND, beside(SOLAR, **{"PV forecast (b)": SOLAR.iloc[:, 0]})],
        ["--errors", "wind,solar"],
    ),
    "rows of solar": (
        [WIND, pd.concat([SOLAR.assign(Region=name) for name in ("A 1", "B")]).sort_index(kind="stable")],
        ["--errors", "wind,solar"],
    ),
    "another series": ([TABLE], ["--forecast-column", "load_forecast_mw"]),
    "regions": ([long("Bidding zone", ["BZN|DK 1", "BZN|DK 2"])], []),
    "an equals sign": ([long("Region (n=2)", ["North sea", "South"])], []),
    "kinds of rows": ([long("Model", ["it's new", "old"])], []),
    "two times": ([beside(WIND.rename_axis("time a"), **{"time b": WIND.index})], []),
    "no zone": ([naive("%Y-%m-%d %H:%M")], []),
    "offshore alone": ([WIND.set_axis(["offshore forecast", "offshore actual"], axis=1)], []),
    "overlap": ([WIND, WIND + 1], []),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_every_suggestion_settles_its_refusal(cli, tmp_path, case):
    tables, options = CASES[case]
    paths = [tmp_path / f"my file ({number}).csv" for number in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path)
    follow(cli, [*paths, *options])


def follow(cli, arguments, only=slice(None)):
    command = ["reserve", *arguments, "--date", DATE, "--target", 0.1]
    status, _, message = cli(*command)
    offers = [words for words in suggested(message) if words[1] != "or"]
    assert status == 2 and offers, message
    for words in offers[only]:
        status, _, said = cli(*command, *words)
        assert status == 0, (message, words, said)


def test_a_path_and_a_sheet_are_quoted(cli, tmp_path):
    WIND[[FORECAST]].to_csv(forecast := tmp_path / "a.csv")
    WIND[ACTUAL].rename("wind").to_csv(unnamed := tmp_path / "Bob's $HOME & co.csv")
    follow(cli, [forecast, unnamed], only=slice(1, 2))
    rows = [line.split(",") for line in WIND.to_csv().splitlines()]
    follow(cli, [write_workbook(tmp_path / "a.xlsx", **{"Year (1)": rows, "b": rows})])


def test_a_list_that_is_cut_says_how_much_is_missing(cli, tmp_path):
    beside(WIND[:30], **{f"wind forecast {number}": number for number in range(60)}).to_csv(
        tmp_path / "a.csv"
    )
    message = cli("reserve", tmp_path / "a.csv", "--date", DATE)[2]
    assert "and 21 more could each be" in message and "one of 53 more that are not listed" in message


@pytest.mark.parametrize("value", ["*", "a b", "it's", "$(x)", "a;b", "~", "#1", "a\\b", ""])
def test_a_value_comes_through_a_shell_unchanged(monkeypatch, value):
    monkeypatch.setitem(FLAGS, "any", {"--area"})
    spelled = with_flags(f"`area={value}`")
    assert shlex.split(spelled, comments=True) == ["--area", value] and spelled.endswith("'")


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["load", "wind,solar"])
def test_the_commands_that_fit_prints_run(cli, tmp_path, errors):
    HOURLY.to_csv(path := tmp_path / "a.csv")
    printed = cli("fit", path, "--errors", errors, "--day-timezone", "UTC", "--out", tmp_path / "Bob's fit")[
        1
    ]
    _, on_measured_days, risk = re.findall(r": +gridbalance (.*)", printed)
    assert risk.endswith("--day-timezone UTC")
    quick = [
        "--agent",
        "greedy",
        "--workers",
        0,
        "--period",
        f"{DATE}/{DATE}",
        "--out",
        tmp_path / "compared",
    ]
    assert cli(*shlex.split(on_measured_days), *quick)[0] == 0
    assert cli(*shlex.split(risk.replace("FORECAST_FILE", str(path))), "--date", DATE, "--paths", 10)[0] == 0
