"""The smoothing of the conditional model: its fit, its chain, its file, and the code that uses it."""

import json
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy, Optimal, solve_day, verify
from experiments.evaluation import evaluate
from grid_env import ConditionalChain, Model, SeriesErrors, load_scenario, save_scenario
from grid_env.history.hours import Hours
from grid_env.readers.history import History, read_series
from grid_env.replay.series import kinds_of
from grid_env.uncertainty.contract import Site
from grid_env.uncertainty.draws import DayForecast, draw_errors
from tests.made_up_wind import made_up_series, made_up_table, smoothed

PLAIN = load_scenario("three-node-year").wind_model
SMOOTH = PLAIN.model_copy(update={"smoothing": 0.8})


@cache
def short_day():
    base = load_scenario("three-node")
    battery = base.batteries[0].model_copy(update={"capacity_mwh": 2.0})
    return Model(base.replace(steps=24, wind_model=SMOOTH, forecast_scale=2.0, batteries=[battery]))


def sampled_over_measured(model, history, step_seconds=300):
    """The ratios of the total error's change over a quarter of an hour and over an hour, and of its size."""
    site = Site.of_series(step_seconds, kinds_of(history))
    days = [DayForecast(number, each, None) for number, each in enumerate(model.outlooks(Hours.of(history)))]
    sampled = np.vstack([draw_errors(model, site, 86_400 // step_seconds, day, 10) for day in days])
    sampled = sampled.sum(axis=2)[:, :: 900 // step_seconds]
    measured = history.surplus_mw.sum(axis=1)
    changes = [np.diff(sampled[:, ::rows]).std() / np.diff(measured[::rows]).std() for rows in (1, 4)]
    return [*changes, sampled.std() / measured.std()]


@pytest.mark.parametrize(
    ("halflife_rows", "step_seconds"),
    [
        (1.2, 300),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in [(0.5, 300), (1.2, 60), (1.2, 900)]),
    ],
)
def test_a_fitted_model_changes_as_little_as_its_data_and_errs_as_much(halflife_rows, step_seconds):
    history = History(smoothed(made_up_table(60), halflife_rows), 900)
    model = ConditionalChain.fit(history)
    quarter, hour, size = sampled_over_measured(model, history, step_seconds)
    assert quarter == pytest.approx(1, abs=0.08 if step_seconds == 300 else 0.25)
    assert hour == pytest.approx(1, abs=0.2) and size == pytest.approx(1, abs=0.15)
    assert sampled_over_measured(model.model_copy(update={"smoothing": 0.0}), history)[0] > 1.2


@pytest.mark.slow
def test_so_does_the_sum_of_several_series_whose_file_is_then_of_version_2(tmp_path):
    history = read_series(smoothed(made_up_series(60), 0.7), errors="wind,solar")
    model = SeriesErrors.fit(history)
    assert model.total.smoothing > 0.3
    assert sampled_over_measured(model, history)[0] == pytest.approx(1, abs=0.15)
    model.save(path := tmp_path / "series.json")
    assert json.loads(path.read_text())["format_version"] == 2 and SeriesErrors.load(path) == model


@pytest.mark.parametrize("rows", [1, 8], ids=["as rough as the plain chain", "coarser than hourly"])
def test_data_that_shows_no_need_of_smoothing_gets_none(rows):
    table = made_up_table(40).clip(lower=0)
    table = table if rows == 1 else smoothed(table, 6)[::rows]
    assert ConditionalChain.fit(History(table, 900 * rows)).smoothing == 0


def test_only_a_model_with_smoothing_has_a_file_of_version_2(tmp_path):
    for model, version in ((PLAIN, 1), (SMOOTH, 2)):
        scenario = load_scenario("three-node").replace(wind_model=model)
        save_scenario(scenario, tmp_path / "saved.toml")
        assert load_scenario(tmp_path / "saved.toml") == scenario
        model.save(path := tmp_path / "model.json")
        fields = json.loads(path.read_text())
        assert fields["format_version"] == version and ("smoothing" in fields) == (version == 2)


def test_the_error_trails_the_plain_chains_own_path_and_the_tree_stays_narrow():
    model = short_day()
    plain = Model(model.scenario.replace(wind_model=PLAIN))
    assert model.uncertainty.sizes == [994] and model.max_successors() == plain.max_successors()
    matrices = model.uncertainty.parts[0].transitions[77], plain.uncertainty.parts[0].transitions[77]
    whatever_the_lag = matrices[0].toarray().reshape(7, 142, 7, 142).sum(axis=2)
    np.testing.assert_allclose(whatever_the_lag, np.tile(matrices[1], (7, 1, 1)))


def test_a_moving_error_is_read_as_one_that_will_move_on():
    model = short_day()
    (wind,) = model.uncertainty.parts
    matrix = wind.transitions[wind.regimes(model.day_ahead)[0]]
    values_mw = wind.error_mw[:, 0]
    expected_mw = []
    for before_mw in (0.15, 0.0, -0.15):
        state = wind.read(np.array([[before_mw], [0.0]]), model.day_ahead, 0)[-1]
        assert abs(values_mw[state]) < 0.1
        expected_mw.append((matrix @ values_mw - values_mw)[state])
    assert expected_mw[0] < expected_mw[1] < expected_mw[2]


@pytest.mark.slow
def test_verify_the_optimum_and_the_tree_agree_with_sampled_days():
    model = short_day()
    exact, days = verify(model, Greedy(model)), evaluate("greedy", model, episodes=4000)
    assert exact.failure_probability > 0.02
    assert abs(exact.expected_cost - days["cost"].mean()) < 2.58 * days["cost"].std() / np.sqrt(4000)
    best = solve_day(model).expected_cost
    assert best < exact.expected_cost
    assert best == pytest.approx(verify(model, Optimal(model)).expected_cost, rel=5e-3)
    tree, greedy = (
        evaluate(agent, model, episodes=20)["cost"].mean() for agent in ("tree:horizon=2", "greedy")
    )
    assert tree < 1.1 * greedy


@pytest.mark.slow
def test_the_new_days_of_a_year_are_the_same_in_the_environment_and_in_sample_errors():
    scenario = load_scenario("three-node-year").replace(wind_model=SMOOTH, steps=24)
    sampled = Model(scenario).sample_errors(3, seed=5)["wind"]
    env = gym.make("GridBalanceYear-v0", scenario=scenario)
    for day, errors_mw in enumerate(sampled):
        met = [env.reset(seed=5 + day)[1]["clipped_wind_error_mw"]]
        for _ in range(24):
            obs, *_, info = env.step(env.unwrapped.model.rest_action())
            assert obs in env.observation_space
            met.append(info["clipped_wind_error_mw"])
        np.testing.assert_allclose(met, errors_mw, atol=1e-9)
