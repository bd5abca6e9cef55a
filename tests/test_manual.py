"""The manual: its examples run, its links lead somewhere, and its reference is whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from grid_env.catalogue.tasks import CHALLENGES, TASKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "data" / "README.md"]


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


def test_the_reference_knows_every_task():
    assert list(CHALLENGES) == list(TASKS)


def test_the_manuals_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()
    ] == []
