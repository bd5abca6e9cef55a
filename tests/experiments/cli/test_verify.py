import json

import pytest

from agents import Greedy, verify
from grid_env import save_scenario
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = short_day(steps=12)
    save_scenario(model.scenario, "short.toml")
    return model


def test_it_prints_json_and_draws_the_risk(cli, model, tmp_path):
    status, output, _ = cli("verify", "--agent", "greedy", "--scenario", "short.toml", "--json")
    printed, expected = json.loads(output), verify(model, Greedy(model))
    assert status == 0
    assert (printed["expected_cost"], printed["failure_probability"]) == (
        expected.expected_cost,
        expected.failure_probability,
    )
    folder = tmp_path / printed.pop("out")
    assert json.loads((folder / "verification.json").read_text()) == printed
    assert (folder / "risk.png").read_bytes().startswith(b"\x89PNG")
    assert cli("verify", "--agent", "idle", "--scenario", "short.toml", "--out", folder)[0] == 2


@pytest.mark.parametrize(
    "agent", ["tree:horizon=3,shield=day", "optimal:horizon=4", "ppo:steps=200", "sac:steps=200"]
)
@pytest.mark.slow
def test_it_verifies_planners_and_learners(cli, model, tmp_path, blank_images, agent):
    save_scenario(short_day(steps=6).scenario, "short.toml")
    status, output, _ = cli("verify", "--agent", agent, "--scenario", "short.toml", "--out", "result")
    assert (status, "expected_cost" in output, "failure_probability" in output) == (0, True, True)
    assert (tmp_path / "result" / "policy.zip").exists() == ("steps" in agent)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--agent", "random"], "gridbalance compare"),
        (["--agent", "mpc"], "gridbalance compare"),
        (["--agent", "ppo", "--scenario", FOUR_NODE], "cannot be reduced"),
        (["--agent", "idle", "--max-left-out", 2], "--max-left-out: must be"),
    ],
)
def test_it_says_why_not(cli, model, tmp_path, arguments, message):
    status, _, errors = cli("verify", *arguments)
    assert (status, message in errors, "Traceback" in errors) == (2, True, False)
    assert not list(tmp_path.glob("runs/*"))


def test_a_users_agent_that_raises_shows_its_own_traceback(cli, model, tmp_path):
    (tmp_path / "mine.py").write_text(
        "class A:\n def __init__(s, m): pass\n def act(s, obs, info): return 1 // 0\n"
    )
    status, _, errors = cli("verify", "--agent", "mine.py:A", "--scenario", "short.toml")
    assert (status, "mine.py" in errors, "ZeroDivisionError" in errors) == (1, True, True)
