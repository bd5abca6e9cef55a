"""The command line under environment variables that turn off the compiler or narrow the output's encoding."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("variables", "arguments", "status", "said"),
    [
        ({"NUMBA_DISABLE_JIT": "1"}, ["verify", "--agent", "idle"], 2, "NUMBA_DISABLE_JIT"),
        ({"PYTHONIOENCODING": "cp1252"}, ["export", "--horizon", "1", "--out", "風.drn"], 0, "Wrote ?.drn"),
    ],
)
@pytest.mark.slow
def test_odd_surroundings_give_no_traceback(tmp_path, variables, arguments, status, said):
    command = [sys.executable, "-m", "experiments", *arguments]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
    assert (done.returncode, said in done.stdout + done.stderr, "Traceback" in done.stderr) == (
        status,
        True,
        False,
    )
