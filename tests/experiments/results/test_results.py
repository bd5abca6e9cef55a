import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from experiments.evaluation import evaluate
from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.reproduce.baselines.curves import gaps_in_training
from experiments.reproduce.baselines.estimates import _estimate, _exact, _on_days, check_foresight
from experiments.reproduce.baselines.gap_figure import _draw_panel
from experiments.reproduce.baselines.measure import Measured
from experiments.reproduce.baselines.page import BEGIN, END, write_results
from experiments.reproduce.baselines.scope import KNOWLEDGE, Plan, days_for, knowledge_of
from experiments.reproduce.baselines.store import Store
from experiments.reproduce.scripts import tuning
from grid_env import TASKS, Model

TASK = "GridBalance-v0"


@pytest.fixture
def results(cli, short_scenario, monkeypatch):
    monkeypatch.setitem(TASKS, TASK, short_scenario)
    common = "--task", TASK, "--episodes", 6, "--workers", 0, "--seeds", 2, "--steps", 64
    return lambda *arguments: cli("results", *common, *arguments)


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

    status, _, error = results(*arguments)
    assert status == 2 and "--overwrite" in error
    assert results("--agent", "ppo", "--steps", 32, "--seeds", 1, "--overwrite")[0] == 0
    assert trained == [0, 1, 1, 0]  # other settings never reuse a policy


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--task", "CartPole-v1"), "--task: must be one of"),
        (("--agent", "a2c"), "--agent: must be one of"),
        (("--seeds", 0), "--seeds: must be"),
        (("--episodes", 0), "--episodes: must be"),
        (("--page", "short.toml"), "--page: short.toml needs the lines"),
        (("--out", "short.toml"), "cannot be written"),
    ],
)
def test_a_mistake_is_refused_before_any_work(results, arguments, cause):
    status, _, error = results(*arguments)
    assert status == 2 and cause in error and not Path("runs").exists()


def test_a_learners_interval_holds_the_spread_of_seeds_and_of_days():
    values = np.array([[1.0, 1.0], [2.0, 2.0], [6.0, 6.0]])
    over_seeds = stats.ttest_1samp([1, 2, 6], 0).confidence_interval()
    assert _estimate("x", values, [3.0, 3.0])["x_interval"] == pytest.approx(over_seeds)
    assert _estimate("x", values[:1], [0.5, 2.0])["x_interval"] == [0.5, 2.0]
    low, high = _estimate("x", values, [2.0, 7.0], low=0)["x_interval"]
    assert (low, high) == pytest.approx((0, 3 + np.hypot(4, over_seeds.high - 3)))


def test_seeds_that_disagree_give_no_gap_below_that_of_a_day_without_cost():
    days, costs = np.arange(20), (0.5, 6.0, 0.4)
    noise = np.linspace(-0.1, 0.1, len(days))
    seeds = [{"number": days, "cost": cost + noise} for cost in costs]
    played = _on_days(seeds, {"number": days, "cost": np.ones(len(days))}, optimum=1.0)
    verified = _exact([{"expected_cost": cost, "failure_probability": 0.0} for cost in costs], optimum=1.0)
    for row in played, verified:
        assert row["gap"] == pytest.approx(1.3)
        assert row["gap_interval"][0] == -1 and row["gap_interval"][1] > 5


def test_the_foresight_check_pairs_days_and_leaves_out_other_action_grids():
    def played(grid, costs):
        return Measured(
            grid, {"chain": [{"number": np.array([*costs]), "cost": np.array([*costs.values()])}]}
        )

    agents = {
        "foresight": played("fixed", {0: 1.0, 2: 3.0}),
        "cheat": played("fixed", {0: 1.5, 1: 0.0, 2: 2.75}),
        "sac": played("continuous", {0: 0.0}),
    }
    for error, beyond in ((0.125, 1), (0.5, 0)):
        agents["foresight"].days["chain"][0]["error"] = np.array([0.0, error])
        assert check_foresight(agents) == {"agent_days": 2, "largest_excess": 0.25, "beyond_error": beyond}


def test_a_slow_agents_measured_days_span_the_year():
    year = EvaluationDays(0, range(365), np.arange(365.0)[:, None], tuple(map(str, range(365))))
    days = days_for("foresight", "GridBalanceTwoBatteries-v0", year)
    assert len(days) < 50 and days.numbers[-1] > 320
    assert days.error_mw[:, 0].tolist() == list(days.numbers) == list(map(int, days.dates))
    assert len(days_for("greedy", TASK, year)) == 365


def test_a_trial_of_the_search_is_scored_once(short_scenario, tmp_path, monkeypatch):
    model, store = Model(short_scenario), Store(tmp_path)
    candidates = [{"steps": 32, "validation_days": 2, "hidden": [size]} for size in (2, 8)]
    costs = list(tuning.search(model, "ppo", store, candidates, days=4))
    monkeypatch.setattr(tuning, "train", None)
    assert list(tuning.search(model, "ppo", store, candidates, days=4)) == costs
    assert costs[0] != costs[1]


def test_an_update_replaces_only_the_rows_that_it_measures_and_groups_them(results):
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


def test_every_agent_has_a_group():
    assert {knowledge_of(name) for name in Plan.agents if name != "optimal"} == set(KNOWLEDGE)
    assert knowledge_of("tree:horizon=3,leaf=post-decision") == knowledge_of("tree:horizon=3")


def test_a_measured_gap_is_drawn_in_its_own_agents_line():
    row, axes = {"gap": 0.5, "gap_interval": None}, Figure().add_subplot()
    _draw_panel(axes, {"first": {"chain": row}, "second": {"chain": row, "measured": row}})
    assert [np.rint(line.get_ydata()).tolist() for line in axes.lines[:2]] == [[0, 1], [1]]


def test_the_gap_in_training_ends_at_the_measured_one():
    row = {"curves": [[(1, 3.0), (2, 1.0)], [(1, 5.0), (2, 3.0)]], "chain": {"gap": 0.25}}
    assert gaps_in_training(row).tolist() == [1.5, 0.25]


def test_the_default_plan_leaves_out_only_what_a_task_refuses():
    for task in Plan.tasks:
        missing = set(Plan.agents) - set(Plan().on(task).agents)
        refused = {"post-decision", "tree:horizon=3,leaf=post-decision"} if "TwoBatteries" in task else set()
        assert missing == refused


def test_only_the_default_plan_gives_a_slow_learner_one_seed():
    task = "GridBalanceCongested-v0"
    assert [len(Plan(seeds=3).on(task).seeds_of(name)) for name in ("ppo", "sac")] == [3, 1]
    assert len(Plan(seeds=3).on(TASK).seeds_of("sac")) == 3
    assert len(Plan(agents=("sac",), seeds=3).on(task).seeds_of("sac")) == 3
