"""What `compare` and `evaluate` take and raise."""

import functools
import threading
from pathlib import Path

import numpy as np
import pytest

from agents import Greedy
from experiments.evaluation import AgentError, compare, evaluate
from grid_env import InputError, Model
from grid_env.readers.history import read_history, replay_days

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


def test_evaluate_raises_with_the_agents_traceback(short_model, write_agent):
    with pytest.raises(AgentError, match=r"(?s)ZeroDivisionError.*mine\.py.*1 / 0"):
        evaluate(write_agent("1 / 0"), short_model, episodes=1)


def test_greedy_fails_on_44_days_of_2020(measured_data):
    days = replay_days(read_history([measured_data / "germany-onshore-2020.csv.gz"]), 300, 288)
    record = evaluate("greedy", Model(), history=days)
    assert len(record["cost"]) == 365
    assert np.count_nonzero(record["violation"]) == pytest.approx(44, abs=2)
    assert record["cost"].mean() == pytest.approx(0.738, rel=0.02)


@pytest.mark.slow
def test_classes_instances_and_names_play_the_same_days_anywhere(tight_scenario, short_model, two_processes):
    class Local(Greedy):
        pass

    agents = [Local, Local(short_model), functools.partial(Local), "greedy"]
    for executor in (None, two_processes):
        summary = compare(agents, tight_scenario, episodes=6, gap=False, executor=executor)
        assert [row["agent"] for row in summary["agents"]] == ["Local", "Local 2", "Local 3", "greedy"]
        assert len({row["mean_cost"] for row in summary["agents"]}) == 1
    assert compare({"mine": Local}, short_model, episodes=2, gap=False)["best"] == "mine"
    (locked := Local(short_model)).lock = threading.Lock()
    assert len(evaluate(locked, short_model, episodes=2)["cost"]) == 2
    with pytest.raises(InputError, match="Local: cannot be sent to workers"):
        evaluate(locked, short_model, episodes=2, executor=two_processes)
    with pytest.raises(InputError, match="neither a name, a class"):
        evaluate(3, short_model)


def test_a_task_id_and_a_historys_path():
    rows = [f"2024-01-{15 + hour // 24}T{hour % 24:02d}:00Z,9000,{9000 + 10 * hour}" for hour in range(49)]
    Path("wind.csv").write_text("\n".join(["time_utc,wind_forecast_mw,wind_actual_mw", *rows]))
    summary = compare("idle", "GridBalanceScarce-v0", history="wind.csv")
    assert (summary["scenario"], summary["dates"]) == ("three-node-scarce", ["2024-01-15", "2024-01-16"])
    with pytest.raises(InputError, match="there is no task GridBalance-v9"):
        evaluate("idle", "GridBalance-v9")
    with pytest.raises(InputError, match="history: must be a path"):
        evaluate("idle", "three-node", history=3)
