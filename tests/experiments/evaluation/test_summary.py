"""A comparison's summary."""

import numpy as np
import pytest

from agents import Advantages, solve_day
from experiments.evaluation import compare, evaluate
from experiments.evaluation.report.table import findings
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player
from experiments.reporting.action_grids import continuous_task_advice
from grid_env import Model, load_scenario
from tests.short_days import short_day


@pytest.mark.slow
def test_a_gaps_interval_stops_at_the_gap_of_a_day_without_cost(tmp_path, no_figures):
    class Resting:
        action_grid = "continuous"  # so that its gap comes from paired costs

        def __init__(self, model):
            self.rest = model.rest_action()

        def act(self, obs, info):
            return self.rest

    scenario = load_scenario("three-node-year").replace(steps=12)
    (row,) = compare([Resting], scenario, episodes=2, seed=1, out=tmp_path)["agents"]
    assert row["gap_to_optimum_interval"][0] == -1


class Discharging:
    """It ends some days early, and its action of −1 is the number that marks no action among levels."""

    action_grid = "continuous"

    def __init__(self, model):
        pass

    def act(self, obs, info):
        return np.array([-1.0 if info["state"].step % 3 == 2 else 0.123], np.float32)


@pytest.mark.slow
def test_continuous_actions_on_new_days_are_judged_by_their_advantages(tmp_path, no_figures):
    model = Model(load_scenario("three-node-year").replace(steps=6), action_grid="continuous")
    judged = evaluate(Discharging, model, episodes=5, seed=0, gap=True)
    assert len(set(judged["steps"])) > 1
    days = EvaluationDays.select(5, 0)
    for day, day_model, adjusted in zip(
        days.chunks(1), days.models(model), judged["adjusted_cost"], strict=True
    ):
        direct = Player(model, Discharging(model), batched=False).play(day, advantages=Advantages(day_model))
        assert adjusted == pytest.approx(direct["adjusted_cost"][0], rel=1e-6)

    summary = compare([Discharging], model, episodes=2, out=tmp_path)
    assert summary["agents"][0]["gap_estimator"] == "advantages"
    assert summary["optimum"]["error"] >= solve_day(model.days.own).error > 0


def test_the_optimum_states_its_error_and_a_continuous_agent_is_pointed_to_its_own(tmp_path, no_figures):
    model = short_day(steps=4)
    summary = compare([Discharging], model, episodes=2, out=tmp_path)
    error = solve_day(model).error
    assert summary["optimum"]["error"] == error
    assert f"estimated error {error:.2g}" in findings(summary)[0]
    assert any("continuous actions can do, use" in note for note in summary["notes"])
    assert "action_grid=continuous" in continuous_task_advice(model.scenario)
    assert "GridBalanceScarceContinuous-v0" in continuous_task_advice(
        Model("GridBalanceScarce-v0", 7).scenario
    )
