"""What a killed writer leaves is cleared up by the next one, which loses no result and disturbs no living writer."""

import os
import tempfile
from pathlib import Path

import pytest

from grid_env import InputError
from grid_env._util import scratch
from grid_env._util.files import atomic_path, write_text
from grid_env._util.folders import check_free
from tests.grid_env._util.test_folders import NAMES, NEW, OLD, contents, write

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
KILLED = 9


def killed_in(work, call=-1):
    """Run `work` in a process that dies before its nth change to the disk. Returns whether it died."""
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, KILLED)
        return status == KILLED
    calls = iter(range(10**6))

    def dying(function):
        return lambda *given, **named: os._exit(KILLED) if next(calls) == call else function(*given, **named)

    try:
        for name in ("rename", "replace", "mkdir", "rmdir", "unlink"):
            setattr(os, name, dying(getattr(os, name)))
        work()
        os._exit(0)
    finally:
        os._exit(1)


def hidden(folder):
    return [path.name for path in folder.rglob(".*")]


@pytest.mark.slow
def test_a_kill_at_any_moment_leaves_the_old_results_or_the_new_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_LOCKING_SECONDS", -1)
    outcomes = []
    for call in range(1000):
        out = tmp_path / str(call)
        for name, text in OLD.items():
            write_text(out / name, text)
        if not killed_in(lambda out=out: write(out), call):
            break
        with pytest.raises(InputError, match="already holds results"):
            check_free(out, NAMES, overwrite=False)
        assert hidden(out) == [], call
        outcomes.append([OLD, NEW].index(contents(out)))
    assert outcomes == sorted(outcomes) and set(outcomes) == {0, 1}


def test_the_next_write_removes_the_part_of_a_file_that_a_kill_left(tmp_path):
    def write_a_part():
        with atomic_path(tmp_path / "table") as part:
            part.write_text("half")
            os._exit(KILLED)

    assert killed_in(write_a_part) and hidden(tmp_path)
    write_text(tmp_path / "another", "whole")
    assert [path.name for path in tmp_path.iterdir()] == ["another"]


def test_a_living_writer_is_left_alone(tmp_path):
    with atomic_path(tmp_path / "slow") as part:
        part.write_text("slow")
        assert not killed_in(lambda: write_text(tmp_path / "other process", "quick"))
        write_text(tmp_path / "this process", "quick")
    assert contents(tmp_path) == {"slow": "slow", "other process": "quick", "this process": "quick"}


def test_clearing_up_overwrites_nothing_and_follows_no_link(tmp_path):
    abandoned, elsewhere = tmp_path / "out" / ".gridbalance-0.partial", tmp_path / "elsewhere"
    write_text(abandoned / scratch.LEAVING / "a", "old")
    write_text(elsewhere / scratch.LEAVING / "b", "another's")
    (tmp_path / "out" / "a").write_text("the user's")
    (tmp_path / "out" / ".gridbalance-1.partial").symlink_to(elsewhere)
    scratch.sweep(tmp_path / "out")
    assert not abandoned.exists() and not (tmp_path / "out" / "b").exists()
    assert (tmp_path / "out" / "a").read_text() == "the user's"
    assert contents(elsewhere) == {"leaving/b": "another's"}


def test_a_killed_process_temporary_folder_goes_with_the_next_one(tmp_path, monkeypatch):
    def unpack():
        (scratch.lasting_folder() / "agent.py").touch()
        os._exit(KILLED)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert killed_in(unpack) and list(tmp_path.rglob("agent.py"))
    with scratch.temporary_folder() as temporary:
        assert Path(temporary).parent.stat().st_mode & 0o077 == 0
    assert [path.name for path in tmp_path.iterdir()] == []


def test_a_disk_without_locks_is_written_to(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock.acquire", unsupported)
    with atomic_path(tmp_path / "slow") as part:
        part.write_text("slow")
        write_text(tmp_path / "quick", "quick")
    assert contents(tmp_path) == {"slow": "slow", "quick": "quick"}
