"""A seed decides the forecast errors, and nothing else does."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    Model,
)
from grid_env._util.seeds import agents_own_wind


def winds(env, seed, action):
    env.reset(seed=seed)
    return [env.step(action(step))[4]["wind_error_mw"][0] for step in range(80)]


def test_the_wind_depends_on_the_seed_and_not_on_the_actions():
    env = gym.make("GridBalance-v0", levels=25)
    steady = winds(env, 3, lambda step: 12)
    assert (
        steady
        == winds(env, 3, lambda step: 10 + step % 5)
        == env.unwrapped.model.sample_wind(3)[1:81, 0].tolist()
    )
    assert steady != winds(env, 4, lambda step: 12)


def test_draws_follow_the_chain():
    model = Model()
    paths = np.array([model.sample_wind(seed)[:, 0] for seed in range(1500)])
    states = np.abs(paths[..., None] - model.grid.chain_error_mw).argmin(axis=-1)
    counts = np.zeros((41, 41))
    np.add.at(counts, (states[:, :-1], states[:, 1:]), 1)
    chances = model.scenario.wind_farms[0].chain.probabilities()
    expected = chances * counts.sum(axis=1, keepdims=True)
    assert not counts[chances == 0].any()
    assert np.all(np.abs(counts - expected) <= 4 * np.sqrt(expected) + 2)


def test_the_chain_goes_on_from_a_replayed_error_and_keeps_its_offset():
    env = gym.make("GridBalance-v0")
    _, info = env.reset(seed=0, options={"wind_error_mw": [[0.0], [0.1]]})
    errors = np.array([env.step(2)[4]["wind_error_mw"][0] for _ in range(30)])
    bins = (errors - 0.1) / (520.525 / 1500)
    assert (info["wind_error_mw"][0], errors[0]) == (0.0, 0.1)
    np.testing.assert_allclose(bins, bins.round(), atol=1e-9)
    assert np.ptp(bins) > 0.5
    env.reset(seed=0)
    assert env.step(2)[4]["wind_error_mw"][0] == env.unwrapped.model.sample_wind(0)[1, 0]


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("given", [None, {"wind_error_mw": np.zeros((100, 1))}])
def test_a_reseeded_copy_meets_its_own_wind_and_a_plain_one_the_same(vector, given):
    env = gym.make_vec("GridBalance-v0", 2) if vector else gym.make("GridBalance-v0")
    env.reset(seed=0, options=given)

    def future(seed=None):
        twin = copy.deepcopy(env)
        twin.np_random.random()  # a draw from it changes nothing
        if seed is not None:
            twin.np_random = np.random.default_rng(seed)
        return tuple(twin.step(np.full(2, 2) if vector else 2)[4]["wind_error_mw"].sum() for _ in range(30))

    assert future(1) == future(1)
    assert len({future(), future(0), future(1), future(2)}) == 4
    assert future() == tuple(
        env.step(np.full(2, 2) if vector else 2)[4]["wind_error_mw"].sum() for _ in range(30)
    )


def test_an_agents_seeds_stand_for_other_days_wherever_its_model_goes():
    outside = Model()
    real = outside.sample_wind(0)
    with agents_own_wind():
        model, env = Model(), gym.make("GridBalance-v0")
        assert not np.array_equal(outside.sample_wind(0), real)
    own = model.sample_wind(0)
    assert not np.array_equal(own, real) and np.array_equal(outside.sample_wind(0), real)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).sample_wind(0), own)
    env.reset(seed=0)
    assert [env.step(2)[4]["wind_error_mw"][0] for _ in range(30)] == own[1:31, 0].tolist()
