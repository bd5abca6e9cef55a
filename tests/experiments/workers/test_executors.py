import socket
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster

from experiments.evaluation import compare, open_executor, score
from experiments.workers import executors
from grid_env import InputError

# The first worker to reach its third day is killed there.
ACT = """self.days == 3 and "FLAG" in os.environ and self.die(); return 2 + (self.own.random() < 0.1)"""
MORE = """days = 0
    def reset(self, seed): self.days, self.own = self.days + 1, random.Random(seed)
    def die(self):
        try:
            open(os.environ["FLAG"], "x").close()
        except FileExistsError:
            return
        os.kill(os.getpid(), 9)
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A real scheduler, and two worker processes that start in another folder."""
    (elsewhere := tmp_path / "elsewhere").mkdir()
    options = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None}
    with LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(elsewhere)]
        with monkeypatch.context() as patch:
            patch.setenv("FLAG", str(tmp_path / "killed"))
            workers = [subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            deadline = time.monotonic() + 120
            while len(cluster.scheduler.workers) < 2:
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_days(
    cluster, cli, tight_scenario, short_model, write_agent, tmp_path, monkeypatch, no_figures
):
    address, workers = cluster
    monkeypatch.chdir(tmp_path)
    # Once it has been read, the agent's file is removed: another machine would not have it.
    agents = [write_agent(ACT, more=MORE), "greedy"]
    compare(agents, short_model, episodes=20, gap=False, out="here")
    monkeypatch.setattr(
        "experiments.evaluation.api.settings_of", lambda *_: (tmp_path / "mine.py").unlink() or {}
    )
    arguments = ["--scenario", tight_scenario, "--episodes", 20, "--no-gap", "--out", "there"]
    status, _, message = cli(
        "compare", "--agent", agents[0], "--agent", "greedy", *arguments, "--scheduler", address
    )
    assert status == 0, message
    assert {worker.poll() for worker in workers} == {None, -9}
    assert (tmp_path / "there/episodes.csv").read_bytes() == (tmp_path / "here/episodes.csv").read_bytes()


@pytest.mark.slow
def test_a_cluster_trains_and_scores_a_learner_as_this_process_does(cluster, tmp_path):
    def train(training):
        env = training.make()
        env.reset(seed=training.seed)
        env.step(2)
        return ["greedy", "idle"][training.seed]

    arguments = {"learner": train, "tasks": "GridBalance-v0", "seeds": 2, "episodes": 4}
    here = score(**arguments, out=tmp_path / "here")
    with open_executor(scheduler=cluster[0]) as executor:
        there = score(**arguments, out=tmp_path / "there", executor=executor)
    assert here["score"] and there | {"out": None} == here | {"out": None}


def test_a_scheduler_that_is_not_there_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as held:  # bound and not listening, so nothing else can be at this port
        held.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{held.getsockname()[1]}", str(tmp_path / "absent.json")):
            with pytest.raises(InputError, match=f"scheduler: .*{address}"), open_executor(scheduler=address):
                pass
