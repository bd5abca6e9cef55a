"""The unfinished runs of each release resume, and what has changed its method since is done again.

The files in tests/stored were made by those releases. Never make them again.
"""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments.evaluation import compare
from experiments.forecasting import backtest, prediction
from experiments.pipeline import worker
from experiments.running.executors import InProcess
from experiments.running.provenance import library_versions
from grid_env import (
    InputError,
)
from tests.release_record import FIRST, SECOND, assert_holds, recorded

AGENTS = ["greedy", "mine.py:Mine", "random"]


class Counting(InProcess):
    def __init__(self, counted=worker.play_days):
        self.counted, self.played = counted, 0

    def submit(self, function, /, *arguments):
        self.played += function is self.counted
        return super().submit(function, *arguments)


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("experiments.reporting.outputs.comparison_report", lambda *_: "")
    shutil.copy(FIRST / "mine.py", tmp_path)
    shutil.copytree(FIRST / "progress", tmp_path / "out" / ".gridbalance-progress")
    return {"agents": AGENTS, "model": FIRST / "scenario.toml", "episodes": 4, "out": "out"}


def test_saved_progress_resumes_whole_to_the_results_of_its_release(unfinished):
    summary, old = compare(**unfinished, executor=(executor := Counting())), recorded("summary", FIRST)
    assert executor.played == 3  # of ten
    episodes = pd.read_csv(FIRST / "episodes.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out/episodes.csv")[episodes.columns], episodes)
    assert old.keys() <= summary.keys()
    for row, before in zip(summary["agents"], old["agents"], strict=True):
        assert before.keys() <= row.keys()
        assert row["mean_cost"] == pytest.approx(before["mean_cost"])
        assert row["gap_estimator"] == "advantages" or row["gap_to_optimum"] == pytest.approx(
            before["gap_to_optimum"]
        )


def test_saved_progress_is_refused_where_code_that_it_did_not_record_is_newer(
    unfinished, tmp_path, monkeypatch
):
    def also_loads(names):
        return {str(tmp_path / "elsewhere.py"): "0"}

    (tmp_path / "elsewhere.py").touch()
    os.utime("out/.gridbalance-progress/settings.json", (0, 0))
    monkeypatch.setattr(worker, "code_behind", also_loads)
    with pytest.raises(InputError, match=r"elsewhere\.py changed"):
        compare(**unfinished)
    assert len(list(tmp_path.glob("out/.gridbalance-progress/*.npz"))) == 7


@pytest.fixture
def restore(unfinished):
    """Puts the second release's unfinished run into `out`, as if it had had the libraries that are installed."""

    def restore(command):
        shutil.rmtree(folder := Path("out/.gridbalance-progress"))
        shutil.copytree(SECOND / command / "progress", folder)
        code = recorded("code", folder) | {"libraries": library_versions()}
        (folder / "code.json").write_text(json.dumps(code))
        return unfinished | {"model": SECOND / "scenario.toml"}

    return restore


def assert_same_table(name, command):
    old = pd.read_csv(SECOND / command / name)
    pd.testing.assert_frame_equal(pd.read_csv(Path("out", name))[old.columns], old)


def test_an_unfinished_comparison_of_the_second_release_resumes_in_a_later_one(restore, monkeypatch):
    monkeypatch.setattr("experiments.running.checkpoint.version", lambda _: "9.9")
    summary = compare(**restore("compare"), executor=(executor := Counting()))
    assert executor.played == 3  # of ten
    assert_same_table("episodes.csv", "compare")
    old = recorded("summary", SECOND / "compare")
    assert old.keys() <= summary.keys()
    assert_holds(
        summary["agents"],
        old["agents"],
        ["seconds_per_decision", "seconds_per_decision_interval", "seconds_per_single_decision"],
    )


def test_it_resumes_over_the_results_that_it_wrote_beside_a_failed_agents_days(restore):
    options = restore("compare")
    shutil.copy(SECOND / "compare" / "summary.json", "out")
    with pytest.raises(InputError, match="already holds results"):
        compare(**options)
    Path("out/unfinished.csv").touch()
    assert not compare(**options)["errors"] and not Path("out/unfinished.csv").exists()


def test_an_unfinished_backtest_of_the_second_release_resumes(restore):
    model, executor = restore("backtest")["model"], Counting(prediction.predict_days)
    options = {"window_days": 20, "refit_days": 3, "paths": 20}
    summary = backtest(SECOND / "history.csv", model, **options, out="out", executor=executor)
    assert executor.played == 1  # of four
    assert_same_table("days.csv", "backtest")
    assert_holds(summary, recorded("summary", SECOND / "backtest"), ["notes", "warnings"])
