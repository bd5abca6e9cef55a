"""Local worker processes."""

import os
import signal

import pytest

from experiments.evaluation import compare, open_executor
from grid_env._util.scratch import lasting_folder

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.slow
def test_an_agent_that_kills_its_process_harms_no_other(
    short_model, write_agent, two_processes, tmp_path, no_figures
):
    agents = [write_agent("return 2", more="os._exit(3)"), "idle"]
    summary = compare(
        agents, short_model, episodes=1, gap=False, out=tmp_path / "out", executor=two_processes
    )
    assert [row["agent"] for row in summary["agents"]] == ["idle"]
    assert "exited with status 3" in summary["errors"][0]["message"]


@pytest.mark.slow
def test_a_worker_killed_from_outside_is_replaced(two_processes):
    os.kill(killed := two_processes.submit(os.getpid).result(), signal.SIGKILL)
    assert two_processes.submit(os.getpid).result() != killed
    assert two_processes.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"


@pytest.mark.slow
def test_workers_leave_no_temporary_files(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with open_executor(1) as executor:
        assert executor.submit(lasting_folder).result().is_relative_to(tmp_path)
    assert list(tmp_path.iterdir()) == []
