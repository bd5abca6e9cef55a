"""The wrappers that show an operator's screen."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector.utils import iterate

from experiments.evaluation import evaluate
from grid_env import (
    TASKS,
    GridBalanceEnv,
    InputError,
    LearningWrapper,
    LossyWrapper,
    OperatorWrapper,
    VectorLearningWrapper,
    VectorLossyWrapper,
    VectorOperatorWrapper,
)
from grid_env.importing import import_grid
from tests.grid_env.readers.matpower.cases import pglib
from tests.grid_env.wrappers.short_envs import SHORT, make, make_vec
from tests.made_up_wind import made_up_table, save
from tests.new_days import YEAR
from tests.outage_days import NUCLEAR, RTS
from tests.random_grids import random_model
from tests.reference_cases import FOUR_NODE
from tests.short_days import short_day

FAILING = short_day("three-node-year", steps=5, gusty=False).scenario.replace(frequency_limit_hz=0.03)
MODES = ("NextStep", "SameStep", "Disabled")


def named(env, obs):
    return dict(zip(env.observation_names, obs, strict=True))


def values_of(shown, quantity):
    return [value for name, value in shown.items() if name.rpartition("[")[0] == quantity]


def test_the_large_grids_screen_shows_what_info_says():
    env = OperatorWrapper(gym.make(RTS))
    model = env.model
    outages = [{"step": 0, "generator": NUCLEAR}, {"step": 0, "line": "A2"}]
    env.reset(seed=1, options={"outages": outages})
    env.step(model.rest_action())
    obs, *_, info = env.step([4, 5, 4, 3])
    shown = named(env, obs)
    unit_mw = env.power_unit_mw
    assert len(shown) == len(obs)
    assert values_of(shown, "loading") == pytest.approx(
        info["line_flow_mw"] / model.grid.line_limit_mw, abs=1e-6
    )
    assert values_of(shown, "wind_error") == pytest.approx(info["clipped_wind_error_mw"] / unit_mw)
    assert values_of(shown, "soc") == pytest.approx(info["soc"])
    assert values_of(shown, "power") == pytest.approx([0, 0.25, 0, -0.25])
    assert shown["demand_error"] == pytest.approx(info["load_error_mw"] / unit_mw)
    assert shown["lost_generation"] == pytest.approx(info["outage_mw"] / unit_mw, rel=0.01)
    assert shown["reserve_up"] * unit_mw == pytest.approx(model.grid.reserve_up_mw.sum() - 0.09 * 400)
    assert shown["reserve_up"] - shown["reserve_left_up"] == pytest.approx(info["reserve_mw"].sum() / unit_mw)
    assert [name for name in shown if "_out[" in name and shown[name]] == [
        f"generator_out[{NUCLEAR}]",
        "line_out[A2]",
    ]
    forecast_mw = model.day_for(1).day_ahead.forecast_mw[2 + 36, 2]
    assert shown["wind_forecast[+3h][303_WIND_1]"] == pytest.approx(forecast_mw / 847)

    graph = OperatorWrapper(env.env, flat=False)
    graph.reset(seed=1, options={"outages": outages})
    graph.step(model.rest_action())
    tables = graph.step([4, 5, 4, 3])[0]
    nodes = np.array([node.name for node in model.scenario.nodes])
    assert nodes[tables["line_nodes"]].tolist() == [list(line.nodes) for line in model.scenario.lines]
    assert nodes[tables["battery_nodes"]].tolist() == ["313", "303", "317", "122"]
    names = graph.observation_names
    assert tables["lines"][:, names["lines"].index("loading")].tolist() == values_of(shown, "loading")
    lost = tables["nodes"][:, names["nodes"].index("lost_generation")]
    assert nodes[lost > 0].tolist() == ["121"] and lost.sum() == shown["lost_generation"]


@pytest.mark.parametrize("flat", [True, False])
def test_it_shows_nothing_of_the_future_but_forecasts(flat):
    env = OperatorWrapper(GridBalanceEnv(RTS), flat=flat)
    past_mw = [[10.0, 20.0, 30.0, 40.0], [15.0, 25.0, 20.0, 30.0]]
    futures = [
        {"wind_error_mw": [*past_mw, [15.0, 25.0, 20.0, 30.0]], "outages": []},
        {"wind_error_mw": [*past_mw, [-15.0, 90.0, 0.0, 70.0]], "outages": [{"step": 1, "line": "A2"}]},
    ]
    calm, rough = (
        [env.reset(seed=1, options=future)[0], *(env.step(env.model.rest_action())[0] for _ in range(2))]
        for future in futures
    )
    assert [data_equivalence(*pair, exact=True) for pair in zip(calm, rough, strict=True)] == [
        True,
        True,
        False,
    ]


def play_at_random(env, steps):
    """Check each observation against the space, and return the violations that were met."""
    env.action_space.seed(0)
    assert env.reset(seed=0)[0] in env.observation_space
    violations = []
    for _ in range(steps):
        obs, _, terminated, _, info = env.step(env.action_space.sample())
        assert obs in env.observation_space
        if terminated:
            violations.append(info["violation"])
            env.reset()
    return violations


@pytest.mark.parametrize("flat", [True, False])
def test_every_observation_lies_in_the_space_on_any_grid_and_form_of_action(flat):
    scenarios = ["one-node", FOUR_NODE, SHORT.replace(batteries=[]), SHORT.replace(wind_farms=[])]
    envs = [GridBalanceEnv(scenario) for scenario in scenarios]
    envs += [make(action_grid=action_grid) for action_grid in ("fixed", "balanced", "continuous")]
    violations = [kind for env in envs for kind in play_at_random(OperatorWrapper(env, flat=flat), 9)]
    assert {None, "line"} <= set(violations)

    env = OperatorWrapper(make(), flat=flat)
    env.reset(seed=0, options={"wind_error_mw": [[0.0], [1e6]]})
    assert env.step(0)[0] in env.observation_space


@pytest.mark.slow
@pytest.mark.parametrize("flat", [True, False])
def test_every_task_and_an_imported_grid_pass_gymnasiums_checks(flat):
    for scenario in [*TASKS, import_grid(pglib("39_epri"))]:
        env = OperatorWrapper(gym.make("GridBalance-v0", scenario=scenario, info="numeric"), flat=flat)
        check_env(env, skip_render_check=True)
        play_at_random(env, 40)
    for seed in range(20):
        play_at_random(OperatorWrapper(GridBalanceEnv(random_model(seed).scenario), flat=flat), 14)


@pytest.mark.slow
def test_a_measured_day_shows_its_own_forecast(tmp_path):
    table = made_up_table(2, load=True)
    env = OperatorWrapper(gym.make(YEAR, history=[save(table, tmp_path / "wind.csv")]))
    shown = named(env, env.reset(options={"date": "2021-01-01", "step": 12})[0])
    day = table.loc["2021-01-01"] / 1500
    rated_mw = env.model.scenario.wind_farms[0].rated_mw
    assert shown["wind_forecast[+2h][0]"] * rated_mw == pytest.approx(day.wind_forecast_mw.iloc[12])
    error_mw = (day.wind_actual_mw - day.wind_forecast_mw).iloc[4]
    assert shown["wind_error[0]"] * env.power_unit_mw == pytest.approx(error_mw)


@pytest.mark.parametrize(
    ("mode", "vectorization", "info", "flat"),
    [
        ("NextStep", "vector_entry_point", "full", True),
        ("SameStep", "vector_entry_point", "full", False),
        ("Disabled", "vector_entry_point", "numeric", True),
        pytest.param("NextStep", "sync", "numeric", False, marks=pytest.mark.slow),
        pytest.param("SameStep", "sync", "full", True, marks=pytest.mark.slow),
        pytest.param("Disabled", "sync", "full", False, marks=pytest.mark.slow),
    ],
)
def test_a_vector_behind_a_link_shows_what_single_environments_do(mode, vectorization, info, flat):
    link = {"measurement_loss": 0.3}
    task = make_vec(mode, vectorization, count=2, scenario=FAILING, info=info)
    envs = VectorOperatorWrapper(VectorLossyWrapper(task, **link), flat=flat)
    twins = [OperatorWrapper(LossyWrapper(make(scenario=FAILING), **link), flat=flat) for _ in range(2)]
    obs, _ = envs.reset(seed=0)
    expected = [twin.reset(seed=seed)[0] for seed, twin in enumerate(twins)]
    ended = np.zeros(2, np.bool_)
    endings = 0
    for step in range(12):
        assert obs in envs.observation_space
        assert data_equivalence(list(iterate(envs.observation_space, obs)), expected, exact=True)
        actions = np.array([2, 1 + step % 3])
        expected = [
            twin.reset()[0] if has_ended else twin.step(action)[0]
            for twin, action, has_ended in zip(twins, actions, ended, strict=True)
        ]
        obs, _, ended, _, step_info = envs.step(actions)
        endings += ended.sum()
        if mode == "NextStep" or not ended.any():
            continue
        for index in np.flatnonzero(ended):
            if mode == "SameStep":
                assert data_equivalence(step_info["final_obs"][index], expected[index], exact=True)
            expected[index] = twins[index].reset()[0]
        if mode == "Disabled":
            obs, _ = envs.reset(options={"reset_mask": ended.copy()})
        ended[:] = False
    assert endings >= 4


@pytest.mark.parametrize("link_is_outside", [True, False])
def test_a_late_link_leaks_nothing(link_is_outside):
    def late(env):
        return LossyWrapper(env, measurement_delay=2)

    env = late(OperatorWrapper(make())) if link_is_outside else OperatorWrapper(late(make()))
    seen, true = (
        [each.reset(seed=0)[0], *(each.step(action)[0] for action in (1, 3, 2, 1, 2))]
        for each in (env, OperatorWrapper(make()))
    )
    assert np.array_equal(seen, [true[0], true[0], *true[:-2]])


@pytest.mark.parametrize("mode", MODES)
def test_around_the_learning_wrapper_it_follows_the_episodes_that_are_cut(mode):
    envs = VectorOperatorWrapper(VectorLearningWrapper(make_vec(mode), exploring_steps=2))
    time = envs.observation_names.index("time_of_day")
    envs.reset(seed=0)
    obs, _ = envs.reset()
    for _ in range(6):
        before = obs[:, time]
        obs, _, terminated, truncated, info = envs.step(np.full(3, 2))
        if mode == "Disabled" and (terminated | truncated).any():
            obs, _ = envs.reset(options={"reset_mask": terminated | truncated})
        assert obs[:, time] == pytest.approx(envs.unwrapped.state.step / 4 - 1)
        for index in np.flatnonzero(info.get("_final_obs", [])):
            assert info["final_obs"][index][time] == pytest.approx(before[index] + 0.25)


def test_copies_go_on_alike():
    single = OperatorWrapper(make(scenario=FAILING), flat=False)
    vector = VectorOperatorWrapper(make_vec("NextStep", scenario=FAILING))
    for env, action in ((single, 2), (vector, np.full(3, 2))):
        env.reset(seed=0)
        twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
        obs = env.step(action)[0]
        assert all(data_equivalence(twin.step(action)[0], obs, exact=True) for twin in twins)
    assert gym.make(single.spec).observation_space == single.observation_space


def calm_day():
    profile = SHORT.profile
    halved = tuple(forecast_mw / 2 for forecast_mw in profile.wind_forecast_mw)
    return make().unwrapped.model.with_day(profile.model_copy(update={"wind_forecast_mw": halved}))


class FollowsSurplus:
    def __init__(self, model):
        env = OperatorWrapper(GridBalanceEnv(model.scenario))
        self.observation_space = env.observation_space
        self._surplus = env.observation_names.index("surplus")

    def act(self, obs, info):
        return 2 + int(np.sign(obs[self._surplus]))


def test_an_agent_behind_it_scores_what_it_does_by_hand():
    model = short_day(steps=6)
    env = OperatorWrapper(GridBalanceEnv(model.scenario))
    agent = FollowsSurplus(model)
    obs, info = env.reset(seed=0)
    cost, ended = 0.0, False
    while not ended:
        obs, reward, ended, _, info = env.step(agent.act(obs, info))
        cost -= reward
    days = evaluate(agent, model, episodes=1, wrappers=[OperatorWrapper])
    assert days["cost"].tolist() == pytest.approx([cost])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: OperatorWrapper(make(info="none")), 'OperatorWrapper: reads info."state"'),
        (lambda: OperatorWrapper(make(), flat="no"), "flat: must be True or False"),
        (lambda: OperatorWrapper(make_vec("NextStep")), "use VectorOperatorWrapper"),
        (lambda: LearningWrapper(OperatorWrapper(make(), flat=False)), "which OperatorWrapper replaces"),
        (lambda: VectorLossyWrapper(VectorOperatorWrapper(make_vec("NextStep"), flat=False)), "got dicts"),
        (lambda: OperatorWrapper(make()).reset(options={"day": calm_day()}), "has only one day"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
