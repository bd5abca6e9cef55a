"""The tutorials, followed from their first step to their last."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_reserve_tutorial_runs_and_prints_what_it_says(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, printed = follow("tutorial-reserve.md", cli)
    lines = [line.split() for line in printed.splitlines()]
    assert shown_lines(text) and [line for line in shown_lines(text) if line not in lines] == []
    assert next(line for line in printed.splitlines() if line.startswith("failure_probability")) in text
