import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from grid_env import (
    InputError,
    LearningWrapper,
    LossyWrapper,
    RewardWrapper,
    VectorLearningWrapper,
    VectorLossyWrapper,
    VectorRewardWrapper,
    load_scenario,
)

SHORT = load_scenario("three-node").replace(steps=8)
LOSSES = {"command_loss": 0.3, "command_delay": 1, "measurement_loss": 0.3, "measurement_delay": 2}


def wear(step):
    moved = np.abs(step.after.energy_mwh - step.before.energy_mwh).sum(axis=-1)
    return step.reward - moved - np.abs(step.storage_mw).sum(axis=-1) - step.violation - 0.1 * step.terminated


PAIRS = {
    "learning": (LearningWrapper, VectorLearningWrapper, {"exploring_starts": 0.0, "harmonics": 2}),
    "reward": (RewardWrapper, VectorRewardWrapper, {"reward": wear}),
    "lossy": (LossyWrapper, VectorLossyWrapper, LOSSES),
}


def make(**options):
    return gym.make("GridBalance-v0", **{"scenario": SHORT} | options)


def make_vec(mode, vectorization="vector_entry_point", count=3, **options):
    options = {"scenario": SHORT} | options
    if vectorization == "sync":
        return gym.make_vec("GridBalance-v0", count, "sync", {"autoreset_mode": mode}, **options)
    return gym.make_vec("GridBalance-v0", count, autoreset_mode=mode, **options)


@pytest.mark.parametrize("vectorization", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(("info", "grid"), [("full", "fixed"), ("numeric", "continuous")])
@pytest.mark.parametrize("name", PAIRS)
def test_a_vector_wrapper_equals_a_vector_of_single_ones(name, info, grid, mode, vectorization):
    single, vector, options = PAIRS[name]
    ours = vector(make_vec(mode, vectorization, info=info, action_grid=grid), **options)
    theirs = gym.vector.SyncVectorEnv(
        [lambda: single(make(info=info, action_grid=grid), **options)] * 3, autoreset_mode=mode
    )
    np.testing.assert_array_equal(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    theirs.action_space.seed(0)
    for _ in range(40):
        actions = theirs.action_space.sample()
        (*found, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, expected)
        for key in their_info.keys() & {"soc", "measurement_age", "final_obs"}:
            np.testing.assert_equal(list(info[key]), list(their_info[key]))
        if mode == "Disabled" and found[2].any():
            np.testing.assert_equal(
                *(envs.reset(options={"reset_mask": found[2].copy()})[0] for envs in (ours, theirs))
            )
        if grid == "fixed":
            np.testing.assert_array_equal(ours.action_masks(), theirs.call("action_masks"))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("name", PAIRS)
def test_a_wrapper_passes_the_checker_and_names_a_wrong_environment(name):
    single, vector, options = PAIRS[name]
    check_env(single(make(info="numeric"), **options), skip_render_check=True)
    with pytest.raises(InputError, match=f"use {vector.__name__}"):
        single(make_vec("NextStep"), **options)
    with pytest.raises(InputError, match=f"use {single.__name__}"):
        vector(make(), **options)
    with pytest.raises(InputError, match="needs an environment such as"):
        single(gym.make("CartPole-v1"), **options)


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


def test_a_reward_function_sees_the_step_and_its_mistakes_are_named():
    env = RewardWrapper(
        make(), lambda step: step.after.energy_mwh.sum() - step.before.energy_mwh.sum() + step.action
    )
    env.reset(seed=0)
    assert env.step(3)[1] == pytest.approx(3 + 1 / 12)
    for function, cause in ((lambda step: step.soc[[0, 0]], "one number"), (lambda step: np.nan, "finite")):
        env = RewardWrapper(make(), function)
        env.reset()
        with pytest.raises(InputError, match=cause):
            env.step(2)
    with pytest.raises(InputError, match='info="numeric"'):
        RewardWrapper(make(info="none"), wear)


def test_delays_shift_commands_and_measurements_and_leave_the_wind():
    env, bare = LossyWrapper(make(), command_delay=2, measurement_delay=1), make()
    seen, true = [env.reset(seed=2)], [bare.reset(seed=2)]
    for asked, applied in zip([3, 1, 3, 3, 1, 2], [2, 2, 3, 1, 3, 3], strict=True):
        (obs, reward, *_, info), (raw, cost, *_, real) = env.step(asked), bare.step(applied)
        seen.append((obs, info)), true.append((raw, real))
        np.testing.assert_equal((obs, reward, info["measurement_age"]), (true[-2][0], cost, 1))
        assert info["state"] == true[-2][1]["state"]
    with pytest.raises(InputError, match="action: must be"):
        env.step(9)


def test_losses_come_at_their_rate_and_the_last_message_holds():
    env = LossyWrapper(gym.make("GridBalance-v0"), command_loss=0.3, measurement_loss=0.2)
    held, stale = [], []
    for seed in range(4):
        env.reset(seed=seed, options={"wind_error_mw": np.zeros((289, 1))})
        last = 0.0
        for step in range(200):
            energy = env.unwrapped.state.energy_mwh[0]
            info = env.step(3 if last <= 0 else 1)[4]
            power = round(12 * (env.unwrapped.state.energy_mwh[0] - energy))
            held.append(power == last), stale.append(info["measurement_age"] > 0)
            last = power
            assert info["state"].step == step + 1 - info["measurement_age"]
    assert (np.mean(held), np.mean(stale)) == pytest.approx((0.3, 0.2), abs=0.04)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: LossyWrapper(make(), command_loss=2), "command_loss: must be"),
        (lambda: LossyWrapper(make(), measurement_delay=10**9), "measurement_delay: must be"),
        (lambda: LearningWrapper(make(), gama=0.9), "gama: unknown option"),
        (lambda: LearningWrapper(make(), gamma=2), "gamma: must be"),
        (lambda: LearningWrapper(LearningWrapper(make())), "apply it once"),
        (lambda: RewardWrapper(make(), 3), "must be a function"),
    ],
)
def test_a_bad_option_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
