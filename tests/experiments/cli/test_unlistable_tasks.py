"""The commands that list a task's states refuse those that are too large, or that differ by day."""

import pytest


@pytest.mark.parametrize(
    ("task", "words"),
    [
        ("GridBalanceRTS-v0", ["6,561", "search", "--lower-bound"]),
        ("GridBalanceYear-v0", ["each episode is a new day"]),
    ],
)
def test_verify_and_export_name_the_cause(cli, tmp_path, task, words):
    for command in (
        ("verify", "--agent", "greedy"),
        ("export", "--horizon", 1, "--out", tmp_path / "tree.drn"),
    ):
        status, _, error = cli(*command, "--scenario", task)
        assert status == 2
        assert [word for word in words if word not in error] == []
