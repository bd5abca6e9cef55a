"""The unfinished runs of each release resume, and what has changed its method since is done again.

The files in tests/stored were made by those releases. Never make them again.
"""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from experiments.evaluation import compare
from experiments.forecasting import backtest
from experiments.play import players, worker
from experiments.play.days import EvaluationDays
from experiments.reproduce.baselines.measure import TaskRun
from experiments.reproduce.baselines.scope import Scope
from experiments.reproduce.baselines.store import Store
from experiments.reproduce.study import run as study
from experiments.reproduce.study.cells import play_cell
from experiments.workers import methods
from experiments.workers.checkpoint import open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.provenance import library_versions
from experiments.workers.runner import Runner
from grid_env import (
    InputError,
    Year,
    load_scenario,
)
from grid_env._util.sealed import read_fields, write_fields
from tests.release_record import FIRST, SECOND, THIRD, assert_holds, recorded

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
    monkeypatch.setattr("experiments.evaluation.report.outputs.comparison_report", lambda *_: "")
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, **options: file.write(b"blank"))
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
    monkeypatch.setattr(players, "code_behind", also_loads)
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
    monkeypatch.setattr("experiments.workers.checkpoint.version", lambda _: "9.9")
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


def assert_predicted_again(summary, release):
    """The days went as they did, and the chain's draws are the same, but no half of a failure is added to them."""
    old, new = pd.read_csv(release / "backtest" / "days.csv"), pd.read_csv("out/days.csv")
    kept = ["date", "failed", "cost", "violation", "chain_predicted_cost", "first_error_mw"]
    pd.testing.assert_frame_equal(new[kept], old[kept])
    draws = summary["paths"] * summary["refit_days"]
    np.testing.assert_allclose(
        (new.chain_predicted_failure * draws + 0.5) / (draws + 1), old.chain_predicted_failure
    )
    assert set(old) <= set(new) and recorded("summary", release / "backtest").keys() <= summary.keys()
    assert methods.redone_note(methods.PREDICTIONS) in summary["notes"]


def test_an_unfinished_backtest_of_the_second_release_resumes(restore):
    model, executor = restore("backtest")["model"], Counting(worker.play_days)
    options = {"window_days": 20, "refit_days": 3, "paths": 20}
    summary = backtest(SECOND / "history.csv", model, **options, out="out", executor=executor)
    assert executor.played == 1  # the days of the first window
    assert_predicted_again(summary, SECOND)


SMALL, HISTORY = SECOND / "scenario.toml", THIRD / "history.csv.gz"
LEARNERS = ["ppo:pretrained=true", "tree:horizon=1,leaf=distilled", "ppo:steps=2000"]
REDONE_TRAINING = methods.redone_note(methods.TRAINING)


class Noting(InProcess):
    """Notes each work item's function, with its agent if it has one."""

    def __init__(self):
        self.items = []

    def submit(self, function, /, *arguments):
        spec = arguments[0].open()[1] if isinstance(arguments[0], worker.Job) else None
        self.items.append((function, spec and spec.text))
        return super().submit(function, *arguments)

    def agents(self, function):
        return [agent for each, agent in self.items if each is function]


@pytest.fixture
def third(unfinished):
    """Puts an unfinished run of the third release into `out`, as if it had had the libraries that are installed."""

    def restore(run):
        shutil.rmtree(folder := Path("out/.gridbalance-progress"))
        shutil.copytree(THIRD / run / "progress", folder)
        write_fields(
            folder / "code.json", read_fields(folder / "code.json") | {"libraries": library_versions()}
        )
        return Noting()

    return restore


def assert_same_days(run, agents, name="episodes.csv"):
    old, new = (pd.read_csv(folder / name) for folder in (THIRD / run, Path("out")))
    columns = ["agent", "episode", "cost", "j", "violation", "steps"]
    old, new = (table.loc[table["agent"].isin(agents), columns] for table in (old, new))
    assert set(old["agent"]) == set(agents)
    pd.testing.assert_frame_equal(new, old)


