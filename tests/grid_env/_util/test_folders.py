"""A folder changes as a whole or not at all."""

import errno
import os
from pathlib import Path

import pytest

from grid_env import InputError
from grid_env._util.files import write_text
from grid_env._util.folders import replacing

NAMES = ["stale", "images/a", "b", "marker"]
OLD = {"stale": "old", "b": "old", "marker": "old", "mine": "mine"}
NEW = {"images/a": "new", "b": "new", "marker": "new", "mine": "mine"}


def contents(folder, pattern="*"):
    files = (path for path in folder.rglob(pattern) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def write(folder):
    with replacing(folder, NAMES) as staging:
        for name in NAMES[1:]:
            write_text(staging / name, "new")


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        write_text(tmp_path / "out" / name, text)
    return tmp_path / "out"


def test_written_files_replace_stale_ones_and_a_users_own_stay(folder):
    write(folder)
    assert contents(folder) == NEW
    assert not list(folder.rglob(".*"))


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("failing", range(9))
def test_a_failure_at_any_rename_leaves_the_folder_as_it_was(folder, monkeypatch, failing, after, failure):
    calls, rename = iter(range(99)), Path.replace

    def replace(source, target):
        fails = next(calls) == failing
        if after or not fails:
            rename(source, target)
        if fails:
            raise failure

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises((InputError, KeyboardInterrupt)) as caught:
        write(folder)
    assert contents(folder) == OLD and {path.name for path in folder.iterdir()} == set(OLD)
    assert "partial" not in str(caught.value)


def test_at_no_moment_does_the_marker_lie_beside_a_mixture(folder, monkeypatch):
    seen, rename = [], Path.replace

    def replace(source, target):
        rename(source, target)
        seen.append({name: text for name, text in contents(folder, "[!.]*").items() if name[0] != "."})

    monkeypatch.setattr(Path, "replace", replace)
    write(folder)
    assert all(each in (OLD, NEW) or "marker" not in each for each in seen)
    assert any("marker" not in each for each in seen)


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(InputError, match="No space"), replacing(tmp_path / "a" / "b", NAMES):
        raise OSError(errno.ENOSPC, "No space left")
    with pytest.raises(ValueError, match="other"), replacing(tmp_path / "a", NAMES) as staging:
        (staging / "other").touch()
    assert list(tmp_path.iterdir()) == []


def test_links_and_modes_are_kept_and_a_pipe_is_refused(folder, tmp_path):
    for name in ("b", "stale"):
        (folder / name).rename(tmp_path / name)
        (folder / name).symlink_to(tmp_path / name)
    (tmp_path / "b").chmod(0o640)
    write(folder)
    assert contents(folder) == NEW and (folder / "b").is_symlink()
    assert (tmp_path / "b").stat().st_mode & 0o777 == 0o640 and (tmp_path / "stale").read_text() == "old"
    os.mkfifo(folder / "stale")
    with pytest.raises(InputError, match="stale: cannot be written: it is not a regular file"):
        write(folder)
    assert (folder / "stale").is_fifo()
