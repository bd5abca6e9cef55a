"""`gridbalance front`, and the other objectives in `compare` and `verify`."""

import json

import numpy as np
import pandas as pd
import pytest

from grid_env import save_scenario
from tests.short_days import short_day


@pytest.fixture
def day(tmp_path):
    save_scenario(short_day(steps=6, capacity_mwh=1 / 3).scenario, path := tmp_path / "day.toml")
    return "--scenario", path, "--out", tmp_path / "out"


def test_agents_are_placed_against_the_front(cli, day):
    names = ["optimal:throughput=0.2", "optimal:failure=50", "search"]
    status, printed, error = cli("front", *day, "--solves", 200, *(f"--agent={name}" for name in names))
    assert status == 0, error
    summary, corners = json.loads((day[-1] / "summary.json").read_text()), pd.read_csv(day[-1] / "front.csv")
    assert list(corners) == ["weight", "cost", "throughput_mwh"] and len(corners) > 3
    assert (np.diff(corners["cost"]) > 0).all() and (np.diff(corners["throughput_mwh"]) < 0).all()
    best, safe, search = summary["agents"]
    assert best["gap_to_front"] == pytest.approx(0, abs=1e-3) and safe["gap_to_front"] > 0.01
    assert (safe["method"], search["method"]) == ("verified", "simulated")
    assert 0 < best["hypervolume_share"] <= summary["hypervolume_share"] < 1
    assert f"{summary['hypervolume_share']:.1%} of the front's hypervolume" in printed
    assert list(pd.read_csv(day[-1] / "agents.csv")["agent"]) == names
    assert (day[-1] / "front.png").read_bytes().startswith(b"\x89PNG")
    assert cli("front", *day)[0] == 2  # without --overwrite


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--objective", "wear"], "--objective: must be one of throughput, reserve, failure"),
        (["--solves", 1], "--solves: must be"),
        (["--agent", "ppo"], "needs a trained policy"),
        (["--agent", "optimal:reserve=-1"], "reserve: must be a number from 0"),
        (["--scenario", "GridBalanceYear-v0"], "needs one day"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(cli, day, arguments, message):
    status, _, error = cli("front", *day, *arguments)
    assert (status, message in error, (day[-1] / "front.csv").exists()) == (2, True, False), error


def test_verify_gives_four_objectives_and_the_gap_at_equal_risk(cli, day, blank_images):
    greedy = json.loads(cli("verify", *day, "--agent", "greedy", "--equal-risk", "--json")[1])
    assert (
        min(greedy["expected_throughput_mwh"], greedy["expected_reserve_mwh"], greedy["equal_risk"]["gap"])
        > 0
    )
    limited = f"optimal:max_failure={greedy['failure_probability']}"
    best = json.loads(cli("verify", *day, "--agent", limited, "--json", "--overwrite")[1])
    assert best["expected_cost"] == pytest.approx(greedy["equal_risk"]["least_cost"], rel=1e-3)
    assert best["equal_risk"]["gap"] == pytest.approx(0, abs=1e-3)
    status, _, error = cli("verify", *day, "--agent", "optimal:max_failure=0", "--overwrite")
    assert status == 2 and "the safest fails with a probability of" in error


def test_compare_gives_four_objectives(cli, day, blank_images):
    status, _, _ = cli("compare", *day, "--agent", "greedy", "--episodes", 50, "--workers", 0)
    (row,), days = (
        json.loads((day[-1] / "summary.json").read_text())["agents"],
        pd.read_csv(day[-1] / "episodes.csv"),
    )
    for key in ("throughput_mwh", "reserve_mwh"):
        assert row[f"mean_{key}"] == pytest.approx(days[key].mean())
        assert f"{days[key].mean():.3f}" in (day[-1] / "report.html").read_text()
    assert status == 0
