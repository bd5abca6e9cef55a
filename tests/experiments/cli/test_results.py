import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import evaluate
from experiments.play import worker
from experiments.reproduce.baselines.page import BEGIN, END, SCOREBOARD_MARKS, write_results
from grid_env import TASKS, Model

TASK = "GridBalance-v0"


@pytest.fixture
def results(cli, short_scenario, monkeypatch):
    monkeypatch.setitem(TASKS, TASK, short_scenario)
    common = "--task", TASK, "--episodes", 6, "--workers", 0, "--seeds", 2, "--steps", 64
    return lambda *arguments: cli("results", *common, *arguments)


@pytest.mark.slow
def test_a_stopped_run_resumes_and_fills_the_page(results, short_scenario, monkeypatch):
    times = pd.date_range("2021-01-01", periods=3 * 96, freq="15min", tz="UTC")
    actual = 9000 + 1500 * np.sin(np.arange(len(times)) / 3)
    pd.DataFrame({"time_utc": times, "wind_forecast_mw": 9000, "wind_actual_mw": actual}).to_csv(
        "wind.csv", index=False
    )
    Path("page.md").write_text(f"# Mine\n{BEGIN}\nstale\n{END}\nKept.\n")
    trained, train_policy = [], worker.train_policy

    def train_then_stop(job, seed, file):
        trained.append(seed)
        if len(trained) == 2:
            raise KeyboardInterrupt
        return train_policy(job, seed, file)

    monkeypatch.setattr(worker, "train_policy", train_then_stop)
    arguments = ["--history", "wind.csv", "--page", "page.md"]
    arguments += [part for name in ("idle", "greedy", "ppo", "foresight") for part in ("--agent", name)]
    assert results(*arguments)[0] == 130 and not Path("runs/results/results.md").exists()
    assert results(*arguments)[0] == 0
    assert trained == [0, 1, 1]

    found = json.loads(Path("runs/results/results.json").read_text())["tasks"][TASK]
    rows, model = found["agents"], Model(short_scenario)
    costs = {
        agent: evaluate(agent, model, episodes=6)["cost"].mean()
        for agent in ("idle", "optimal", f"ppo:path=runs/results/policies/{TASK}-ppo-1.zip")
    }
    idle, optimal, ppo = costs.values()
    assert rows["idle"]["chain"]["mean_cost"] == pytest.approx(idle)
    assert rows["ppo"]["chain"]["cost_by_seed"][1] == pytest.approx(ppo)
    assert rows["idle"]["chain"]["gap"] == pytest.approx((idle - optimal) / found["optimum"]["expected_cost"])
    assert rows["greedy"]["measured"]["episodes"] == 3
    assert rows["greedy"]["measured"]["mean_cost"] < rows["idle"]["measured"]["mean_cost"]
    assert rows["ppo"]["exact"]["gap"] > rows["greedy"]["exact"]["gap"]
    assert found["foresight_check"]["agent_days"] == 5 * 9 and found["foresight_check"]["beyond_error"] == 0
    page = Path("page.md").read_text()
    assert page == f"# Mine\n{BEGIN}\n\n{Path('runs/results/results.md').read_text()}\n{END}\nKept.\n"
    assert f"| `idle` | 6 | {idle:.3f} (" in page
    summary = json.loads(Path("runs/results/results.json").read_text())
    write_results(summary, Path("runs/results"), Path("page.md"), brief=True)
    gap = next(iter(summary["tasks"].values()))["agents"]["idle"]["chain"]["gap"]
    shown = Path("page.md").read_text().partition("| `idle` | ")[2].split()[0]
    assert float(shown) == pytest.approx(100 * gap, abs=0.5)
    assert json.loads(Path("figures/results.json").read_text()) == summary
    assert {path.name for path in Path("images").iterdir()} == {"results-gaps.png", "results-curves.png"}

    Path("page.md").write_text("\n".join([*SCOREBOARD_MARKS, BEGIN, END]))
    summary["tasks"][TASK]["agents"]["ppo"]["action_grid"] = "continuous"
    monkeypatch.setattr("experiments.reproduce.baselines.page._draw_images", lambda summary: {})
    write_results(summary, Path("runs/results"), Path("page.md"), brief=True)
    _, idle_row = Path("page.md").read_text().split("| `idle` | ")
    assert float(idle_row.split()[0]) == pytest.approx(100 * rows["idle"]["measured"]["gap"], abs=0.5)
    assert "`ppo`" not in Path("page.md").read_text()

    status, _, error = results(*arguments)
    assert status == 2 and "--overwrite" in error
    fewer = "--steps", 32, "--seeds", 1, "--sampled-days", 2
    assert results("--agent", "ppo", *fewer, "--history", "wind.csv", "--overwrite")[0] == 0
    ppo = json.loads(Path("runs/results/results.json").read_text())["tasks"][TASK]["agents"]["ppo"]
    assert (ppo["chain"]["episodes"], ppo["measured"]["episodes"]) == (2, 3)
    assert trained == [0, 1, 1, 0]  # other settings never reuse a policy


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--task", "CartPole-v1"), "--task: must be one of"),
        (("--agent", "a2c"), "--agent: must be one of"),
        (("--seeds", 0), "--seeds: must be"),
        (("--episodes", 0), "--episodes: must be"),
        (("--sampled-days", 7), "--sampled-days: must be"),
        (("--page", "short.toml"), "--page: short.toml needs the lines"),
        (("--out", "short.toml"), "cannot be written"),
    ],
)
def test_a_mistake_is_refused_before_any_work(results, arguments, cause):
    status, _, error = results(*arguments)
    assert status == 2 and cause in error and not Path("runs").exists()


@pytest.mark.slow
def test_an_update_replaces_only_the_rows_that_it_measures_and_groups_them(results, monkeypatch):
    monkeypatch.setattr("experiments.reproduce.baselines.page._draw_images", lambda summary: {})
    Path("page.md").write_text(f"{BEGIN}\n{END}\n")
    status, _, error = results("--agent", "idle", "--page", "page.md", "--update")
    assert status == 2 and "results.json: cannot be read" in error

    def rows(*arguments):
        assert results(*arguments, "--page", "page.md", "--overwrite")[0] == 0
        return json.loads(Path("figures/results.json").read_text())["tasks"][TASK]["agents"]

    first = rows("--agent", "greedy", "--agent", "ppo", "--seeds", 1, "--brief")
    tree = "tree:horizon=3,leaf=distilled"
    second = rows("--agent", "greedy", "--agent", "distilled", "--agent", tree, "--episodes", 3, "--update")
    assert (second["ppo"], second["greedy"]) == (first["ppo"], first["greedy"])
    assert len(second[tree]["chain"]["cost_by_seed"]) == len(second["distilled"]["curve_seconds"]) == 2
    lines = [line.split(" | ")[0].strip("|`* ") for line in Path("page.md").read_text().splitlines()]
    assert lines[lines.index("Rules") :][:7] == [
        *("Rules", "greedy", "Learn from steps", "ppo"),
        *("Learn from the optimum", "distilled", tree),
    ]