@pytest.mark.filterwarnings("ignore:stored-3")
@pytest.mark.parametrize(
    ("run", "agents", "options", "left"),
    [
        ("compare", ["greedy", "idle", "random"], {"model": THIRD / "scenario" / "scenario.toml"}, 2),
        ("compare-measured", ["greedy", "mine.py:Mine"], {"history": HISTORY}, 1),
        (
            "compare-wrapped",
            ["mine.py:Mine"],
            {"episodes": 2, "gap": False, "wrappers": ["grid_env:LossyWrapper:command_loss=0.3"]},
            1,
        ),
    ],
)
def test_a_comparison_of_the_third_release_resumes(third, run, agents, options, left):
    executor = third(run)
    summary = compare(agents, **{"model": SMALL, "episodes": 3} | options, out="out", executor=executor)
    assert len(executor.agents(worker.play_days)) == left
    assert_same_days(run, agents)
    redone = [note for note in summary["notes"] if "done again" in note]
    assert redone == ([methods.redone_note("the lower bound")] if summary["lower_bound"] else [])


def test_days_that_were_read_differently_are_never_mixed_with_the_saved_ones(third):
    third("compare-measured")
    table = pd.read_csv(HISTORY)
    table.loc[1, "wind_actual_mw"] += 1
    options = {"model": SMALL, "history": table, "episodes": 3, "out": "out"}
    with pytest.raises(InputError, match="reads the same files differently"):
        compare(["greedy", "mine.py:Mine"], **options)
    compare(["greedy", "mine.py:Mine"], **options, overwrite=True, executor=(executor := Noting()))
    assert len(executor.agents(worker.play_days)) == 4


@pytest.mark.slow
def test_trained_and_shipped_policies_play_again_and_other_agents_keep_their_days(third, capsys):
    executor, kept = third("compare-learners"), ["greedy", "ppo:path=own.npz"]
    shutil.copy(THIRD / "compare-learners" / "own.npz", ".")
    options = {"episodes": 2, "gap": False, "out": "out", "progress": True}
    summary = compare([*kept, *LEARNERS], "three-node", **options, executor=executor)
    assert executor.agents(worker.train_policy) == ["ppo:steps=2000"]
    assert set(executor.agents(worker.play_days)) == set(LEARNERS)
    assert_same_days("compare-learners", kept)
    printed = capsys.readouterr().err
    for note in (REDONE_TRAINING, methods.redone_note(methods.SHIPPED_POLICIES)):
        assert summary["notes"].count(note) == printed.count(note) == 1


@pytest.mark.slow
def test_new_days_are_judged_again_once_a_learner_has_played_them_again(third):
    executor = third("compare-new-days")
    scenario = load_scenario(SMALL).replace(year=Year.load(SECOND / "fitted" / "year.json"))
    compare(["greedy", "ppo:steps=2000"], scenario, episodes=2, out="out", executor=executor)
    assert executor.agents(worker.play_days) == ["ppo:steps=2000"]
    assert len(executor.agents(worker.judge_days)) == 1
    assert_same_days("compare-new-days", ["greedy"])


@pytest.mark.parametrize("changed", [None, "search", "the lower bound"])
def test_a_new_version_of_a_method_has_its_pieces_done_again_and_no_others(third, monkeypatch, changed):
    monkeypatch.setattr(methods, "VERSIONS", {changed: 2})
    executor = third("compare-planners")
    summary = compare(["greedy", "search"], SMALL, episodes=2, lower_bound=True, out="out", executor=executor)
    assert executor.agents(worker.play_days) == (["search"] * 2 if changed == "search" else [])
    assert len(executor.agents(worker.bound_days)) == (1 if changed == "the lower bound" else 0)
    notes = [note for note in summary["notes"] if "done again" in note]
    assert notes == ([methods.redone_note(changed)] if changed else [])


