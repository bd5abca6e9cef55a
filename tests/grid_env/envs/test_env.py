"""The single environment: its steps, its copies and its refusals."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from grid_env import (
    GridBalanceEnv,
    InputError,
)
from tests.random_grids import random_model, random_start, seeds


def winds(env, seed, action):
    env.reset(seed=seed)
    return [env.step(action(step))[4]["wind_error_mw"][0] for step in range(80)]


@settings(max_examples=40)
@given(seeds)
def test_the_real_step_is_one_of_the_models_outcomes_for_every_action(seed):
    model = random_model(seed)
    env = GridBalanceEnv(model.scenario, action_grid=model.action_grid)
    for action in range(model.num_actions):
        obs, info = env.reset(seed=seed, options=random_start(model, seed))
        assert np.array_equal(model.observe(info["state"]), obs)
        assert (
            model.action_mask(info["state"]).tolist()
            == info["action_mask"].tolist()
            == env.action_masks().tolist()
        )
        outcomes = model.outcomes(info["state"], action)
        _, reward, _, _, after = env.step(action)
        assert sum(outcome.probability for outcome in outcomes) == pytest.approx(1)
        assert (after["state"], -reward, after["violation"]) in [
            (o.state, o.cost, o.violation) for o in outcomes
        ]
        assert info["action_mask"][after["action"]]
        assert (after["action"] == action) == info["action_mask"][action]


@pytest.mark.parametrize(
    "clone",
    [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env)), lambda env: copy.copy(env.unwrapped)],
)
def test_a_copy_in_mid_day_is_equal_and_independent(clone):
    env = gym.make("GridBalance-v0")
    env.reset(seed=5, options={"wind_error_mw": [[0.0]] * 12})
    for _ in range(10):
        env.step(3)
    twin = clone(env)
    first, second = ([each.step(2)[4]["state"] for _ in range(20)] for each in (env, twin))
    assert first == second
    assert first[0].step == 11
    assert winds(env, None, lambda step: 2) == winds(twin, None, lambda step: 2)


def test_changing_what_was_returned_changes_nothing_inside():
    env, untouched = gym.make("GridBalance-v0"), gym.make("GridBalance-v0")
    obs, info = env.reset(seed=0)
    untouched.reset(seed=0)
    for array in (obs, info["state"].vector, info["action_mask"], info["soc"], env.unwrapped.action_masks()):
        array[:] = 0
    assert env.step(3)[4]["state"] == untouched.step(3)[4]["state"]
    with pytest.raises(AttributeError):
        env.unwrapped.model.levels = 3
    with pytest.raises(ValueError, match="read-only"):
        env.unwrapped.model.grid.capacity_mwh[0] = 1


@pytest.mark.parametrize("step", [0, 200, 287])
def test_failing_on_purpose_never_beats_the_worst_day_that_goes_on(step):
    env = gym.make("GridBalance-v0")

    def total(error_mw):
        env.reset(options={"step": step, "wind_error_mw": [[error_mw]] * 289})
        rewards, ended = [], False
        while not ended:
            obs, reward, ended, truncated, info = env.step(2)
            assert env.observation_space.contains(obs)
            assert not truncated
            rewards.append(reward)
        return sum(rewards), info["violation"]

    (barely, none), (failed, cause) = total(2.24), total(25.0)
    assert (none, cause) == (None, "frequency")
    assert failed == pytest.approx(-3 * 0.1 / 12 * (288 - step))
    assert failed < barely < 0.99 * failed


@pytest.mark.parametrize("action", [-1, 5, 2.0, "2", None, True, [1, 2], np.float32(1), 10**30])
def test_a_bad_action_is_named_and_loses_nothing(action):
    env = GridBalanceEnv()
    env.reset(seed=0)
    with pytest.raises(InputError, match="action: must be a whole number from 0 to 4"):
        env.step(action)
    assert env.step(np.array(2))[4]["state"].step == 1


@pytest.mark.parametrize("action", [[1.5], [np.nan], [0.0, 0.0], 0.3, "x"])
def test_a_bad_continuous_action_is_named(action):
    env = GridBalanceEnv(action_grid="continuous")
    env.reset(seed=0)
    with pytest.raises(InputError, match="action: must"):
        env.step(action)


def test_continuous_actions_reach_the_levels_and_what_lies_between():
    fixed, continuous = GridBalanceEnv(), GridBalanceEnv(action_grid="continuous")
    fixed.reset(seed=1), continuous.reset(seed=1)
    assert fixed.step(3)[4]["state"] == continuous.step([0.5])[4]["state"]
    assert continuous.step([-0.2])[4]["storage_mw"] == pytest.approx([-0.4])


def test_a_step_before_the_start_or_after_the_end_is_refused():
    env = GridBalanceEnv()
    with pytest.raises(gym.error.ResetNeeded, match="call reset"):
        env.step(2)
    env.reset(options={"step": 287})
    assert env.step(2)[2:4] == (True, False)
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(2)


@pytest.mark.parametrize("task", ["GridBalanceTwoBatteries-v0", "GridBalanceRTS-v0"])
def test_the_action_space_samples_with_our_mask(task):
    env = gym.make(task, info="numeric")
    env.reset(seed=0, options={"soc": 0.0})
    allowed = env.unwrapped.action_masks().reshape(*env.action_space.shape, -1)
    assert not allowed.all()
    for _ in range(30):
        action = np.asarray(env.action_space.sample(env.unwrapped.sample_mask()))
        assert np.take_along_axis(allowed, action[..., None], -1).all()
