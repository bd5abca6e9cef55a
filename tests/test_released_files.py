"""What each release stored still opens.

The files in tests/stored were made by those releases. Never make them again.
"""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from agents import TreePlanner, write_drn
from agents.learning.settings import ALGORITHMS, load_settings
from experiments.download import download_smard, fetch
from experiments.evaluation import compare
from experiments.forecasting import backtest, prediction, risk
from experiments.forecasting.report import describe_backtest
from experiments.pipeline import worker
from experiments.reporting.risk import describe_risk
from experiments.reporting.terminal import print_summary
from experiments.running.executors import InProcess
from experiments.running.provenance import library_versions
from grid_env import (
    ConditionalChain,
    InputError,
    JointErrors,
    Model,
    WindChain,
    Year,
    load_scenario,
    save_scenario,
)
from tests.release_record import FIRST, SECOND, recorded

AGENTS = ["greedy", "mine.py:Mine", "random"]


def test_a_stored_scenario_chain_and_hyperparameters_open(tmp_path):
    scenario, chain = load_scenario(FIRST / "scenario.toml"), WindChain.load(FIRST / "chain.json")
    assert (scenario.steps, scenario.batteries[0].capacity_mwh, scenario.wind_farms[0].chain) == (
        12,
        1,
        chain,
    )
    assert chain.counts[2] == (0, 3, 4, 3, 0)
    save_scenario(scenario, tmp_path / "again.toml", files={chain: "chain.json"})
    assert (tmp_path / "again.toml").read_text() == (FIRST / "scenario.toml").read_text()
    for algorithm in ALGORITHMS:
        assert (
            load_settings(algorithm, "three-node-congested", FIRST / "hyperparameters.toml").harmonics == 12
        )


def test_the_export_is_as_it_was(tmp_path):
    model = Model(FIRST / "scenario.toml")
    write_drn(TreePlanner(model, 2).build_tree(model.initial_state()), tmp_path / "tree.drn")
    new, old = (
        path.read_text().replace("[", " ").replace("]", " ").split()
        for path in (tmp_path / "tree.drn", FIRST / "tree.drn")
    )
    for ours, theirs in zip(new, old, strict=True):
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), rel=1e-12)


@pytest.mark.parametrize(
    ("folder", "words"), [(FIRST, "from paired costs"), (SECOND / "compare", "mine.py:Mine")]
)
def test_a_stored_summary_still_prints(capsys, folder, words):
    print_summary(recorded("summary", folder))
    assert words in " ".join(capsys.readouterr().out.split())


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


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (ConditionalChain, "fitted/wind-model"),
        (WindChain, "fitted/wind-chain"),
        (Year, "fitted/year"),
        (JointErrors, "joint-errors"),
    ],
)
def test_stored_wind_models_years_and_joint_errors_open_whole(kind, name):
    stored = recorded(name, SECOND)
    assert stored.pop("format_version") == 1
    assert_holds(kind.load(SECOND / f"{name}.json").model_dump(mode="json"), stored)


def assert_holds(new, old, skipped=()):
    """Everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key in old.keys() - {"format_version", *skipped}:
            assert_holds(new[key], old[key], skipped)
    elif isinstance(old, list):
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs, skipped)
    else:
        assert new == pytest.approx(old)


def test_a_scenario_of_version_2_opens_whole(tmp_path):
    scenario = load_scenario(SECOND / "scenario.toml")
    files = {
        scenario.profile: "fitted/scenario-day.csv",
        scenario.wind_model: "fitted/wind-model.json",
        scenario.wind_farms[0].chain: "fitted/wind-chain.json",
    }
    save_scenario(scenario, tmp_path / "again.toml", files=files)
    assert (tmp_path / "again.toml").read_text() == (SECOND / "scenario.toml").read_text()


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


def test_a_stored_backtest_and_risk_still_print_and_the_risk_is_the_same():
    assert "greedy" in " ".join(describe_backtest(recorded("summary", SECOND / "backtest")))
    old = recorded("risk", SECOND)
    assert "2021-01-25" in " ".join(describe_risk(old))
    new = risk(SECOND / "history.csv", SECOND / "scenario.toml", date="2021-01-25", paths=200, target=0.2)
    assert_holds(new, old, ["notes", "warnings"])


def test_a_stored_download_cache_gives_its_weeks(tmp_path, monkeypatch):
    def indexes_only(service, path):
        return {"timestamps": [1_546_214_400_000]} if "index_hour" in path and "/410/" not in path else None

    monkeypatch.setattr(fetch.Service, "get", indexes_only)
    cache = shutil.copytree(SECOND / "download" / "cache", tmp_path / "cache")
    out, period = tmp_path / "wind.csv", "2019-01-01/2019-01-02"
    assert download_smard("DE", period, out, base_url="http://127.0.0.1/app", cache=cache).cached == 2
    assert out.read_text() == (SECOND / "download" / "wind.csv").read_text()
