"""A user's own wind model in the model and the environment."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy
from grid_env import InputError, Model
from tests.own_parts import VALUES, WINDY, Momentum, short_scenario


def test_the_state_is_the_models_own_and_follows_the_regime_of_each_step():
    wind = WINDY.scenario.wind[0]
    regimes = wind.regimes(WINDY.day_ahead)
    assert set(regimes) == {0, 1}
    for step in (regimes.argmin(), regimes.argmax()):
        for own in (9, 11):  # one error, falling or rising
            state = WINDY.initial_state(step=int(step), wind_state=[own])
            found = {each.state.wind_state[0]: each.probability for each in WINDY.outcomes(state, 2)}
            row = wind.table(0.6, (0.05, 0.2)[regimes[step]])[own]
            assert state.wind_error_mw == [0] and found == {
                state: row[state] for state in np.flatnonzero(row)
            }


def test_the_environment_starts_samples_and_reads_as_the_model_says():
    env, firsts = gym.make("GridBalance-v0", scenario=WINDY.scenario), []
    for seed in range(400):
        firsts.append(env.reset(seed=seed)[1]["state"].wind_state[0])
    assert np.bincount(firsts, minlength=21) / 400 == pytest.approx(Momentum().start(None), abs=0.06)
    obs, info = env.reset(seed=3)
    for error in WINDY.sample_wind(3)[:3]:
        assert info["wind_error_mw"] == error == VALUES[info["state"].wind_state // 3]
        assert obs in env.observation_space and obs[-1] == info["state"].wind_state[0] % 3 - 1
        obs, *_, info = env.step(Greedy(WINDY).act(obs, info))
    env.reset(options={"wind_error_mw": [[0.1], [0.9], [0.7], [0.0]]})
    assert [env.step(2)[4]["state"].wind_state[0] for _ in range(3)] == [14, 13, 9]


@pytest.mark.parametrize(
    ("attribute", "value", "cause"),
    [
        ("error_mw", np.zeros((21, 2)), "error_mw: needs a row for each state and 1 column"),
        ("transitions", np.eye(20), "transitions: must be 21 by 21"),
        ("transitions", np.eye(21) * 0.9, "from state 0 do not add up to one"),
        ("transitions", 2 * np.eye(21) - np.eye(21)[::-1], "negative"),
        ("observed", np.arange(21), "observed: must lie within"),
        ("regimes", lambda day: np.full(30, 2), "regimes: must be from 0 to 1"),
        ("start", lambda day: np.ones(21), "start: must give 21 probabilities"),
        ("read", lambda *given: [21], "read: must be from 0 to 20"),
    ],
)
def test_a_wind_model_that_breaks_the_contract_is_named(attribute, value, cause):
    setattr(wind := Momentum(), attribute, value)
    with pytest.raises(InputError, match=f"Momentum.*{cause}"):
        Model(short_scenario(wind=wind)).initial_state(wind_error_mw=0.0)
