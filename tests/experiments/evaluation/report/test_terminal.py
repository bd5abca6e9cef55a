"""A comparison's table in the terminal."""

import pytest

from agents import Greedy
from experiments.evaluation import compare
from experiments.evaluation.report import table
from experiments.evaluation.report.terminal import print_summary
from experiments.reporting.html import render

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_no_name_is_cut_and_the_table_says_who_acts_alike(short_model, capsys):
    agents = {"greedy": "greedy", "風" * 30: Greedy, "x" * 100: "random", "ppo:steps=6000000": "idle"}
    summary = compare(agents, short_model, episodes=30)
    assert summary["alike"] == [{"agents": ["greedy", "風" * 30], "share": 1.0}]
    print_summary(summary)
    output = capsys.readouterr().out
    lines = output[output.index("agent ") :].splitlines()[:7]
    costs = [f"{row['mean_cost']:.3f}" for row in summary["agents"]]
    starts = ["agent", "greedy", "風" * 30, costs[1], "x" * 100, costs[2], "ppo:steps=6000000"]
    assert [line.split()[0] for line in lines] == starts
    assert max(len(line) + line.count("風") for line in lines if "xxx" not in line) <= 80
    assert "chose the same action on every step" in " ".join(output.split())


def test_only_cautions_stand_under_the_table_and_the_report_has_the_rest(short_model, capsys):
    summary = compare(["greedy", "idle:shield=day"], short_model, episodes=30)
    print_summary(summary)
    _, legend, under = capsys.readouterr().out.partition("at once.\n")
    assert legend and under.split() == " ".join(summary["cautions"]).split()
    page = render("comparison.html", summary=summary, table=table, costs=[], days=[], gaps=[], date=None)
    for words in (
        "from the advantages",
        "the shield stepped in",
        "which is optimistic",
        "Fewer than 10 days",
    ):
        assert words in page
