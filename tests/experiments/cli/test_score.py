"""`gridbalance score`."""

import json
from pathlib import Path

import pandas as pd
import pytest

from experiments.scoring.baselines.store import read_days, read_reference
from experiments.scoring.protocol import ALL_TASKS, has_optimum, num_test_days
from experiments.workers.methods import VERSIONS

TASK = "GridBalance-v0"
OTHER = "GridBalanceScarce-v0"
EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
FAULTY = """
def train(training, fault):
    if (training.task, training.seed) != ("GridBalanceScarce-v0", 1):
        return "greedy"
    if fault == "raises":
        raise RuntimeError("diverged")
    if fault == "returns nothing":
        return None
    if fault == "returns a function":
        return lambda obs, info: 2
    if fault == "returns a network":
        return type("Network", (), {"forward": None, "__call__": None})()
    envs = training.make_vec(12)
    envs.reset()
    try:
        envs.step([2] * 12)
    except Exception:
        if fault == "hides its overrun":
            return "greedy"
        raise
"""
IN_SUBPROCESSES = """
import multiprocessing

def play(env):
    env.reset(seed=0)
    env.step(2)

def train(training):
    envs = training.make_vec(2, vectorization_mode="async", vector_kwargs={"context": "fork"})
    envs.reset(seed=0)
    for _ in range(1 + 9 * training.seed):
        envs.step([2, 2])
    envs.close()
    process = multiprocessing.get_context("spawn").Process(target=play, args=[training.make()])
    process.start()
    process.join()
    return "greedy"
"""


def read_score(folder):
    return json.loads(Path(folder, "score.json").read_text())


@pytest.fixture
def score(cli, short_tasks):
    return lambda *arguments: cli("score", "--task", TASK, "--episodes", 3, "--workers", 0, *arguments)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raises", "RuntimeError: diverged"),
        ("returns nothing", "it returned None, which is no agent"),
        ("returns a function", "it returned <function"),
        ("returns a network", "it returned <"),
        ("overruns", "it passed its budget of 10 steps"),
        ("hides its overrun", "it passed its budget of 10 steps"),
    ],
)
def test_a_failed_training_is_named_and_loses_nothing_else(score, fault, cause):
    Path("mine.py").write_text(FAULTY)
    learner = f"mine.py:train:fault={fault}"
    status, output, error = score(
        "--learner", learner, "--task", OTHER, "--steps", 10, "--seeds", 2, "--out", "out"
    )
    assert status == 2 and f"failed on {OTHER}, seed 1: {cause}" in error and "Traceback" not in error
    assert "There is no overall score" in output and "took no step" in output
    assert "took no step" in read_score("out")["protocol"]["departures"][-1]
    summary = read_score("out")
    assert (
        summary["score"] is summary["tasks"][OTHER]["score"] is None and summary["tasks"][TASK]["score"] > 0
    )
    assert not Path("out/scores.npy").exists()
    kept = pd.read_csv("out/days.csv").groupby(["task", "seed"]).size()
    assert kept.to_dict() == {(TASK, 0): 3, (TASK, 1): 3, (OTHER, 0): 3}
    assert Path("out/score-errors.txt").exists() == (fault == "raises")


def test_a_second_attempt_says_that_it_kept_the_trainings_that_had_finished(score):
    Path("mine.py").write_text("def train(training):\n    return open(f'{training.seed}.txt').read()\n")
    arguments = "--learner", "mine.py:train", "--seeds", 2, "--out", "out"
    Path("0.txt").write_text("idle")
    assert score(*arguments)[0] == 2 and "earlier attempt" not in str(read_score("out")["notes"])
    Path("1.txt").write_text("greedy")
    assert score(*arguments)[0] == 0 and "earlier attempt" in str(read_score("out")["notes"])

    score("--agent", "idle", "--against", "out", "--out", "other")  # no step of that learner was counted
    assert read_score("other")["baselines"][0]["group"] == "Other agents, outside the budgets"


