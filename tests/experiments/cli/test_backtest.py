"""`gridbalance backtest`."""

import json

import pytest

from experiments.forecasting import prediction
from grid_env import save_scenario
from tests.experiments.forecasting.histories import four_hours
from tests.made_up_wind import made_up_table, save


@pytest.fixture
def short(tmp_path):
    path = tmp_path / "short.toml"
    save_scenario(four_hours("three-node").replace(name="<b>short"), path)
    return path


def test_the_report_has_its_figures_and_the_scenarios_name_as_text(cli, short, tmp_path):
    path = save(made_up_table(23), tmp_path / "wind.csv")
    options = "--scenario", short, "--window-days", 20, "--paths", 10, "--workers", 0
    assert cli("backtest", path, *options, "--out", tmp_path / "out")[0] == 0
    report = (tmp_path / "out" / "report.html").read_text()
    assert report.count("data:image/png") == 2 and "&lt;b&gt;short" in report and "<b>" not in report


@pytest.mark.slow
def test_the_command_resumes_and_gives_the_same_on_workers(cli, short, tmp_path, monkeypatch):
    command = (
        "backtest",
        save(made_up_table(34), tmp_path / "wind.csv"),
        "--scenario",
        short,
        "--data-scale",
        "1/1500",
    )
    command += "--window-days", 20, "--refit-days", 7, "--paths", 20, "--out"
    calls, play = [], prediction._play

    def play_then_stop(*arguments):
        calls.append(arguments)
        if len(calls) == 9:
            raise KeyboardInterrupt
        return play(*arguments)

    monkeypatch.setattr(prediction, "_play", play_then_stop)
    assert cli(*command, tmp_path / "a", "--workers", 0)[0] == 130
    status, printed, error = cli(*command, tmp_path / "a", "--workers", 0)
    days_left = 34 - 7  # the first window is predicted too, and the first 7 days were kept
    assert status == 0 and "Resuming" in error and len(calls) == 9 + days_left + 2
    assert "paper's chain" in printed and max(map(len, printed.splitlines()[:9])) <= 80
    assert cli(*command, tmp_path / "b", "--workers", 2)[0] == 0
    assert (tmp_path / "a" / "days.csv").read_bytes() == (tmp_path / "b" / "days.csv").read_bytes()
    report = (tmp_path / "a" / "report.html").read_text()
    assert report.count("data:image/png") == 2 and "&lt;b&gt;short" in report and "<b>" not in report
    assert json.loads((tmp_path / "a" / "summary.json").read_text())["format_version"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            (),
            "spans 30.0 days, and so has no whole day after a window of 365; give a longer history, or lower --window",
        ),
        (("--window-days", 20, "--period", "2021-01-01/2021-01-10"), "--period: ends before 2021-01-21"),
        (("--window-days", 20, "--period", "2022-01-01/2022-01-10"), "--period: there is no whole day"),
        (("--window-days", 3), "--window-days: must be a whole number from 7"),
        (("--wind-model", "oracle"), "--wind-model: must be one of conditional, chain"),
        (("--data-scale", "1/0"), "--data-scale: is 1/0"),
        (("--window-days", 20, "--agent", "tree:depth=1"), "--agent tree:depth=1"),
    ],
)
def test_a_backtest_that_cannot_be_says_why(cli, tmp_path, arguments, cause):
    path = save(made_up_table(30), tmp_path / "wind.csv")
    status, _, error = cli("backtest", path, "--out", tmp_path / "out", "--workers", 0, *arguments)
    assert status == 2 and cause in error and not (tmp_path / "out").exists()
