import numpy as np
import pytest

from agents import Greedy, TreePlanner
from experiments.evaluation import AgentError, evaluate
from experiments.evaluation.summary import summarise_days
from experiments.play.days import MAX_EPISODES, MAX_SEED, EvaluationDays
from experiments.play.playing import Player, acts_in_batches
from grid_env import GridBalanceEnv, Model
from grid_env.model.model import VIOLATIONS
from grid_env.readers.history import MeasuredDays, read_history, replay_days


def same(first, second):
    return all(np.array_equal(first[key], second[key]) for key in first if key != "seconds")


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


def test_all_agents_meet_the_same_wind_and_are_not_told_its_seed(short_model, write_agent, tmp_path):
    log = "open(__file__ + '.log', 'a')"
    for name, action in (("a", 2), ("b", "2 + self.calls % 2")):
        body = f"print(self.seed, info['state'].step, info['wind_error_mw'][0], file={log}); return {action}"
        evaluate(
            write_agent(body, name, "def reset(self, seed): self.seed = seed"),
            short_model,
            episodes=5,
            seed=3,
        )
        rows = np.loadtxt(tmp_path / f"{name}.py.log")
        for number, day in enumerate(np.split(rows, np.flatnonzero(rows[:, 1] == 0)[1:])):
            assert day[:, 2].tolist() == short_model.sample_wind(30_000_000 + number)[: len(day), 0].tolist()
            assert day[0, 0] != 30_000_000 + number
        assert len(set(rows[:, 0])) == 5


def test_seeds_share_no_day_with_each_other_or_with_training():
    last = [
        EvaluationDays.select(MAX_EPISODES, seed).part(MAX_EPISODES - 1, 1).reset_seeds()[0]
        for seed in (0, MAX_SEED)
    ]
    assert last[0] < EvaluationDays.select(1, 1).reset_seeds()[0]
    assert last[1] < 2**62


def test_results_are_identical_at_any_worker_count(short_model, write_agent, two_processes):
    unseeded = write_agent("return int(np.random.choice([2, 2, 2, 3])) - (random.random() < 0.1)", "unseeded")
    remembers = write_agent("return 2 + (self.calls % 7 == 0)", "remembers")
    for agent, days in {"greedy": 160, "random": 20, "tree": 10, unseeded: 20, remembers: 20}.items():
        here = evaluate(agent, short_model, episodes=days, seed=5)
        assert same(here, evaluate(agent, short_model, episodes=days, seed=5, executor=two_processes)), agent
        assert not same(here, evaluate(agent, short_model, episodes=days, seed=6))


@pytest.mark.parametrize("batched", [False, True])
def test_an_agent_cannot_alter_its_results_through_info(short_model, write_agent, batched):
    spoil = (
        "[v.fill(0) for v in (obs, info['state'].vector, *info.values()) if isinstance(v, np.ndarray)]; "
        "info.clear(); info['violation'] = None; "
    )
    more = f"def act_batch(self, obs, info): {spoil}return np.full(len(obs), 2)" if batched else ""
    honest = evaluate(write_agent("return 2", "honest"), short_model, episodes=30)
    spoiled = evaluate(write_agent(spoil + "return 2", more=more), short_model, episodes=30)
    assert honest["violation"].any()
    for key in ("cost", "j", "violation", "steps"):
        assert spoiled[key] == pytest.approx(honest[key], abs=1e-9)


def test_an_inherited_batch_method_does_not_replace_an_overridden_act(short_model):
    class Changed(Greedy):
        def act(self, obs, info):
            return 0

    assert acts_in_batches(Greedy(short_model))
    assert not acts_in_batches(Changed(short_model))


def test_an_agent_is_built_once_in_a_worker(short_model, write_agent, tmp_path):
    body = "self.calls == 1 and open(__file__ + '.log', 'a').write('built '); return 2"
    evaluate(write_agent(body, more="def reset(self, seed): pass"), short_model, episodes=8)
    assert (tmp_path / "mine.py.log").read_text() == "built "


def test_evaluate_raises_with_the_agents_traceback(short_model, write_agent):
    with pytest.raises(AgentError, match=r"(?s)ZeroDivisionError.*mine\.py.*1 / 0"):
        evaluate(write_agent("1 / 0"), short_model, episodes=1)


def test_greedy_fails_on_44_days_of_2020(measured_data):
    days = replay_days(read_history([measured_data / "germany-onshore-2020.csv.gz"]), 300, 288)
    record = evaluate("greedy", Model(), history=days)
    assert len(record["cost"]) == 365
    assert np.count_nonzero(record["violation"]) == pytest.approx(44, abs=2)
    assert record["cost"].mean() == pytest.approx(0.738, rel=0.02)


def test_the_one_step_planner_agrees_with_the_reference_over_2000_days():
    model = Model()
    row = summarise_days(
        Player(model, TreePlanner(model, 1), batched=True).play(EvaluationDays.select(2000, 0))
    )
    for key, expected in {"mean_cost": 0.3954, "mean_j": 0.314, "failure_rate": 0.0402}.items():
        low, high = row[f"{key}_interval"]
        assert row[key] == pytest.approx(expected, abs=0.66 * (high - low))  # the 99% interval