def test_a_run_in_which_all_fails_leaves_earlier_results(score):
    Path("mine.py").write_text("def train(training):\n    1 / 0\n")
    assert score("--agent", "idle", "--out", "out")[0] == 0
    earlier = read_score("out")
    status, _, error = score("--learner", "mine.py:train", "--seeds", 2, "--out", "out", "--overwrite")
    assert status == 2 and error.count("ZeroDivisionError") == 1 and "seed 0, seed 1" in error
    assert read_score("out") == earlier and 'mine.py", line 2' in Path("out/score-errors.txt").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "either --agent or --learner"),
        (("--agent", "idle", "--learner", "ppo"), "either --agent or --learner"),
        (("--agent", "ppo"), "with --learner ppo"),
        (("--agent", "idle", "--steps", 5), "--steps: is for a --learner"),
        (("--agent", "idle", "--task", "GridBalanceRTS-v0"), "--task: must be one of"),
        (("--agent", "idle", "--against", "nowhere"), "score.json: cannot be read"),
        (("--learner", "sac"), "with --continuous"),
        (("--learner", "greedy"), "must be FILE.py:FUNCTION"),
        (("--learner", "ppo:steps=5"), "takes no options"),
        (("--learner", "ppo", "--steps", 0), "--steps: must be"),
        (("--learner", "ppo", "--seeds", 101), "--seeds: must be"),
        (("--learner", "absent.py:train"), "absent.py: cannot be read"),
        (("--learner", "mine.py:learn"), "defines no function learn, but "),
        (("--learner", "mine.py:train"), "missing a required argument: 'fault'"),
        (("--learner", "broken.py:train"), "No module named 'no_such_library'"),
    ],
)
def test_a_mistake_is_refused_before_any_training(score, arguments, cause):
    Path("mine.py").write_text(FAULTY)
    Path("broken.py").write_text("import no_such_library")
    status, _, error = score(*arguments, "--out", "out")
    assert status == 2 and cause in error and not Path("out").exists()


def test_another_run_is_ranked_beside_this_one_only_if_it_is_whole_and_of_this_protocol(score, monkeypatch):
    score("--agent", "idle", "--out", "first")
    assert "idle in first" in score("--agent", "greedy", "--against", "first", "--out", "second")[1]
    first, second = read_score("first"), read_score("second")
    assert second["baselines"][0]["difference"] == pytest.approx(second["score"] - first["score"])

    days = pd.read_csv("first/days.csv")
    # as a spreadsheet sorts and saves it
    days[::-1].to_csv("first/days.csv", index=False, encoding="utf-8-sig")
    assert score("--agent", "greedy", "--against", "first")[0] == 0
    monkeypatch.setitem(VERSIONS, "idle", 9)
    assert "another version of idle" in score("--agent", "greedy", "--against", "first")[2]
    days[1:].to_csv("first/days.csv", index=False)
    assert "are not as they were written" in score("--agent", "greedy", "--against", "first")[2]
    first["protocol"]["version"] = 2
    Path("first/score.json").write_text(json.dumps(first))
    status, _, error = score("--agent", "greedy", "--against", "first")
    assert status == 2 and "under version 2 of the protocol" in error


def test_the_small_tasks_references_are_stored_and_are_the_optimums():
    optima = {TASK: 0.3791, OTHER: 0.6500, "GridBalanceCongested-v0": 0.4518}
    assert {task: read_reference(task).cost.mean() for task in optima} == pytest.approx(optima, abs=5e-4)
    for task in filter(has_optimum, ALL_TASKS):
        (optimal,) = read_days("optimal", task).adjusted_cost
        assert len(optimal) == num_test_days(task) and optimal == pytest.approx(
            read_reference(task).cost, abs=1e-6
        )


@pytest.mark.slow
def test_greedy_scores_as_it_is_stored(cli, in_empty_folder):
    assert cli("score", "--agent", "greedy", "--task", TASK, "--workers", 0, "--out", "out")[0] == 0
    summary = read_score("out")
    differences = {row["name"]: row["difference_interval"] for row in summary["baselines"]}
    assert round(summary["score"], 2) == 0.96 and "not stored" not in str(summary["notes"])
    assert differences["greedy"] == pytest.approx([0, 0], abs=1e-6) and max(differences["optimal"]) < 0
    assert Path("out/profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_steps_in_a_workers_subprocesses_are_counted_and_stopped(cli, in_empty_folder):
    Path("mine.py").write_text(IN_SUBPROCESSES)
    arguments = "--task", TASK, "--steps", 10, "--seeds", 2, "--episodes", 2, "--workers", 1, "--out", "out"
    status, _, error = cli("score", "--learner", "mine.py:train", *arguments)
    assert status == 2 and "seed 1: it passed its budget" in error
    assert read_score("out")["tasks"][TASK]["steps_taken"] == 3


@pytest.mark.slow
@pytest.mark.parametrize("library", ["stable_baselines3", "torchrl"])
def test_an_example_learner_is_scored(cli, in_empty_folder, library):
    pytest.importorskip(library)
    file = EXAMPLES / ("learner_torchrl.py" if library == "torchrl" else "learner_sb3.py")
    arguments = (
        "--task",
        TASK,
        "--steps",
        3000,
        "--seeds",
        1,
        "--episodes",
        10,
        "--workers",
        0,
        "--out",
        "out",
    )
    assert cli("score", "--learner", f"{file}:train", *arguments)[0] == 0
    assert 3000 <= read_score("out")["tasks"][TASK]["steps_taken"] <= 3300
