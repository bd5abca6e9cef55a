"""Stopping a run and resuming it."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import psutil
import pytest

from experiments.evaluation import compare
from experiments.play import worker
from experiments.workers.executors import InProcess
from grid_env import InputError, Model
from grid_env.readers.history import MeasuredDays

pytestmark = pytest.mark.usefixtures("no_figures")


class Counting(InProcess):
    """Notes each work item that plays or trains, and is interrupted after `limit` of them."""

    def __init__(self, limit=None):
        self.limit, self.items = limit, []

    def submit(self, function, /, *arguments):
        if function in (worker.play_days, worker.train_policy):
            if len(self.items) == self.limit:
                raise KeyboardInterrupt
            self.items.append(function)
        return super().submit(function, *arguments)


def interrupt(agents, model, limit=3, **options):
    with pytest.raises(KeyboardInterrupt):
        compare(agents, model, executor=Counting(limit), gap=False, **options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_resumed_run_does_only_what_is_left_and_redoes_what_was_damaged(short_model, tmp_path):
    options = {"episodes": 10, "gap": False}
    compare(["random"], short_model, out=tmp_path / "whole", **options)
    interrupt(["random"], short_model, 4, episodes=10, out=tmp_path / "out")
    damaged = next(tmp_path.glob("out/.gridbalance-progress/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:700])
    damaged.with_name(".0123.partial.npz").write_bytes(b"left by a kill")
    compare(["random"], short_model, out=tmp_path / "out", executor=(executor := Counting()), **options)
    assert len(executor.items) == 7
    assert (tmp_path / "out/episodes.csv").read_bytes() == (tmp_path / "whole/episodes.csv").read_bytes()
    assert not (tmp_path / "out/.gridbalance-progress").exists()


def test_lost_workers_stop_the_run_and_blame_no_agent(short_model, tmp_path):
    class Losing(Counting):
        def submit(self, function, /, *arguments):
            if len(self.items) < 2:
                return super().submit(function, *arguments)
            (future := Future()).cancel()
            return future

    options = {"episodes": 5, "gap": False, "out": tmp_path}
    with pytest.raises(InputError, match="were lost"):
        compare(["random"], short_model, executor=Losing(), **options)
    assert not compare(["random"], short_model, executor=(executor := Counting()), **options)["errors"]
    assert len(executor.items) == 3


def test_a_run_without_a_folder_finds_its_unfinished_one(short_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    interrupt(["random"], short_model, episodes=5)
    folders = [
        compare(["random"], short_model, episodes=5, seed=seed, gap=False)["out"] for seed in (1, 0, 0)
    ]
    assert folders == [str(Path(f"runs/compare-{number}")) for number in (2, 1, 3)]


def test_other_settings_are_refused_by_name_and_nothing_is_lost(short_model, write_agent, tmp_path):
    history = MeasuredDays(("2001-01-01",) * 6, np.zeros((6, 49)), 0)
    same = {
        "agents": [write_agent("return 2")],
        "model": short_model,
        "history": history,
        "out": tmp_path / "out",
    }
    interrupt(**same)
    scenario = short_model.scenario
    for option, change in {
        "`seed`": {"seed": 1},
        "`episodes`": {"episodes": 5},
        "`levels`": {"model": Model(scenario, 7)},
        "`action_grid`": {"model": Model(scenario, None, "balanced")},
        "`scenario`": {"model": Model(scenario.replace(frequency_limit_hz=0.05))},
        "`history`": {"history": dataclasses.replace(history, error_mw=history.error_mw + 1)},
        "`agent=idle`": {"agents": [*same["agents"], "idle"]},
    }.items():
        with pytest.raises(InputError, match=rf"other settings \((`history`, )?{option} changed\)"):
            compare(**same | change)
    write_agent("return 3")
    with pytest.raises(InputError, match=r"mine\.py:Mine` changed"):
        compare(**same)
    write_agent("return 2")
    compare(**same, executor=(executor := Counting()))
    assert len(executor.items) == 3


def test_an_interrupted_overwrite_keeps_the_earlier_results(short_model, tmp_path):
    compare(["idle"], short_model, episodes=2, gap=False, out=tmp_path)
    before = (tmp_path / "episodes.csv").read_bytes()
    interrupt(["random"], short_model, episodes=5, out=tmp_path, overwrite=True)
    assert (tmp_path / "episodes.csv").read_bytes() == before


def test_a_learner_is_trained_once_and_saved_and_its_policy_is_watched(short_model, tmp_path):
    options = {"episodes": 120, "out": tmp_path / "a"}
    interrupt(["ppo:steps=200"], short_model, 2, **options)
    first = compare(["ppo:steps=200"], short_model, gap=False, executor=(executor := Counting()), **options)
    assert executor.items == [worker.play_days] * 2

    policy = tmp_path / "a" / first["agents"][0]["policy"]
    again = compare([f"ppo:path={policy}"], short_model, episodes=120, gap=False, out=tmp_path / "b")
    assert again["agents"][0]["mean_cost"] == first["agents"][0]["mean_cost"]
    with pytest.raises(InputError, match="does not fit"):
        compare([f"ppo:path={policy}"], Model(short_model.scenario, 7), out=tmp_path / "c")
    interrupt([f"ppo:path={policy}"], short_model, 1, episodes=120, out=tmp_path / "c")
    policy.write_bytes(policy.read_bytes() + b" ")
    with pytest.raises(InputError, match=r"ppo\.zip` changed"):
        compare([f"ppo:path={policy}"], short_model, episodes=120, gap=False, out=tmp_path / "c")


def test_a_trained_policy_outlives_a_failure_to_save_its_piece(short_model, tmp_path, monkeypatch):
    def disk_full(*_):
        raise InputError("No space left on device")

    options = {"episodes": 2, "gap": False, "out": tmp_path}
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        patch.setattr("experiments.workers.checkpoint.write_record", disk_full)
        compare(["ppo:steps=200"], short_model, **options)
    monkeypatch.setattr("experiments.play.training.learning", None)  # so that it cannot train
    summary = compare(["ppo:steps=200"], short_model, **options)
    assert summary["agents"] and not summary["errors"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_command_leaves_no_worker_and_resumes(
    tight_scenario, short_model, write_agent, tmp_path, stop
):
    hang = "self.days == 3 and 'HANG' in os.environ and (pathlib.Path(__file__ + '.hung').touch(), time.sleep(300))"
    agent = write_agent(f"{hang}; return 2", more="days = 0\n    def reset(self, seed): self.days += 1")
    options = {"episodes": 6, "gap": False, "out": tmp_path / "out"}
    arguments = (
        f"compare --scenario {tight_scenario} --agent {agent} --episodes 6 --no-gap --workers 1 --out out"
    )
    with subprocess.Popen(
        [sys.executable, "-m", "experiments", *arguments.split()],
        cwd=tmp_path,
        env=os.environ | {"HANG": "1"},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until((tmp_path / "mine.py.hung").exists)
            wait_until(lambda: len(list(tmp_path.glob("out/.gridbalance-progress/[!.]*.npz"))) == 2)
            with pytest.raises(InputError, match="another run is writing"):
                compare([agent], short_model, **options)
            children = psutil.Process(process.pid).children()
            (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert "Traceback" not in message
    assert stop == signal.SIGKILL or (process.returncode == 130 and "the same command resumes" in message)
    assert children
    wait_until(lambda: not any(map(is_alive, children)))
    summary = compare([agent], short_model, executor=(executor := Counting()), **options)
    assert (len(executor.items), summary["agents"][0]["episodes"]) == (4, 6)
