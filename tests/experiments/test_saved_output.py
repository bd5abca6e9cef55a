"""An output folder changes as a whole or not at all, and damaged progress is found."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from experiments.workers import progress, sealed
from grid_env._util.sealed import read_record, write_record
from tests.made_up_wind import made_up_table, save

COMMANDS = {
    "fit": ("fit wind.csv", "--wind-model conditional"),
    "backtest": (
        "backtest wind.csv --window-days 20 --paths 5 --workers 0",
        "--period 2021-01-22/2021-01-23",
    ),
    "compare": ("compare --agent idle --episodes 3 --no-gap --workers 0", "--seed 1"),
    "verify": ("verify --agent idle", "--levels 3"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name[0] != "."}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_failure_at_the_last_file_leaves_the_earlier_run_whole(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(made_up_table(30, minutes=60), "wind.csv")
    command, other = (text.split() for text in COMMANDS[name])
    assert cli(*command, "--out", "out")[0] == 0
    before, write = contents("out"), Path.write_text
    assert cli(*command, *other, "--out", "out")[0] == 2 and contents("out") == before

    def disk_full(path, text, **options):
        if "staging" in path.parts and "format_version" in text and "scenario" in text:
            raise OSError(28, "No space left on device")
        return write(path, text, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", disk_full)
        status, _, error = cli(*command, *other, "--out", "out", "--overwrite")
    assert status == 2 and "No space left" in error and contents("out") == before
    assert cli(*command, *other, "--out", "out", "--overwrite")[0] == 0 and contents("out") != before


@pytest.mark.parametrize(
    ("write", "read", "content"),
    [
        (write_record, read_record, {"cost": np.arange(3.0), "steps": np.arange(3)}),
        (sealed.write_fields, sealed.read_fields, {"`seed`": 4, "`levels`": 5}),
    ],
)
def test_every_flipped_bit_of_saved_progress_is_found(tmp_path, write, read, content):
    write(path := tmp_path / "saved.npz", content)
    whole = path.read_bytes()
    assert read(path).keys() >= content.keys()
    for place, bit in itertools.product(range(len(whole)), range(8)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :])
        assert read(path) is None, (place, bit)


def test_progress_is_told_in_plain_lines_where_there_is_no_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.Bars() as bars:
        bars.advance(bars.add_task("greedy", total=4))
    assert capsys.readouterr().err.strip() == "greedy: 25% done"


def test_the_benchmark_prints_a_row_for_each_measurement(cli):
    status, printed, _ = cli("benchmark", "--only", "new-day")
    header, _, *rows = (line.split("|") for line in printed.splitlines() if line.startswith("|"))
    assert status == 0 and rows and {len(row) for row in rows} == {len(header)}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_ends_in_one_line():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "experiments", "compare", "--help"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr == "gridbalance: the output: cannot be written: No space left on device\n"
