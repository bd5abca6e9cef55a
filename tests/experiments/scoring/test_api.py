"""`score` from Python, on tasks that are made short."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import Greedy, Idle, solve_day, verify
from experiments.evaluation import evaluate, score
from experiments.scoring.learning import trial
from grid_env import InputError, Model

TASK = "GridBalance-v0"


def greedy_or_idle(training):
    envs = training.make_vec(4)
    envs.reset(seed=training.seed)
    for _ in range(1 + training.seed):
        envs.step(np.full(4, 2))
    return [Greedy, Idle][training.seed % 2]


def test_the_optimum_scores_one_and_an_agent_its_exact_ratio(short_tasks):
    optimal = score("optimal", tasks=short_tasks, episodes=3)
    assert [row["score_interval"] for row in optimal["tasks"].values()] == [[1, 1]] * 3
    model = Model(TASK)
    exact = solve_day(model).expected_cost / verify(model, Idle(model)).expected_cost
    summary = score("idle", tasks=TASK)
    low, high = summary["score_interval"]
    row = summary["tasks"][TASK]
    assert low < exact < high < low + 0.05 and high < 1
    assert row["score"] == summary["score"] == pytest.approx(row["reference_cost"] / row["mean_cost"])
    days = evaluate("idle", TASK, episodes=2000, gap=False)
    assert (row["mean_played_cost"], row["failure_rate"]) == (
        days["cost"].mean(),
        np.mean(days["violation"] > 0),
    )


@pytest.mark.parametrize(
    "other", ["GridBalanceScarce-v0", pytest.param("GridBalanceYear-v0", marks=pytest.mark.slow)]
)
def test_a_learners_files_hold_each_task_seed_and_day(short_tasks, other):
    summary = score(learner=greedy_or_idle, tasks=[TASK, other], steps=100, seeds=3, episodes=4, out="out")
    assert json.loads(Path("out/score.json").read_text()) | {"out": "out"} == summary
    assert summary["partial"] and len(summary["protocol"]["departures"]) == 4
    assert summary["score"] == pytest.approx(np.mean([row["score"] for row in summary["tasks"].values()]))
    assert [seed["steps_taken"] for seed in summary["tasks"][TASK]["by_seed"]] == [4, 8, 12]

    days = pd.read_csv("out/days.csv")
    assert len(days) == len(days.drop_duplicates(["task", "seed", "day"])) == 2 * 3 * 4
    means = days.groupby(["seed", "task"])[["reference_cost", "adjusted_cost"]].mean()
    by_hand = (means["reference_cost"] / means["adjusted_cost"]).unstack()
    assert np.load("out/scores.npy") == pytest.approx(by_hand.to_numpy())
    played = days.query("task == @other and seed == 1")["cost"]
    assert played.tolist() == pytest.approx(evaluate("idle", other, episodes=4, gap=False)["cost"])


def test_a_stopped_run_resumes_without_training_again(short_tasks, monkeypatch):
    trained = []

    def train_then_stop(learner, asked, *_):
        trained.append(asked.seed)
        if len(trained) == 2:
            raise KeyboardInterrupt
        return Greedy

    monkeypatch.setattr(trial, "_train", train_then_stop)
    arguments = {"learner": "ppo", "tasks": TASK, "seeds": 2, "episodes": 2, "out": "out"}
    with pytest.raises(KeyboardInterrupt):
        score(**arguments)
    with pytest.raises(InputError, match="`steps` changed"):
        score(**arguments, steps=5)
    assert score(**arguments)["score"] and trained == [0, 1, 1]


def test_an_agent_with_other_actions_than_the_tasks_gets_no_score(short_tasks):
    class Fine:
        action_grid = "continuous"

        def act(self, obs, info):
            return np.zeros(1)

    summary = score(Fine(), tasks=TASK, episodes=2)
    assert (
        summary["score"] is None and "score it on GridBalanceContinuous-v0" in summary["errors"][0]["message"]
    )


@pytest.mark.slow
def test_the_continuous_optimum_scores_one_and_levels_score_less(short_tasks):
    arguments = {"tasks": short_tasks[::2], "continuous": True, "episodes": 10}
    optimal = score("optimal", **arguments)
    assert list(optimal["tasks"]) == ["GridBalanceContinuous-v0", "GridBalanceYearContinuous-v0"]
    assert optimal["score"] == 1 and score("idle", **arguments)["score"] < 1
    with_levels = score("optimal", tasks=TASK, episodes=10)["tasks"][TASK]
    assert optimal["tasks"]["GridBalanceContinuous-v0"]["reference_cost"] < with_levels["reference_cost"]


@pytest.mark.slow
def test_repeated_runs_of_a_learner_cover_its_true_score(short_tasks, monkeypatch):
    model = Model(TASK)
    costs = [verify(model, agent(model)).expected_cost for agent in (Greedy, Idle)]
    true_score = solve_day(model).expected_cost / np.mean(costs)
    coin = np.random.default_rng(0)
    monkeypatch.setattr(trial, "_train", lambda *_: ["greedy", "idle"][coin.integers(2)])
    covered = []
    for days_seed in range(60):
        monkeypatch.setattr("experiments.scoring.suite.DAYS_SEED", days_seed)
        low, high = score(learner="ppo", tasks=TASK, episodes=50)["score_interval"]
        covered.append(low <= true_score <= high)
    print(f"{np.mean(covered):.1%}")
    assert np.mean(covered) >= 0.9