def test_the_planners_days_of_the_third_release_are_todays_unless_their_version_is_new(unfinished):
    compare(["search"], SMALL, episodes=2, lower_bound=True, out="today")
    old = pd.read_csv(THIRD / "compare-planners" / "episodes.csv").query("agent == 'search'")
    new = pd.read_csv("today/episodes.csv")
    for method, column in (("search", "cost"), ("the lower bound", "lower_bound")):
        assert methods.changed_since({}, [method]) or np.allclose(new[column], old[column]), method


@pytest.mark.slow
def test_a_backtest_of_the_third_release_resumes(third):
    executor = third("backtest")
    options = {"window_days": 60, "period": "2021-03-02/2021-03-07", "refit_days": 3, "paths": 20}
    summary = backtest(HISTORY, SMALL, errors="wind,load", **options, out="out", executor=executor)
    played = [function for function, _ in executor.items if function is worker.play_days]
    assert len(played) == 2  # the 60 days of the first window
    assert_predicted_again(summary, THIRD)


@pytest.mark.slow
def test_a_backtest_of_a_learner_keeps_nothing_that_the_old_policy_made(third):
    executor = third("backtest-learner")
    options = {"window_days": 20, "refit_days": 3, "paths": 20, "out": "out"}
    summary = backtest(SECOND / "history.csv", SMALL, "ppo:steps=2000", **options, executor=executor)
    done = [function.__name__ for function, _ in executor.items if function is not worker.check_agent]
    assert done == ["train_policy", *["fit_window"] * 2, *["play_days"] * 2, *["predict_days"] * 7]
    assert REDONE_TRAINING in summary["notes"]


def test_a_training_that_an_earlier_release_began_within_a_run_starts_again(third):
    third("study")
    stored = THIRD / "learning" / recorded("calls", THIRD / "learning")["ppo"]["checkpoint"]
    old = Path(shutil.copy(stored, "out/.gridbalance-progress"))
    with open_checkpoint(Path("out"), "study", {"`episodes`": 2, "`seed`": 0}, [], False) as saved:
        assert old.exists()
        folder = saved.training_folder("training of ppo", [methods.TRAINING])
        assert not old.exists() and not folder.exists() and saved.notes == [REDONE_TRAINING]


@pytest.mark.slow
def test_a_study_of_the_third_release_keeps_its_pieces(third):
    class Stopping(InProcess):
        def submit(self, function, /, *arguments):
            assert function is play_cell
            raise KeyboardInterrupt

    third("study")
    with (
        pytest.raises(KeyboardInterrupt),
        open_checkpoint(Path("out"), "study", {"`episodes`": 2, "`seed`": 0}, [], False) as saved,
    ):
        study.run_cells(runner := Runner(Stopping(), saved), EvaluationDays.select(2, 0), 625)
    assert len(runner._records) == 3


@pytest.mark.slow
def test_the_results_of_the_third_release_keep_the_rules_days_and_train_again(tmp_path, monkeypatch):
    class Stopping(Noting):
        def submit(self, function, /, *arguments):
            if function is worker.trace_day:
                raise KeyboardInterrupt
            return super().submit(function, *arguments)

    libraries = recorded("code", THIRD / "study" / "progress")["libraries"]
    monkeypatch.setattr("experiments.reproduce.baselines.store.library_versions", lambda: libraries)
    shutil.copytree(THIRD / "results", tmp_path / "out")
    task, executor = "GridBalanceScarce-v0", Stopping()
    plan = Scope((task,), ("greedy", "ppo"), seeds=1, episodes=2, steps=2000)
    run = TaskRun(task, plan, Runner(executor, Store(tmp_path / "out")), tmp_path / "out")
    with pytest.raises(KeyboardInterrupt):
        run.run({"chain": EvaluationDays.select(2, 0)})
    assert (
        executor.agents(worker.train_policy) == executor.agents(worker.play_days) == ["ppo:seed=0,steps=2000"]
    )
