"""What the commands advise works when it is pasted into a shell."""

import re
import shlex

import pytest

from grid_env import save_scenario
from tests.grid_env.readers.matpower.cases import write
from tests.short_days import short_day

QUICK = ("--episodes", 2, "--workers", 0, "--no-gap", "--no-lower-bound")


pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures", "blank_images")


def pasted(pattern, text):
    """The words that a shell makes of the advice that the pattern's group finds within one line."""
    return shlex.split(re.search(pattern, text)[1])


@pytest.mark.parametrize("out", ["my grids/it's new.toml", "three-node"])
def test_the_command_after_an_import_plays_the_imported_grid(cli, tmp_path, out):
    case = write(tmp_path)
    advice = pasted(r"Next: gridbalance (.*)", cli("import-grid", case, "--out", out)[1])
    status, output, _ = cli(*advice, "--agent", "idle", *QUICK)
    assert status == 0 and output.startswith(case.stem)


def test_an_agents_file_without_its_class(cli, tmp_path):
    code = "class MyAgent:\n    def __init__(self, model): pass\n    def act(self, obs, info): return 2\n"
    (tmp_path / "my agent.py").write_text(code)
    advice = pasted(r"as in (.*)", cli("compare", "--agent", "my agent.py", *QUICK)[2])
    assert cli("compare", *advice, *QUICK)[0] == 0


@pytest.mark.slow
def test_the_training_that_front_asks_for_gives_a_policy_for_its_task(cli):
    task = ("--scenario", "GridBalanceScarce-v0", "--levels", 3)
    advice = pasted(r"with: gridbalance (.*)", cli("front", *task, "--agent", "ppo")[2])
    assert cli(*advice, "--steps", 1, "--out", "policy.zip")[0] == 0
    assert cli("compare", *task, "--agent", "ppo:path=policy.zip", *QUICK)[0] == 0


@pytest.mark.parametrize("width", [40, 80])
def test_the_flags_in_a_comparisons_notes(cli, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    strong = dict.fromkeys(("power_mw", "flexibility_down_mw", "flexibility_up_mw"), 16.0)
    save_scenario(short_day(steps=4, **strong).scenario, "strong battery.toml")
    command = ("compare", "--scenario", "strong battery.toml", "--agent", "idle", "--agent", "greedy", *QUICK)
    output = cli(*command)[1]
    status, finer, _ = cli(*command, *pasted(r"(--levels \d+)", output))
    assert status == 0 and "too coarse" in " ".join(output.split()) and "coarse" not in finer
    status, elsewhere, _ = cli(*command, *pasted(r"(--scenario [\w-]+)", output))
    assert status == 0 and elsewhere.startswith("three-node-congested")


@pytest.mark.parametrize("command", ["export --horizon 1", "verify --agent idle", "front --solves 2"])
def test_replacing_earlier_results(cli, command):
    save_scenario(short_day(steps=2).scenario, "short.toml")
    line = (*command.split(), "--scenario", "short.toml", "--out", "my results")
    assert cli(*line)[0] == 0
    assert cli(*line, *pasted(r"(?:add|pass) (--\S+)", cli(*line)[2]))[0] == 0
