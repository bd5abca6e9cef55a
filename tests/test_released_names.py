"""The names and flags that each release offered still work."""

import pkgutil
import subprocess
import sys

import pytest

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
