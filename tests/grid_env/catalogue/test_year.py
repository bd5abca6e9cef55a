"""The tasks whose every episode is a new day."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import Foresight, Greedy, Optimal, verify
from agents.learning import train
from experiments.evaluation import compare, evaluate
from grid_env import (
    InputError,
    LearningWrapper,
    Model,
    ScenarioError,
    VectorRewardWrapper,
    load_scenario,
)
from grid_env.scenario.year import FORECAST, LOAD
from tests.new_days import CONGESTED, YEAR, play, short_year


@pytest.fixture(scope="module")
def short():
    return short_year()


@pytest.mark.parametrize("task", [YEAR, CONGESTED])
def test_each_seed_is_another_day(task):
    env = gym.make(task)
    firsts = [env.reset(seed=seed) for seed in range(200)]
    assert len({obs.tobytes() for obs, _ in firsts}) == 200
    assert len({info["wind_error_mw"].item() for _, info in firsts}) > 10
    assert env.reset(seed=7)[0].tolist() == firsts[7][0].tolist() != env.reset()[0].tolist()


@pytest.mark.parametrize(
    ("task", "costs"),
    [(YEAR, [0.41052604, 0.40220151, 0.18787158]), (CONGESTED, [0.21377517, 0.11701495, 4.87701896])],
)
def test_the_seeded_days_stay(task, costs):
    np.testing.assert_allclose(evaluate("greedy", task, episodes=3, gap=False)["cost"], costs, rtol=1e-6)


def test_drawn_days_keep_the_seasons_and_the_spread():
    model = Model(YEAR)
    days = np.array([model.source.draw(key) for key in range(3000)])
    load, wind = days[:, LOAD].mean(axis=1), days[:, FORECAST].mean(axis=1)
    # Of Germany's days from 2016 to 2019, in GW.
    np.testing.assert_allclose(np.quantile(wind, [0.1, 0.5, 0.9]) / 1000, [2.8, 7.7, 20.7], rtol=0.12)
    np.testing.assert_allclose(np.quantile(load, [0.1, 0.5, 0.9]) / 1000, [47.0, 58.0, 65.4], rtol=0.02)
    assert np.median(np.abs(np.diff(days[:, FORECAST])).mean(axis=1)) == pytest.approx(473, rel=0.1)
    assert np.corrcoef(load, wind)[0, 1] > 0.1  # both are high in winter


@pytest.mark.parametrize("options", [{}, {"step": 100, "soc": 0.3}, {"step": 9, "wind_error_mw": [[0.77]]}])
def test_a_day_drawn_in_the_kernel_is_the_day_of_its_model(options):
    env = gym.make(CONGESTED).unwrapped
    agent = Greedy(env.model)
    for seed in range(4):
        day = env.model.day_for(seed)
        drawn = play(env, agent, seed=seed, options=options)
        np.testing.assert_allclose(
            drawn, play(env, agent, seed=seed, options=options | {"day": day}), atol=1e-6
        )
        if not options:
            np.testing.assert_array_equal(drawn[:, -1], env.model.sample_wind(seed)[1 : len(drawn) + 1, 0])


def test_the_observation_shows_the_coming_hours_and_the_model_answers_for_the_states_day():
    env = gym.make(YEAR).unwrapped
    obs, info = env.reset(seed=5, options={"step": 180})
    plan, times = (
        env.model.day_for(5).day_ahead,
        np.minimum(180 + 12 * np.array([0, 1, 2, 3, 4, 6, 9, 12]), 288),
    )
    np.testing.assert_allclose(obs[-16:-8], plan.forecast_mw[times, 0] / 17.5 - 1, atol=1e-6)
    np.testing.assert_allclose(obs[-8:], (plan.required_mw[times] - 25) / 35, atol=1e-6)
    np.testing.assert_allclose(env.model.observe(info["state"]), obs, atol=1e-6)
    outcomes, (_, reward, *_, after) = env.model.outcomes(info["state"], 2), env.step(2)
    (same,) = [each for each in outcomes if np.allclose(each.state.vector, after["state"].vector, atol=1e-8)]
    assert same.cost == pytest.approx(-reward)
    with pytest.raises(InputError, match="of another day"):
        env.model.rows(info["state"])
    hidden = LearningWrapper(env, forecast_gain=0).reset(seed=5)[0]
    assert not hidden[-16:].any() and hidden[:-16].any()


def test_the_vector_plays_the_single_days_through_resets_and_copies():
    native, sync = (gym.make_vec(YEAR, 3, vectorization_mode=mode) for mode in ("vector_entry_point", "sync"))
    native = VectorRewardWrapper(native, lambda step: step.reward)
    np.testing.assert_array_equal(native.reset(seed=1)[0], sync.reset(seed=1)[0])
    for step, actions in enumerate(np.random.default_rng(0).integers(5, size=(60, 3))):
        if step == 30:
            native = pickle.loads(pickle.dumps(copy.deepcopy(native.env)))
        for ours, theirs in zip(native.step(actions)[:3], sync.step(actions)[:3], strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_what_needs_one_day_says_so_and_takes_one(short):
    for work in (
        lambda: verify(short, Greedy(short)),
        lambda: agents.solve_day(short),
        lambda: Foresight(short).cost(0),
    ):
        with pytest.raises(InputError, match=r"each episode is a new day.*day_for"):
            work()
    day = short.day_for(3)
    assert verify(day, Optimal(short)).expected_cost == pytest.approx(
        agents.solve_day(day).expected_cost, rel=5e-3
    )


@pytest.mark.slow
def test_compare_measures_the_gap_to_each_days_own_optimum(short, tmp_path):
    summary = compare(["idle", "greedy"], short, episodes=4, foresight=True, out=tmp_path)
    gaps, best = np.zeros(2), 0.0
    for seed in range(4):
        day, env = short.day_for(seed), gym.make(YEAR, scenario=short.scenario)
        sums = []
        for agent in (agents.Idle(day), Greedy(day), Optimal(day)):
            (obs, info), ended = env.reset(seed=seed), False
            sums.append(0.0)
            while not ended:
                state = info["state"]
                obs, _, ended, _, info = env.step(agent.act(obs, info))
                sums[-1] += agents.Advantages(day).of(state, [info["action"]])[0]
        gaps, best = gaps + sums[:2] - sums[2], best + sums[2]
    assert [row["gap_to_optimum"] for row in summary["agents"]] == pytest.approx(gaps / best)
    assert summary["optimum"]["expected_cost"] == pytest.approx(best / 4)
    assert summary["foresight"]["mean_cost"] <= summary["optimum"]["mean_cost_on_these_days"] + 1e-4


def test_a_policy_trains_on_new_days_and_can_be_kept_from_the_forecast(short):
    settings = {"validation_days": 8, "forecast_gain": 0.0}
    policy = train("ppo", short, steps=256, shield={"horizon": 1}, hyperparameters=settings)
    for part in ("acting", "ramps"):  # all that reads the observation
        weights = policy._networks[part][0][0][: short.observation_size]
        assert not weights[-16:].any() and weights[:-16].any()


def test_a_year_that_the_generators_cannot_follow_is_refused():
    base = load_scenario(YEAR)
    with pytest.raises(ScenarioError, match="none of 200 days sampled from it can be dispatched"):
        Model(base.replace(year=base.year.model_copy(update={"ceiling_mw": (1e9,)})))
