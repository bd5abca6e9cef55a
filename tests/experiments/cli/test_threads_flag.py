"""The flag for threads changes no result."""

import os

import pytest

from grid_env import load_scenario, save_scenario

pytestmark = pytest.mark.usefixtures("three_cores")


@pytest.mark.slow
def test_the_flag_changes_no_day(cli, tmp_path):
    scenario = tmp_path / "short.toml"
    save_scenario(load_scenario("three-node").replace(steps=24), scenario)
    for count in (1, 2):
        common = (
            "--scenario",
            scenario,
            "--agent",
            "tree:horizon=3",
            "--episodes",
            2,
            "--no-gap",
            "--workers",
            0,
        )
        assert cli("compare", *common, "--threads", count, "--out", tmp_path / str(count))[0] == 0
    assert (tmp_path / "1" / "episodes.csv").read_bytes() == (tmp_path / "2" / "episodes.csv").read_bytes()
    assert "GRIDBALANCE_THREADS" not in os.environ
    status, _, error = cli("verify", "--agent", "greedy", "--threads", 0, "--out", tmp_path / "v")
    assert status == 2 and "--threads" in error
