"""The conditional wind model: its chain and its file."""

import dataclasses

import numpy as np
import pytest

from agents import Greedy, Optimal, solve_day, verify
from experiments.evaluation import evaluate
from grid_env import ConditionalChain, InputError, Model, ScenarioError, load_scenario, save_scenario
from grid_env.history.hours import Hours
from grid_env.kernel.conditional import list_moments
from grid_env.readers.history import History
from grid_env.uncertainty.conditional import ConditionalWind
from grid_env.uncertainty.sampler import Uncertainty
from tests.made_up_wind import made_up_table

SHIPPED = load_scenario("three-node-year").wind_model


def moments(chain, forecast_mw):
    table = np.empty((24, 2))
    list_moments(ConditionalWind(chain, 300).conditions, chain.outlook(forecast_mw), table)
    return table


def test_an_outlook_knows_no_error_of_its_own_day():
    table = made_up_table(12)
    before = SHIPPED.outlooks(Hours.of(History(table.copy(), 900)))
    table.iloc[96 * 8 :, 1] += 5000
    after = SHIPPED.outlooks(Hours.of(History(table, 900)))
    assert (before == after).all(axis=1).tolist() == [True] * 9 + [False] * 3


@pytest.mark.parametrize("step_seconds", [60, 300, 3600])
def test_the_chain_has_the_fitted_mean_and_variance_at_any_step(step_seconds):
    chain, forecast = (
        SHIPPED.model_copy(update={"growth": 0.0, "rough_factor": 1.0}),
        np.linspace(12e3, 30e3, 25),
    )
    steps, wind = 6 * 3600 // step_seconds, ConditionalWind(chain, step_seconds)
    day = dataclasses.replace(
        Model().day_ahead, forecast_mw=np.zeros((steps + 1, 1)), outlook=chain.outlook(forecast)
    )
    errors, odds = wind.error_mw[:, 0] / chain.unit_mw, np.eye(142)[45]
    for regime in wind.regimes(day):
        odds = odds @ wind.transitions[regime]
    mean, variance = errors[45], 0.0
    for drift, added in moments(chain, forecast)[:6]:
        mean, variance = chain.keep * mean + drift, chain.keep**2 * variance + added
    loose = step_seconds == 3600  # six steps cannot average a class's rounding out
    assert odds @ errors == pytest.approx(mean, abs=0.25 if loose else 0.04)
    assert odds @ (errors - odds @ errors) ** 2 == pytest.approx(variance, rel=0.25 if loose else 0.05)


def test_every_error_has_a_probability_and_the_tree_stays_narrow():
    wind = ConditionalWind(SHIPPED, 300)
    day = dataclasses.replace(Model().day_ahead, outlook=SHIPPED.outlook(np.full(25, 3000.0)))
    odds = np.eye(142)[35]
    for regime in wind.regimes(day):
        odds = odds @ wind.transitions[regime]
    assert (odds[:71] + odds[71:])[15:56].min() > 0
    assert Uncertainty([wind], 1, carried=True).most_successors == 4


def test_a_rough_spell_is_read_from_large_changes_and_never_from_later_ones():
    model = Model("three-node-year").day_for(0)
    errors = np.zeros((289, 1))
    errors[144:, 0] = 2.5 * np.sin(np.arange(145) / 5)
    read = model.uncertainty.read
    rough = read(errors, model.day_ahead, 0)[:, 1] >= 71
    assert not rough[:144].any() and rough[170:].mean() > 0.9
    np.testing.assert_array_equal(
        read(errors[:160], model.day_ahead, 0), read(errors, model.day_ahead, 0)[:160]
    )


@pytest.mark.slow
def test_verify_and_the_optimum_agree_with_sampled_days():
    base = load_scenario("three-node")
    battery = base.batteries[0].model_copy(update={"capacity_mwh": 2.0})
    model = Model(base.replace(steps=24, wind_model=SHIPPED, forecast_scale=2.0, batteries=[battery]))
    exact, days = verify(model, Greedy(model)), evaluate("greedy", model, episodes=8000)
    assert exact.failure_probability > 0.02
    for value, sample in (
        (exact.expected_cost, days["cost"]),
        (exact.failure_probability, days["violation"] > 0),
    ):
        assert abs(value - sample.mean()) < 2.58 * sample.std() / np.sqrt(len(sample))
    best = solve_day(model).expected_cost
    assert best < exact.expected_cost and best == pytest.approx(
        verify(model, Optimal(model)).expected_cost, rel=5e-3
    )


def test_files_read_back_and_only_new_fields_raise_the_version(tmp_path):
    mine = SHIPPED.model_copy(update={"keep": 0.8})
    mine.save(tmp_path / "wind-model.json")
    assert ConditionalChain.load(tmp_path / "wind-model.json") == mine
    day = Model("three-node-year").day_for(1).scenario
    for scenario, version in ((load_scenario("three-node"), 1), (day.replace(wind_model=mine), 2)):
        save_scenario(scenario, tmp_path / "saved.toml")
        assert load_scenario(tmp_path / "saved.toml") == scenario
        assert (tmp_path / "saved.toml").read_text().startswith(f"format_version = {version}")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"keep": 0', '"keep": 1', "keep: should be less"),
        ('"drift": [', '"drift": [1, ', "drift"),
        ('sion": 1', 'sion": 3', "upgrade"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, cause):
    SHIPPED.save(path := tmp_path / "wind-model.json")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        ConditionalChain.load(path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"wind_model": None}, "year: needs a wind_model"),
        ({"steps": 289}, "at most 24 hours"),
        ({"wind_farms": []}, "wind_model: the scenario has no wind farm"),
    ],
)
def test_a_year_needs_what_it_is_drawn_with(changes, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_scenario("three-node-year").replace(**changes)
