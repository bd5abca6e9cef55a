"""The episodes that the learning wrappers begin, cut and reward."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    LearningWrapper,
    VectorLearningWrapper,
)
from tests.grid_env.wrappers.short_envs import make, make_vec


def test_a_seeded_day_is_the_tasks_own_with_the_actions_asked_for():
    wrapped, bare = LearningWrapper(make()), make()
    gain = np.array([1, 0, 0, 0, 0, 0, 0, 1, 1, 6], np.float32)
    np.testing.assert_array_equal(wrapped.reset(seed=1)[0], bare.reset(seed=1)[0] * gain)
    ratios = []
    for action in [2, 3, 2, 1, 2, 2, 3, 1]:
        (obs, reward, *ends, info), (raw, cost, *true_ends, true) = wrapped.step(action), bare.step(action)
        np.testing.assert_equal((obs, ends, info["action"]), (raw * gain, true_ends, true["action"]))
        ratios += [reward / cost] if cost < -1e-6 else []
    assert ratios == pytest.approx([ratios[0]] * len(ratios), rel=1e-5) and ends == [True, False]


def test_a_violation_is_discounted_without_any_info():
    env = LearningWrapper(make(info="none"), gamma=0.5)
    rewards = []
    for step in (7, 4):
        env.reset(options={"step": step, "wind_error_mw": [[9.0], [9.0]]})
        rewards.append(env.step(2)[1])
    assert rewards[1] == pytest.approx(rewards[0] * 1.875)


def test_unseeded_episodes_are_short_and_start_anywhere_and_a_seed_repeats_them():
    def episodes():
        env, found = LearningWrapper(gym.make("GridBalance-v0")), []
        env.reset(seed=0)
        for _ in range(100):
            info, steps, ends = env.reset()[1], 0, [False]
            while not any(ends):
                ends, steps = env.step(2)[2:4], steps + 1
            found.append((steps, info["state"].step, info["soc"][0], info["wind_error_mw"][0]))
        return np.array(found)

    found = episodes()
    assert found[:, 0].max() == 4 and (np.ptp(found[:, 1:], axis=0) > [250, 0.9, 4]).all()
    np.testing.assert_array_equal(found, episodes())


@pytest.mark.parametrize("vectorization", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_vector_cuts_its_exploring_episodes_under_any_mode(mode, vectorization):
    envs = VectorLearningWrapper(make_vec(mode, vectorization, 12, scenario="three-node"))
    envs.reset(seed=0)
    (obs, info), lengths, ended = envs.reset(), np.zeros(12, int), np.zeros(12, bool)
    model, seen, starts = envs.model, [], set()
    for _ in range(30):
        before = model.as_state(info["state"]).step
        obs, reward, terminated, truncated, info = envs.step(np.full(12, 2))
        only_reset, ended = ended & (mode == "NextStep"), terminated | truncated
        assert not (reward[only_reset].any() or ended[only_reset].any())
        lengths += ~only_reset
        seen += lengths[truncated].tolist()
        lengths[ended] = 0
        if mode == "SameStep":
            for day in np.flatnonzero(ended):
                last = model.as_state(info["final_info"]["state"][day])
                assert last.step == before[day] + 1
                assert info["final_obs"][day][0] == pytest.approx(last.step / 144 - 1)
        states = model.as_state(info["state"])
        assert obs[:, 0] == pytest.approx(states.step / 144 - 1, abs=1e-6)
        starts |= set(states.step.tolist())
        if mode == "Disabled" and ended.any():
            envs.reset(options={"reset_mask": ended})
    assert set(seen) == {4} and len(starts) > 60


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_first_reset_needs_no_seed_behind_the_learning_wrapper(mode):
    envs = VectorLearningWrapper(gym.make_vec("GridBalance-v0", 2, mode))
    assert envs.reset()[0] in envs.observation_space
