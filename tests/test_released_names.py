"""The names, flags and scripts that each release offered still work."""

import importlib
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from grid_env._old_names.finder import LOST_NAMES, SUCCESSORS
from tests import release_record
from tests.release_record import FIRST, SECOND, THIRD, recorded

# Compiled code alone can call the function. The four records hold raw pointers, and keep their released fields.
KERNELS_OWN = {
    "grid_env.kernel.wind:draw_error_mw",
    "grid_env.kernel.records:Grid",
    "grid_env.kernel.records:Workspace",
    "grid_env.kernel.days:Days",
    "grid_env.kernel.observation:Scaling",
}
# The scripts that the last release's manual ran with `python -m`, each with its arguments and the first work it does.
RELEASED_SCRIPTS = {
    "experiments.results.checks": (["pool", "backtest"], "pandas.read_csv"),
    "experiments.results.tuning": ([], "agents.learning.train"),
    "experiments.results.variants": ([], "agents.TradeOff"),
    "experiments.results.policies": (["ppo"], "agents.learning.train"),
    "experiments.fitting.rts": ([".", "out"], "pandas.read_csv"),
}

each_release = pytest.mark.parametrize("release", [FIRST, SECOND, THIRD], ids=lambda folder: folder.name)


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


@each_release
def test_every_released_name_imports_and_takes_the_same_calls(release):
    broken = []
    for module, names in recorded("names", release).items():
        for name, old in names.items():
            if f"{module}:{name}" in KERNELS_OWN:
                continue
            try:
                found = pkgutil.resolve_name(f"{module}:{name}")
            except (ImportError, AttributeError):
                owner, _, field = name.rpartition(".")
                if not owner or field not in release_record.members(
                    pkgutil.resolve_name(f"{module}:{owner}")
                ):
                    broken.append(f"{module}:{name} is gone")
                continue
            if old is not None and not takes_the_same_calls(
                old, new := release_record.signature(found) or []
            ):
                broken.append(f"{module}:{name} took {old} and takes {new}")
    assert broken == []


@each_release
def test_every_released_flag_keeps_its_default(release):
    now = release_record.flags()
    for command, flags in recorded("flags", release).items():
        assert flags.items() <= now[command].items(), command


@each_release
def test_a_star_import_gives_what_it_gave(release):
    lost = set()
    for module, names in recorded("stars", release).items():
        given = {}
        exec(f"from {module} import *", given)
        lost |= {f"{module}:{name}" for name in names if name not in given}
    assert lost - KERNELS_OWN == set()


@pytest.mark.slow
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


def test_every_successor_in_the_tables_exists():
    for module in SUCCESSORS.values():
        assert importlib.import_module(module).__name__ == module
    for names in LOST_NAMES.values():
        for target in names.values():
            pkgutil.resolve_name(target)  # raises for what does not exist


class WorkBegan(Exception):
    pass


@pytest.mark.parametrize("script", RELEASED_SCRIPTS)
@pytest.mark.parametrize("path", ["old", "new"])
def test_a_script_runs_as_the_main_program_under_its_old_path_and_its_new(
    script, path, tmp_path, monkeypatch
):
    def begin(*_, **__):
        raise WorkBegan

    arguments, first_work = RELEASED_SCRIPTS[script]
    monkeypatch.setattr(first_work, begin)
    monkeypatch.setattr(sys, "argv", ["", *arguments])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "DAY_AHEAD_wind.csv").touch()
    for name in (script, SUCCESSORS[script]):  # a new program has imported neither
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(WorkBegan):
        runpy.run_module(script if path == "old" else SUCCESSORS[script], run_name="__main__", alter_sys=True)


def test_those_scripts_are_the_ones_that_the_manual_and_the_makefile_run():
    root = Path(__file__).parents[1]
    files = [root / "Makefile", root / "README.md", root / "data" / "README.md", *root.glob("docs/*.md")]
    text = "\n".join(file.read_text() for file in files)
    named = set(re.findall(r"python -m (experiments\.[\w.]+)", text))
    assert named == {SUCCESSORS[script] for script in RELEASED_SCRIPTS}
