"""What the first release offered still works, and what it stored still opens.

The files in tests/stored were made by that release. Never make them again.
"""

import json
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from agents import TreePlanner, write_drn
from agents.learning.settings import ALGORITHMS, load_settings
from experiments.evaluation import compare, worker
from experiments.reporting.terminal import print_summary
from experiments.running.executors import InProcess
from grid_env import InputError, Model, WindChain, load_scenario, save_scenario
from tests import release_record

STORED = Path(__file__).parent / "stored" / "first-release"
AGENTS = ["greedy", "mine.py:Mine", "random"]
# Compiled code alone can call the function. The three records hold raw pointers, and keep their released fields.
KERNELS_OWN = {
    "grid_env.kernel.wind:draw_error_mw",
    "grid_env.kernel.records:Grid",
    "grid_env.kernel.days:Days",
    "grid_env.kernel.observation:Scaling",
}


def recorded(name):
    return json.loads((STORED / f"{name}.json").read_text())


def takes_the_same_calls(old, new):
    """Old parameters keep their place and default, and new ones are optional."""
    positional = old[: old.index("*")] if "*" in old else old
    names = {word.partition("=")[0]: word for word in new}
    in_place = [word.partition("=")[0] for word in positional] == list(names)[: len(positional)]
    kept = all(word == "*" or word in new or ("=" not in word and word in names) for word in old)
    return in_place and kept and all(word in old or "=" in word or word[0] == "*" for word in new)


def test_the_comparison_of_signatures_can_fail():
    assert takes_the_same_calls(["a", "b=1"], ["a", "b=1", "*", "c=2"])
    for new in (["b=1", "a"], ["a", "b=2"], ["a", "b=1", "c"], ["a"], ["a", "*", "b=1"]):
        assert not takes_the_same_calls(["a", "b=1"], new)


def test_every_released_name_imports_and_takes_the_same_calls():
    broken = []
    for module, names in recorded("names").items():
        for name, old in names.items():
            if f"{module}:{name}" in KERNELS_OWN:
                continue
            try:
                found = pkgutil.resolve_name(f"{module}:{name}")
            except (ImportError, AttributeError):
                owner, _, field = name.rpartition(".")
                kinds = pkgutil.resolve_name(f"{module}:{owner}").__mro__ if owner else ()
                if not any(field in vars(kind).get("__annotations__", ()) for kind in kinds):
                    broken.append(f"{module}:{name} is gone")
                continue
            if old is not None and not takes_the_same_calls(
                old, new := release_record.signature(found) or []
            ):
                broken.append(f"{module}:{name} took {old} and takes {new}")
    assert broken == []


def test_every_released_flag_keeps_its_default():
    now = release_record.flags()
    for command, flags in recorded("flags").items():
        assert flags.items() <= now[command].items(), command


@pytest.mark.parametrize("case", recorded("days"))
def test_every_task_keeps_its_seeded_days(case):
    task, action_grid, seed = case.split()
    days = release_record.seeded_days(task, action_grid, int(seed))
    for day, expected in zip(days, recorded("days")[case], strict=True):
        assert day == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_a_stored_scenario_chain_and_hyperparameters_open(tmp_path):
    scenario, chain = load_scenario(STORED / "scenario.toml"), WindChain.load(STORED / "chain.json")
    assert (scenario.steps, scenario.batteries[0].capacity_mwh, scenario.wind_farms[0].chain) == (
        12,
        1,
        chain,
    )
    assert chain.counts[2] == (0, 3, 4, 3, 0)
    save_scenario(scenario, tmp_path / "again.toml", files={chain: "chain.json"})
    assert (tmp_path / "again.toml").read_text() == (STORED / "scenario.toml").read_text()
    for algorithm in ALGORITHMS:
        assert (
            load_settings(algorithm, "three-node-congested", STORED / "hyperparameters.toml").harmonics == 12
        )


def test_the_export_is_as_it_was(tmp_path):
    model = Model(STORED / "scenario.toml")
    write_drn(TreePlanner(model, 2).build_tree(model.initial_state()), tmp_path / "tree.drn")
    new, old = (
        path.read_text().replace("[", " ").replace("]", " ").split()
        for path in (tmp_path / "tree.drn", STORED / "tree.drn")
    )
    for ours, theirs in zip(new, old, strict=True):
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), rel=1e-12)


def test_a_stored_summary_still_prints(capsys):
    print_summary(recorded("summary"))
    assert "from paired costs" in " ".join(capsys.readouterr().out.split())


class Counting(InProcess):
    played = 0

    def submit(self, function, /, *arguments):
        self.played += function is worker.play_days
        return super().submit(function, *arguments)


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("experiments.reporting.outputs.comparison_report", lambda *_: "")
    shutil.copy(STORED / "mine.py", tmp_path)
    shutil.copytree(STORED / "progress", tmp_path / "out" / ".gridbalance-progress")
    return {"agents": AGENTS, "model": STORED / "scenario.toml", "episodes": 4, "out": "out"}


def test_saved_progress_resumes_whole_to_the_results_of_its_release(unfinished):
    summary, old = compare(**unfinished, executor=(executor := Counting())), recorded("summary")
    assert executor.played == 3  # of ten
    episodes = pd.read_csv(STORED / "episodes.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out/episodes.csv")[episodes.columns], episodes)
    assert old.keys() <= summary.keys()
    for row, before in zip(summary["agents"], old["agents"], strict=True):
        assert before.keys() <= row.keys()
        assert row["mean_cost"] == pytest.approx(before["mean_cost"])
        assert row["gap_estimator"] == "advantages" or row["gap_to_optimum"] == pytest.approx(
            before["gap_to_optimum"]
        )


def test_saved_progress_is_refused_where_code_that_it_did_not_record_is_newer(
    unfinished, tmp_path, monkeypatch
):
    def also_loads(names):
        return {str(tmp_path / "elsewhere.py"): "0"}

    (tmp_path / "elsewhere.py").touch()
    os.utime("out/.gridbalance-progress/settings.json", (0, 0))
    monkeypatch.setattr(worker, "code_behind", also_loads)
    with pytest.raises(InputError, match=r"elsewhere\.py changed"):
        compare(**unfinished)
    assert len(list(tmp_path.glob("out/.gridbalance-progress/*.npz"))) == 7


def test_old_paths_work_as_a_programs_first_import():
    program = (
        "from experiments.history import read_history, chain_fit; import experiments.matpower.day\n"
        "import agents, grid_env.files; from agents.optimum import solve_day; from agents.kernels import stage\n"
        "assert agents.tree_mdp.TreeMdp is agents.tree.mdp.TreeMdp and grid_env.files.FORMAT_VERSION == 1\n"
        "from agents.mpc.wind import rare_jump_mw; import numpy as np\n"
        "model = grid_env.Model(); visits = np.sum(model.scenario.wind_farms[0].chain.counts, axis=1)\n"
        "assert rare_jump_mw(model.grid, [visits]) == model.plant.wind.rare_jump_mw(model.day_ahead, 0.001) > 0"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
