"""Resets from a saved state."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Greedy
from grid_env import InputError


def played(env, agent, obs, info, steps):
    rows = []
    for _ in range(steps):
        obs, reward, _, _, info = env.step(agent.act(obs, info))
        rows.append([reward, *obs])
    return np.array(rows), obs, info


@pytest.mark.parametrize("kind", ["full", "numeric"])
@pytest.mark.parametrize(
    "task",
    [
        "GridBalanceCongested-v0",
        "GridBalanceYear-v0",
        pytest.param("GridBalanceRTS-v1", marks=pytest.mark.slow),
    ],
)
def test_a_saved_state_goes_on_as_its_day_did_under_the_same_seed(task, kind):
    env = gym.make(task, info=kind)
    agent = Greedy(env.unwrapped.model)
    _, saved_obs, saved = played(env, agent, *env.reset(seed=3), 10)
    expected = played(env, agent, saved_obs, saved, 20)[0]
    env.reset(seed=4)
    obs, info = env.reset(seed=3, options={"state": saved["state"]})
    np.testing.assert_allclose(obs, saved_obs, atol=1e-6)
    for key in ("action_mask", "line_flow_mw", "soc", "frequency_hz"):
        np.testing.assert_allclose(info[key], saved[key], atol=1e-6)
    np.testing.assert_allclose(played(env, agent, obs, info, 20)[0], expected, atol=1e-6)
    other = played(env, agent, *env.reset(seed=5, options={"state": saved["state"]}), 20)[0]
    assert np.abs(other - expected).max() > 1e-3


@pytest.mark.parametrize("task", ["GridBalance-v0", "GridBalanceYear-v0"])
def test_a_vector_takes_one_state_or_one_for_each(task):
    envs = gym.make_vec(task, num_envs=3)
    envs.reset(seed=0, options={"step": [0, 50, 287], "soc": [0.1, 0.5, 0.9]})
    first = envs.unwrapped.state
    assert first.step.tolist() == [0, 50, 287]
    envs.step(np.full(3, 4))
    ended = envs.unwrapped.state
    for given in (first, first.vector, [first[0], first[1], first[2]]):
        envs.reset(seed=9, options={"state": given})
        assert envs.unwrapped.state == first
    envs.reset(options={"state": ended, "reset_mask": np.array([False, True, False])})
    assert envs.unwrapped.state.step.tolist() == [0, 51, 287]
    envs.reset(options={"state": first[1]})
    assert (envs.unwrapped.state.vector == first.vector[1]).all()
    with pytest.raises(InputError, match=r"state: .*before the end of the day.*in environment 2"):
        envs.reset(options={"state": ended})
    assert (envs.unwrapped.state.vector == first.vector[1]).all()
