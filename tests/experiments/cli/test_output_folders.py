"""An output folder changes as a whole or not at all."""

from pathlib import Path

import pytest

from grid_env import load_scenario, save_scenario
from tests.made_up_wind import made_up_table, save

COMMANDS = {
    "fit": ("fit wind.csv", "--wind-model conditional"),
    "backtest": (
        "backtest wind.csv --scenario short.toml --window-days 20 --calibration-days 0 --paths 5 --workers 0",
        "--period 2021-01-22/2021-01-23",
    ),
    "compare": ("compare --scenario short.toml --agent idle --episodes 3 --no-gap --workers 0", "--seed 1"),
    "verify": ("verify --scenario short.toml --agent idle", "--levels 3"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name[0] != "."}


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.slow
def test_a_failure_at_the_last_file_leaves_the_earlier_run_whole(
    name, cli, in_empty_folder, blank_images, monkeypatch
):
    save_scenario(load_scenario("three-node").replace(steps=12), "short.toml")
    save(made_up_table(30, minutes=60), "wind.csv")
    command, other = (text.split() for text in COMMANDS[name])
    assert cli(*command, "--out", "out")[0] == 0
    before, write = contents("out"), Path.write_bytes
    assert cli(*command, *other, "--out", "out")[0] == 2 and contents("out") == before

    def disk_full(path, content):
        if "staging" in path.parts and b"format_version" in content and b"scenario" in content:
            raise OSError(28, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", disk_full)
        status, _, error = cli(*command, *other, "--out", "out", "--overwrite")
    assert status == 2 and "No space left" in error and contents("out") == before
    assert cli(*command, *other, "--out", "out", "--overwrite")[0] == 0 and contents("out") != before
