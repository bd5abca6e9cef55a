"""The tasks whose every episode is a new day, drawn or measured."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import Foresight, Greedy, Mpc, Optimal, Shield, Shielded, TreePlanner, VectorShieldWrapper, verify
from agents.learning import train
from experiments.evaluation import compare, evaluate
from grid_env import (
    BudgetError,
    InputError,
    LearningWrapper,
    Model,
    ScenarioError,
    VectorRewardWrapper,
    load_scenario,
)
from grid_env.scenario.year import FORECAST, LOAD
from tests.made_up_wind import made_up_table, save

YEAR, CONGESTED = "GridBalanceYear-v0", "GridBalanceYearCongested-v0"


@pytest.fixture(scope="module")
def short():
    """Two hours with a small battery, so that agents differ and each day is solved at once."""
    base = load_scenario(YEAR)
    return Model(
        base.replace(steps=24, batteries=[base.batteries[0].model_copy(update={"capacity_mwh": 1.0})])
    )


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    table = made_up_table(6, load=True)
    table.loc["2021-01-03 10:00", "wind_actual_mw"] = np.nan
    table.loc["2021-01-05 12:00", "load_mw"] = 200_000
    return table, save(table, tmp_path_factory.mktemp("history") / "wind.csv")


def play(env, agent, **reset):
    (obs, info), steps, ended = env.reset(**reset), [], False
    while not ended:
        obs, reward, ended, _, info = env.step(agent.act(obs, info))
        steps.append([*obs, reward, info["action"], *info["line_flow_mw"], *info["wind_error_mw"]])
    return np.array(steps)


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
    np.testing.assert_allclose(evaluate("greedy", task, episodes=3)["cost"], costs, rtol=1e-6)


def test_drawn_days_keep_the_seasons_and_the_spread():
    model = Model(YEAR)
    days = np.array([model.drawn_days.draw(key) for key in range(3000)])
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


@pytest.mark.parametrize(
    "build",
    [
        Greedy,
        Optimal,
        Mpc,
        TreePlanner,
        lambda model: TreePlanner(model, search="exhaustive"),
        lambda model: Shielded(model, agents.Idle(model)),
    ],
)
def test_an_agent_built_once_plays_each_day_as_one_built_for_that_day(short, build):
    env, agent = gym.make(YEAR, scenario=short.scenario), pickle.loads(pickle.dumps(build(short)))
    for seed in (0, 1, 2, 0):
        played = []
        for each in (agent, build(short.day_for(seed))):
            getattr(each, "reset", int)(0)
            played.append(play(env, each, seed=seed))
        np.testing.assert_array_equal(*played)


def test_a_batch_of_different_days_gets_each_its_own_answer(short):
    envs = gym.make_vec(YEAR, 6, scenario=short.scenario)
    obs, info = envs.reset(
        seed=[0, 1, 0, 2, 1, 3], options={"soc": 0.1, "wind_error_mw": np.linspace(-1, 3, 6)[:, None, None]}
    )
    for shield in (Shield(short), Shield(short, horizon=2)):
        own = [
            Shield(short.days.of(state), horizon=shield.horizon).risks(state) for state in info["state"][:]
        ]
        np.testing.assert_allclose(shield.risks(info["state"]), own, atol=1e-4)
    singly = [Optimal(short).act(row, {"state": info["state"][index]}) for index, row in enumerate(obs)]
    assert Optimal(short).act_batch(obs, info).tolist() == singly and len(set(singly)) > 1


def test_tables_for_too_many_days_at_once_are_refused():
    with pytest.raises(BudgetError, match="each day of a batch, and 64 days at once"):
        VectorShieldWrapper(gym.make_vec(YEAR, 64)).reset(seed=0)


def test_what_needs_one_day_says_so_and_takes_one(short, cli, tmp_path):
    for work in (
        lambda: verify(short, Greedy(short)),
        lambda: agents.solve_day(short),
        lambda: Foresight(short).cost(0),
    ):
        with pytest.raises(InputError, match=r"each episode is a new day.*day_for"):
            work()
    for command in (
        ("verify", "--agent", "greedy"),
        ("export", "--horizon", 1, "--out", tmp_path / "tree.drn"),
    ):
        status, _, error = cli(*command, "--scenario", YEAR)
        assert status == 2 and "each episode is a new day" in error
    day = short.day_for(3)
    assert verify(day, Optimal(short)).expected_cost == pytest.approx(
        agents.solve_day(day).expected_cost, rel=5e-3
    )


def test_compare_measures_the_gap_to_each_days_own_optimum(short, tmp_path):
    summary = compare(["idle", "greedy"], short, episodes=12, foresight=True, out=tmp_path)
    gaps, best = np.zeros(2), 0.0
    for seed in range(12):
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
    assert summary["optimum"]["expected_cost"] == pytest.approx(best / 12)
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


def test_measured_days_bring_their_own_load_forecast_and_error(history):
    table, path = history
    with pytest.warns(
        match=r"4 days will be played.*1 day\(s\) with a gap.*1 day\(s\) that cannot be dispatched.*max_mw"
    ):
        env = gym.make(YEAR, history=[path]).unwrapped
    day, (_, info) = table.loc["2021-01-02"] / 1500, env.reset(options={"date": "2021-01-02"})
    plan = env.model.days.of(info["state"]).day_ahead
    np.testing.assert_allclose(plan.forecast_mw[:-1:12, 0], day.wind_forecast_mw[::4])
    np.testing.assert_allclose(plan.load_mw[:-1:12].sum(axis=1), day.load_mw[::4])
    errors = play(env, Greedy(env.model), options={"date": "2021-01-02", "step": 12})[2::3, -1]
    np.testing.assert_allclose(errors[:8], (day.wind_actual_mw - day.wind_forecast_mw)[5:13])
    assert {env.reset(seed=seed)[1]["date"] for seed in range(40)} == {
        f"2021-01-0{day}" for day in (1, 2, 4, 6)
    }
    for date, cause in (
        ("03", "with a gap"),
        ("05", "cannot be dispatched"),
        ("09", "not among the complete days"),
        ("x", "a date such"),
    ):
        with pytest.raises(InputError, match=cause):
            env.reset(options={"date": f"2021-01-{date}"})
    costs = [
        -play(env, Greedy(env.model), options={"date": date})[:, 27].sum() for date in env.measured.dates
    ]
    np.testing.assert_allclose(evaluate("greedy", YEAR, history=path)["cost"], costs)


def test_a_period_splits_the_days_in_any_environment(history):
    _, path = history
    envs = gym.make_vec(YEAR, 30, history=path, period="2021-01-01/2021-01-02")
    assert set(envs.reset(seed=0)[1]["date"]) == {"2021-01-01", "2021-01-02"}
    fixed = gym.make("GridBalance-v0", history=path, period=("2021-01-06", "2021-01-06"), data_scale=1 / 3000)
    row = history[0].loc["2021-01-06 00:00"]
    assert fixed.reset()[1]["wind_error_mw"] == pytest.approx(
        (row.wind_actual_mw - row.wind_forecast_mw) / 3000
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"period": "2021-01-03/2021-01-03"}, "no whole day to play.*with a gap"),
        ({"period": "2021-01-04/2021-01-01"}, "before it begins"),
        ({"period": "2021"}, "two dates"),
        ({"period": "2021-01-05/2021-01-05"}, "no day can be played.*cannot be dispatched"),
        ({"history": None, "period": "2021-01-01/2021-01-02"}, "give `history` too"),
        ({"data_scale": -1}, "data_scale"),
    ],
)
def test_bad_arguments_are_named(history, arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(YEAR, **{"history": history[1]} | arguments)


def test_a_date_needs_a_history_and_a_history_of_another_size_is_pointed_out(history, tmp_path):
    with pytest.raises(InputError, match="date: needs measured days"):
        gym.make(YEAR).reset(options={"date": "2021-01-01"})
    with pytest.warns(match=r"times as large.*data_scale.*lack a whole load"):
        gym.make(YEAR, history=save(history[0].iloc[:192, :2] / 20, tmp_path / "small.csv"))
