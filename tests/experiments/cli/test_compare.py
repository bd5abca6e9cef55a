"""`gridbalance compare`."""

import csv
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import solve_day
from experiments.play import lineup
from grid_env import load_scenario, save_scenario


@pytest.fixture
def run(cli, tight_scenario, tmp_path, monkeypatch):
    """`compare` in this process, in an empty folder, on the short scenario."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*agents, more=()):
        named = [part for agent in agents for part in ("--agent", agent)]
        return cli("compare", "--scenario", tight_scenario, "--episodes", 30, "--workers", 0, *named, *more)

    return run


def read(folder="runs/compare-1"):
    summary = json.loads(Path(folder, "summary.json").read_text())
    return summary, pd.read_csv(Path(folder, "episodes.csv"))


def test_the_summary_follows_from_the_episodes(run, no_figures, short_model):
    status, output, _ = run("idle", "tree:horizon=1", "optimal", "idle:shield=day", "foresight")
    summary, episodes = read()
    assert status == 0
    assert max(map(len, output.splitlines())) <= 80 and "…" not in output
    assert [row["agent"] for row in summary["agents"]] == [
        "idle",
        "tree:horizon=1",
        "optimal",
        "idle:shield=day",
    ]
    costs = episodes.pivot(index="episode", columns="agent", values="cost")
    optimum = solve_day(short_model).expected_cost
    for row in summary["agents"]:
        days, cost = episodes[episodes.agent == row["agent"]], costs[row["agent"]]
        assert row["episodes"] == len(days) == 30
        assert row["mean_cost"] == pytest.approx(cost.mean())
        assert row["mean_j"] == pytest.approx(days.j[days.violation.isna()].mean())
        assert row["failure_rate"] == days.violation.notna().mean() == sum(row["failures"].values()) / 30
        assert row["difference_from_best"] == pytest.approx(cost.mean() - costs.mean().min())
        adjusted = episodes.pivot(index="episode", columns="agent", values="adjusted_cost")
        above = adjusted[row["agent"]] - adjusted["optimal"]
        assert (row["gap_to_optimum"], row["gap_estimator"]) == (
            pytest.approx(above.mean() / optimum),
            "advantages",
        )
        assert row["mean_cost_interval"][0] < row["mean_cost"] < row["mean_cost_interval"][1]
    assert summary["agents"][0]["failure_rate"] > 0
    shielded = episodes[episodes.agent == "idle:shield=day"]
    assert (
        summary["agents"][3]["shield"]["step_rate"] == shielded.shield_steps.sum() / shielded.steps.sum() > 0
    )
    assert (episodes.foresight_cost <= episodes.cost + 1e-3).all()
    assert summary["foresight"]["mean_cost"] == pytest.approx(episodes.foresight_cost.mean())
    assert f"foresight of the wind: {summary['foresight']['mean_cost']:.3f}" in output


def test_the_gap_needs_no_optimal_row_and_runs_never_overwrite_each_other(run, no_figures):
    assert run("idle")[0] == run("idle", "optimal")[0] == 0
    first, second = (read(f"runs/compare-{number}")[0]["agents"] for number in (1, 2))
    assert (len(first), len(second)) == (1, 2)
    assert first[0]["gap_to_optimum"] == second[0]["gap_to_optimum"] > 0
    status, _, message = run("greedy", more=["--out", "runs/compare-1"])
    assert (status, read()[0]["best"]) == (2, "idle") and "--overwrite" in message
    assert run("greedy", more=["--out", "runs/compare-1", "--overwrite"])[0] == 0
    assert read()[0]["best"] == "greedy"


def test_measured_days_have_dates_and_foresight_but_no_gap(run, no_figures):
    times = pd.date_range("2021-03-01", "2021-03-05", freq="15min", tz="UTC")
    table = pd.DataFrame({"time_utc": times, "wind_forecast_mw": 9000.0})
    table["wind_actual_mw"] = 9000 + 600 * np.sin(np.arange(len(times)) / 9)
    table[:200].to_csv("a.csv", index=False)
    table[200:].to_csv("b.csv", index=False)
    status, output, _ = run("greedy", more=["--history", "a.csv", "--history", "b.csv", "--foresight"])
    summary, episodes = read()
    assert (status, summary["optimum"], summary["agents"][0]["gap_to_optimum"]) == (0, None, None)
    assert episodes.date.tolist() == [f"2021-03-0{day}" for day in range(1, 5)]
    assert (episodes.foresight_cost > 0).all() and (episodes.foresight_cost <= episodes.cost + 1e-3).all()
    assert "optimistic" in output


def test_defaults_that_cannot_work_are_left_out_with_the_reason(run, no_figures, monkeypatch):
    monkeypatch.setattr(lineup, "DEFAULT_AGENTS", ("idle", "greedy", "tree", "optimal"))
    status, output, _ = run(more=["--action-grid", "continuous"])
    summary, _ = read()
    assert (status, [row["agent"] for row in summary["agents"]]) == (0, ["idle", "greedy", "optimal"])
    assert {"tree", "foresight"} == {entry["name"] for entry in summary["left_out"]}
    assert "Left out: tree" in output


def test_an_agent_with_its_own_action_grid_is_played_on_it(run, no_figures, write_agent):
    agent = write_agent(
        "assert not self.model.num_actions; return np.zeros(1)", more="action_grid = 'continuous'"
    )
    assert run("idle", agent, "foresight")[0] == 0
    summary, episodes = read()
    assert [row["action_grid"] for row in summary["agents"]] == ["fixed", "continuous"]
    assert episodes.cost[30:].tolist() == pytest.approx(episodes.cost[:30].tolist())
    assert episodes.foresight_cost[30:].isna().all()
    assert any("continuous action grid" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("agents", "more", "cause"),
    [
        (["idle", "idle"], [], "given twice"),
        (["foresight"], [], "at least one agent"),
        (["idle", "tree:horizon=0"], [], "--agent tree:horizon=0: horizon"),
        (["idle", "tree:horizon=9,search=exhaustive"], [], "lower horizon"),
        (["tree"], ["--action-grid", "continuous"], "needs discrete actions"),
        (["idle"], ["--action-grid", "fine"], "--action-grid"),
        (["idle"], ["--episodes", 0], "--episodes"),
        (["idle"], ["--episodes", 10**9], "--episodes"),
        (["idle"], ["--seed", -1], "--seed"),
        (["idle"], ["--workers", -1], "--workers"),
        (["idle"], ["--scheduler", "scheduler.json"], "--workers"),
        (["idle"], ["--history", "absent.csv"], "absent.csv"),
        (["idle"], ["--scenario", "absent.toml"], "absent.toml"),
        (["idle"], ["--out", __file__], "is a file"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(run, tmp_path, agents, more, cause):
    status, _, message = run(*agents, more=more)
    assert status == 2 and cause in message.splitlines()[-1] and "Traceback" not in message
    assert not list(tmp_path.glob("runs/*"))


@pytest.mark.parametrize(
    ("body", "more", "status", "said"),
    [
        ("return {}[self.calls] if self.calls == 5 else 2", "", 1, "KeyError: 5 (at step 4 of day 0)"),
        ("sys.exit(0)", "", 1, "SystemExit: 0"),
        ("return (", "", 1, "SyntaxError"),
        ("return 2", "import absent_module", 1, "ModuleNotFoundError"),
        ("return 2", "def reset(self, seed): raise OSError('no disk')", 1, "OSError: no disk"),
        ("return 99", "", 2, "got 99"),
        ("return None", "", 2, "got None"),
        ("return 1.5", "", 2, "got 1.5"),
        ("return 2", "def act_batch(self, obs, info): return 2", 2, "an action for each of 30 days"),
        ("return 2", "def act_batch(self, obs, info): return obs[:, 0]", 2, "whole number"),
    ],
)
def test_a_failing_agent_is_reported_and_the_others_are_kept(
    run, no_figures, write_agent, body, more, status, said
):
    agent = write_agent(body, more=more)
    code, _, message = run(agent, "idle", more=["--no-gap"])
    summary, episodes = read()
    assert code == status and said in message
    assert ('mine.py", line' in message) == (status == 1)
    assert "experiments/" not in message
    assert [error["agent"] for error in summary["errors"]] == [agent]
    assert episodes.agent.tolist() == ["idle"] * 30


def test_nothing_is_written_when_every_agent_fails(run, write_agent, tmp_path):
    assert run(write_agent("1 / 0"), more=["--out", "results"])[0] == 1
    assert not (tmp_path / "results").exists()


def test_users_names_stay_text_and_the_report_stands_alone(run, write_agent, tight_scenario):
    name = "<script>alert(1)</script> [bold]$\\x$[/nothing] :smile: \x1b[2J 風"
    save_scenario(load_scenario(tight_scenario).replace(name=name), "named.toml")
    files = ["=1+1", "_<img src=x onerror=1>[red]$\\x{$", "<b>"]
    for file, body in zip(files, ("return 2", "return 3", "raise ValueError('<script>')"), strict=True):
        write_agent(body, file)
    agents = [f"{file}.py:Mine" for file in files]
    status, output, _ = run(*agents, more=["--scenario", "named.toml", "--episodes", 3])
    assert status == 1 and "[bold]$\\x$[/nothing] :smile:" in output and "\x1b" not in output

    tags, texts, page = [], [], HTMLParser()
    page.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    page.handle_data = texts.append
    page.feed(Path("runs/compare-1/report.html").read_text())
    assert not {tag for tag, _ in tags} & {"script", "b", "link", "a"}
    assert [values["src"][:15] for tag, values in tags if tag == "img"] == ["data:image/png;"] * 5
    assert "history" in texts and not any("`" in text for text in texts)
    assert agents[1] in texts and any("<script>alert(1)</script>" in text for text in texts)

    with Path("runs/compare-1/episodes.csv").open(newline="") as file:
        assert {row["agent"] for row in csv.DictReader(file)} == {"'" + agents[0], agents[1]}
    assert [row["agent"] for row in read()[0]["agents"]] == agents[:2]
