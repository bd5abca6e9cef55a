"""Playing and scoring days, together and one by one."""

import numpy as np
import pytest

from agents import Greedy, TreePlanner
from agents.core.shortcuts import acts_in_batches
from experiments.evaluation import evaluate
from experiments.evaluation.summary import summarise_days
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player
from grid_env import GridBalanceEnv, Model
from grid_env.model.model import VIOLATIONS
from grid_env.readers.history import MeasuredDays


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("measured", [False, True])
def test_records_match_a_plain_loop(short_model, batched, measured):
    errors = np.random.default_rng(0).normal(0, 130, (30, 49)).cumsum(axis=1)
    days = EvaluationDays.select(30, 0, MeasuredDays(("2001-01-01",) * 30, errors, 0) if measured else None)
    agent, env = Greedy(short_model), GridBalanceEnv(short_model.scenario)
    record = Player(short_model, agent, batched=batched).play(days)
    assert 0 < np.count_nonzero(record["violation"]) < 30
    for day in range(30):
        options = {"wind_error_mw": errors[day, :, None] / 1500} if measured else None
        (obs, info), ended, rewards, drift = env.reset(seed=day, options=options), False, [], 0
        while not ended:
            obs, reward, ended, _, info = env.step(agent.act(obs, info))
            rewards.append(reward)
            drift += 0 if info["violation"] else abs(info["frequency_hz"].sum()) / 12
        assert (record["cost"][day], record["j"][day]) == pytest.approx((-sum(rewards), drift), abs=1e-9)
        assert (record["steps"][day], VIOLATIONS[record["violation"][day]]) == (
            len(rewards),
            info["violation"],
        )


@pytest.mark.parametrize("batched", [False, True])
def test_an_agent_cannot_alter_its_results_through_info(short_model, write_agent, batched):
    spoil = (
        "[v.fill(0) for v in (obs, info['state'].vector, *info.values()) if isinstance(v, np.ndarray)]; "
        "info.clear(); info['violation'] = None; "
    )
    more = f"def act_batch(self, obs, info): {spoil}return np.full(len(obs), 2)" if batched else ""
    honest = evaluate(write_agent("return 2", "honest"), short_model, episodes=30, gap=False)
    spoiled = evaluate(write_agent(spoil + "return 2", more=more), short_model, episodes=30, gap=False)
    assert honest["violation"].any()
    for key in ("cost", "j", "violation", "steps"):
        assert spoiled[key] == pytest.approx(honest[key], abs=1e-9)


def test_an_inherited_batch_method_does_not_replace_an_overridden_act(short_model):
    class Changed(Greedy):
        def act(self, obs, info):
            return 0

    assert acts_in_batches(Greedy(short_model))
    assert not acts_in_batches(Changed(short_model))


@pytest.mark.slow
def test_the_one_step_planner_agrees_with_the_reference_over_2000_days():
    model = Model()
    row = summarise_days(
        Player(model, TreePlanner(model, 1), batched=True).play(EvaluationDays.select(2000, 0))
    )
    for key, expected in {"mean_cost": 0.3954, "mean_j": 0.314, "failure_rate": 0.0402}.items():
        low, high = row[f"{key}_interval"]
        assert row[key] == pytest.approx(expected, abs=0.66 * (high - low))  # the 99% interval
