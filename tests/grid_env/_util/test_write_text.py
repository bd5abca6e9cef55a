"""Writing a file over a link, a file with a mode, or a pipe."""

import os
import stat

import pytest

from grid_env import InputError, load_scenario, save_scenario
from grid_env._util.files import write_text


def test_a_writer_keeps_a_link_and_a_mode_and_refuses_a_pipe(tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    write_text(link, "new")
    assert (link.is_symlink(), target.read_text(), stat.S_IMODE(target.stat().st_mode)) == (
        True,
        "new",
        0o640,
    )
    os.mkfifo(pipe := tmp_path / "pipe")
    (to_pipe := tmp_path / "to-pipe").symlink_to(pipe)
    (loop := tmp_path / "loop").symlink_to(loop)
    for path in (pipe, to_pipe, loop, tmp_path):
        with pytest.raises(InputError, match="cannot be written"):
            save_scenario(load_scenario("one-node"), path)
    assert pipe.is_fifo() and len(list(tmp_path.iterdir())) == 5
