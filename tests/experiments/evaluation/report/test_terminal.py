"""A comparison's table in the terminal."""

import pytest

from agents import Greedy
from experiments.evaluation import compare
from experiments.evaluation.report.terminal import print_summary

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def test_the_table_has_a_line_for_each_agent_and_says_who_acts_alike(short_model, capsys):
    agents = {"greedy": "greedy", "風" * 60: Greedy, "x" * 100: "random", "idle": "idle"}
    summary = compare(agents, short_model, episodes=30)
    assert summary["alike"] == [{"agents": ["greedy", "風" * 60], "share": 1.0}]
    print_summary(summary)
    output = capsys.readouterr().out
    lines = output[output.index("agent ") :].splitlines()[:6]
    assert [line.split()[0] for line in lines] == ["agent", "greedy", "[2]", "[3]", "idle", "A"]
    assert max(len(line) + line.count("風") for line in lines) <= 80
    assert "GridBalanceCongested-v0" in output and "from the advantages" in " ".join(output.split())
