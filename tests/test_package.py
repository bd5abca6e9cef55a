"""The package, as it is built and installed."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["grid_env", "agents", "experiments"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree's package files, committed to a repository of their own."""
    folder = tmp_path_factory.mktemp("repository")
    for name in (*PACKAGES, "data"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        subprocess.run(["git", *settings, *arguments], cwd=folder, check=True, capture_output=True)
    return folder


def pip(*arguments):
    flags = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *flags], check=True)


def compare_with_installed(site, folder, **variables):
    """Runs the installed command from another folder, with an agent that says where it was imported from."""
    (folder / "probe.py").write_text(
        "import agents.learning.settings, grid_env\n"
        "class Probe:\n"
        f"    def __init__(self, model): assert grid_env._util.files.DATA_DIR.is_relative_to({str(site)!r})\n"
        "    def act(self, obs, info): return 2\n"
    )
    command = [
        site / "bin" / "gridbalance",
        "compare",
        "--agent",
        "probe.py:Probe",
        "--episodes",
        "2",
        "--no-gap",
    ]
    variables = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    subprocess.run(
        [*command, "--workers", "0"], cwd=folder, env=variables | {"PYTHONPATH": str(site)}, check=True
    )
    assert "Probe" in (folder / "runs" / "compare-1" / "report.html").read_text()


@pytest.mark.slow
def test_a_wheel_runs_from_another_folder_where_nothing_can_be_cached(repository, tmp_path):
    pip("wheel", repository, "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.partition("/")[0] for name in names if "dist-info" not in name} == set(PACKAGES)
    assert {"grid_env/data/wind-chain.json", "agents/learning/hyperparameters.toml"}.union(
        {"grid_env/py.typed", "agents/py.typed"}
    ) <= set(names)
    pip("install", wheel, "--no-compile", "--target", site := tmp_path / "site")
    # Permissions do not stop root, but a file where a cache folder should be stops everyone.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    compare_with_installed(site, tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))


@pytest.mark.slow
def test_an_install_from_a_git_url_runs_from_another_folder(repository, tmp_path):
    pip("install", f"git+{repository.as_uri()}", "--target", site := tmp_path / "site")
    compare_with_installed(site, tmp_path)
