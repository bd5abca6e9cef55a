"""`gridbalance baselines`, and the scoreboard."""

import json
import shutil
from pathlib import Path

import pytest

from experiments.evaluation import score
from experiments.play.naming.agent_specs import PLANNERS_AND_RULES, parse_agent
from experiments.reproduce.baselines.page import SCOREBOARD_MARKS, write_scoreboard
from experiments.scoring.baselines.catalogue import BASELINES
from experiments.scoring.baselines.store import read_days, read_reference
from experiments.workers.methods import VERSIONS
from grid_env import InputError, Model

TASK = "GridBalance-v0"
DOCS = Path(__file__).parents[3] / "docs"


def one_step(training):
    env = training.make()
    env.reset(seed=0)
    env.step(2)
    return "idle"


@pytest.fixture
def baselines(cli, short_tasks):
    Path("page.md").write_text("\n".join(SCOREBOARD_MARKS))
    return lambda *arguments: cli(
        "baselines", "--task", TASK, "--workers", 0, "--page", "page.md", *arguments
    )


def test_what_is_missing_or_outdated_is_measured_and_nothing_else(baselines, monkeypatch):
    measure = "--measure", "--baseline", "idle", "--baseline", "greedy", "--episodes", 4
    assert baselines(*measure)[1].count("Stored") == 3  # with the reference
    assert "Stored" not in baselines(*measure)[1] and baselines(*measure, "--again")[1].count("Stored") == 2
    idle = score("idle", tasks=TASK, episodes=4)
    page = Path("page.md").read_text()
    assert f"| idle | {idle['score']:.3f}† " in page and page.count("| – | – | – | – | – | – | – |") == 2
    assert "have not been measured on these tasks: random, relief, ppo," in page

    monkeypatch.setitem(VERSIONS, "greedy", 9)
    assert "greedy: outdated" in baselines()[1] and "| greedy" not in Path("page.md").read_text()
    assert baselines(*measure)[1].count("Stored") == 1 and read_days("greedy", TASK).methods == {"greedy": 9}
    monkeypatch.setattr("experiments.scoring.baselines.store.VERSION", 2)
    assert read_reference(TASK) is read_days("idle", TASK) is None


def test_a_baseline_with_fewer_days_is_paired_on_those(baselines):
    baselines("--measure", "--baseline", "idle", "--episodes", 4)
    summary = score("idle", tasks=TASK, episodes=12)
    idle = summary["baselines"][0]
    assert idle["score"] != pytest.approx(summary["score"]) and idle["tasks"][TASK]["days"] == 4
    assert idle["difference_interval"] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.slow
def test_a_finished_run_is_taken_in_without_being_played_again(baselines, monkeypatch):
    greedy = score("greedy", tasks=TASK, episodes=4, out="greedy")
    score("greedy", tasks=TASK, episodes=2, out="shorter")
    score(learner=one_step, tasks=TASK, seeds=2, episodes=4, out="mine")
    score(learner=lambda training: "idle", tasks=TASK, seeds=2, episodes=4, out="uncounted")
    output = baselines("--add", "greedy", "--add", "shorter")[1]
    assert "Stored greedy" in output and "Kept the stored greedy" in output
    assert read_days("greedy", TASK).adjusted_cost.mean() == pytest.approx(greedy["tasks"][TASK]["mean_cost"])

    for name in ((), ("--baseline", "ppo"), ("--baseline", "../up")):
        status, _, error = baselines("--add", "mine", *name)
        assert status == 2 and "give it a new name" in error
    assert baselines("--add", "mine", "--baseline", "my-method")[0] == 0
    assert "with 1,000,000 steps** |" in Path("page.md").read_text().partition("| my-method, 2 seeds |")[0]
    assert "with another budget" in baselines("--add", "greedy", "--baseline", "my-method")[2]
    assert "took no step" in baselines("--add", "uncounted", "--baseline", "another")[2]
    monkeypatch.setitem(VERSIONS, "greedy", 9)
    assert "another version of greedy" in baselines("--add", "greedy")[2]


@pytest.mark.slow
def test_results_gives_the_score_that_score_gives(cli, short_tasks, monkeypatch):
    monkeypatch.setattr("experiments.reproduce.baselines.page._draw_images", lambda summary: {})
    task = short_tasks[2]
    assert cli("results", "--task", task, "--agent", "idle", "--episodes", 3, "--workers", 0)[0] == 0
    row = json.loads(Path("runs/results/results.json").read_text())["tasks"][task]["agents"]["idle"]["chain"]
    summary = score("idle", tasks=task, episodes=3)
    assert (row["score"], row["score_interval"]) == (summary["score"], summary["score_interval"])
    assert row["score"] == pytest.approx(1 / (1 + row["gap"]))


@pytest.mark.slow
def test_the_manuals_scoreboard_is_that_of_the_stored_files(tmp_path):
    shutil.copy(DOCS / "results.md", tmp_path)
    write_scoreboard(tmp_path / "results.md")
    assert (tmp_path / "results.md").read_text() == (DOCS / "results.md").read_text()


@pytest.mark.slow
def test_each_rule_and_planner_is_listed_for_the_actions_that_it_takes(short_tasks):
    for baseline in BASELINES.values():
        if baseline.agent.partition(":")[0] not in PLANNERS_AND_RULES:
            continue
        for task in (TASK, "GridBalanceContinuous-v0"):
            try:
                parse_agent(baseline.agent).build(Model(task))
            except InputError:
                assert task not in baseline.tasks, baseline.name
            else:
                assert task in baseline.tasks or baseline.name == "search"  # it keeps to the levels
