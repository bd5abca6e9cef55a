"""The layout, the manual and the package, as a whole."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from grid_env.catalogue.tasks import CHALLENGES, TASKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "data" / "README.md"]
PACKAGES = ["grid_env", "agents", "experiments"]


def examples(page):
    found = re.findall(r"(<!-- not run: .*? -->\n)?```python\n(.*?)```", page.read_text(), re.DOTALL)
    return [code for skipped, code in found if not skipped and not page.name.startswith("tutorial")]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_manuals_examples_run(page, tmp_path):
    code = "\n".join(examples(page))
    if "import stormpy" in code:
        pytest.importorskip("stormpy")
    (tmp_path / "example.py").write_text(code)
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


def follow(name, cli, shortcuts=()):
    """Does all that a tutorial says, in this folder. Returns its text, and what its commands printed."""
    text, printed = (ROOT / "docs" / name).read_text(), ""
    for copied in re.findall(r"<!-- copy: (\S+) -->", text):
        shutil.copy(ROOT / "docs" / copied, ".")
    for mark, kind, code in re.findall(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", text, re.DOTALL):
        for slow, quick in shortcuts:
            code = code.replace(slow, quick)
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(code)
        elif kind == "python":
            exec(code, {})
        elif kind == "sh" and not mark.startswith("not run"):
            program, *arguments = shlex.split(code.replace("\\\n", ""))
            status, output, error = cli(*arguments, *["--workers", 0] * (arguments[0] == "compare"))
            assert (program, status) == ("gridbalance", 0), error
            printed += output
    return text, printed


def shown_lines(text):
    return [
        line.split()
        for block in re.findall(r"```text\n(.*?)```", text, re.DOTALL)
        for line in block.splitlines()
    ]


def test_the_agents_tutorial_runs_and_prints_what_it_says(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text, _ = follow("tutorial.md", cli, [("updates=6_000", "updates=20")])
    rows = json.loads(Path("first/summary.json").read_text())["agents"]
    costs = [row["mean_cost"] for row in rows]
    assert costs[3] < costs[2] < costs[0] < costs[1]
    assert [line[:2] for line in shown_lines(text)[1:]] == [
        [row["agent"], f"{row['mean_cost']:.3f}"] for row in rows
    ]
    assert f"{json.loads(Path('checked/verification.json').read_text())['expected_cost']:.2f} Hz·h" in text


def test_the_reserve_tutorial_runs_and_prints_what_it_says(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, printed = follow("tutorial-reserve.md", cli)
    lines = [line.split() for line in printed.splitlines()]
    assert shown_lines(text) and [line for line in shown_lines(text) if line not in lines] == []
    assert next(line for line in printed.splitlines() if line.startswith("failure_probability")) in text


def test_the_reference_knows_every_task():
    assert list(CHALLENGES) == list(TASKS)


def test_the_manuals_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()
    ] == []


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
