"""A full disk under a command's own output."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.slow
def test_output_to_a_full_disk_ends_in_one_line():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "experiments", "compare", "--help"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr == "gridbalance: the output: cannot be written: No space left on device\n"
