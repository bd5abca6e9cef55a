"""The adapter from our vector environments to Stable-Baselines3's."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from agents.learning import SB3VecEnv
from grid_env import GridBalanceEnv, InputError, Outage, VectorConstraintWrapper, VectorLearningWrapper
from tests.agents.learning.helpers import changed

RARE_OUTAGE = Outage(hours_to_failure=1e5, hours_to_repair=1.0)


def adapter(scenario, count=4, **options):
    return SB3VecEnv(gym.make_vec("GridBalance-v0", num_envs=count, scenario=scenario, **options))


def many_actions(model):
    battery = model.scenario.batteries[0]
    return model.scenario.replace(batteries=(battery, battery), levels=25)


@pytest.mark.parametrize("mode", ["NextStep", "Disabled"])
def test_the_adapter_equals_sb3s_loop_over_single_environments(short_model, mode):
    scenario = short_model.scenario
    ours = adapter(scenario, autoreset_mode=mode)
    theirs = DummyVecEnv([lambda: Monitor(GridBalanceEnv(scenario))] * 4)
    for env in (ours, theirs):
        env.seed(7)
        env.set_options([{}, {"step": 9, "soc": [1.0]}, {"wind_error_mw": [[0.0], [0.0], [9.0]]}, {}])
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    endings = []
    for actions in np.random.default_rng(0).integers(5, size=(60, 4)):
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs))
        (*got, infos), (*expected, their_infos) = ours.step(actions), theirs.step(actions)
        for mine, other in zip(got, expected, strict=True):
            np.testing.assert_array_equal(mine, other, strict=True)
        for ended, info, other in zip(got[2], infos, their_infos, strict=True):
            assert ("terminal_observation" in info) == ended
            if ended:
                np.testing.assert_array_equal(info["terminal_observation"], other["terminal_observation"])
                assert info["episode"]["r"] == pytest.approx(other["episode"]["r"], abs=1e-6)
                assert info["episode"]["l"] == other["episode"]["l"]
                assert (info["violation"], info["TimeLimit.truncated"]) == (other["violation"], False)
                endings.append(info["violation"])
    assert set(endings) == {None, "frequency"}


def test_sb3s_own_ppo_trains_on_the_adapter(short_model):
    learner = PPO("MlpPolicy", adapter(short_model.scenario), n_steps=32, n_epochs=1, seed=0)
    learner.set_logger(Logger(None, []))
    before = learner.policy.parameters_to_vector()
    learner.learn(128)
    assert not np.array_equal(before, learner.policy.parameters_to_vector())
    assert len(learner.ep_info_buffer) >= 4


@pytest.mark.parametrize("route", ["adapter", "subprocesses"])
@pytest.mark.slow
def test_no_masked_action_of_625_is_taken_in_training_or_evaluation(short_model, route):
    scenario = many_actions(short_model)
    if route == "adapter":
        env = adapter(scenario, 1)
    else:
        env = SubprocVecEnv([lambda: GridBalanceEnv(scenario)], start_method="forkserver")
    allowed, masked, step_async = [], [], env.step_async

    def watch(actions):
        mask = get_action_masks(env)[0]
        allowed.append(mask[actions[0]])
        masked.append(625 - mask.sum())
        step_async(actions)

    env.step_async = watch
    try:
        learner = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0)
        learner.set_logger(Logger(None, []))
        learner.learn(64)
        evaluate_policy(learner, env, n_eval_episodes=2, warn=False)
    finally:
        env.close()
    assert len(allowed) > 64 and all(allowed)
    assert sum(masked) / 625 > 10  # as many as would be taken by chance


def test_the_adapter_refuses_what_it_cannot_do(short_model):
    with pytest.raises(InputError, match="make_vec"):
        SB3VecEnv(gym.make("GridBalance-v0"))
    with pytest.raises(InputError, match="autoreset_mode"):
        adapter(short_model.scenario, autoreset_mode="SameStep")
    env = adapter(short_model.scenario)
    with pytest.raises(InputError, match="only action_masks"):
        env.env_method("reset")
    with pytest.raises(InputError, match="only for all"):
        env.set_attr("label", 1, indices=[0])
    env.set_attr("label", 1)
    assert env.get_attr("label", [1, 2]) == [1, 1]


def test_a_partial_reset_leaves_a_wrappers_running_returns_alone(short_model):
    wrapper = gym.wrappers.vector.NormalizeReward(
        gym.make_vec("GridBalance-v0", 2, scenario=short_model.scenario)
    )
    env, bare = SB3VecEnv(wrapper), adapter(short_model.scenario, 2)
    for each in (env, bare):
        each.seed(0)
        each.set_options([{"step": 22}, {}])
        each.reset()
    expected, ends = 0.0, 0
    for _ in range(6):
        ends += env.step(np.array([2, 3]))[2]
        expected = 0.99 * expected + bare.step(np.array([2, 3]))[1][1]
    assert ends.tolist() == [1, 0] and wrapper.accumulated_reward[1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["NormalizeObservation", "DictInfoToList"])
def test_a_wrapper_that_cannot_work_is_refused_by_name(name):
    with pytest.raises(InputError, match=name):
        SB3VecEnv(getattr(gym.wrappers.vector, name)(gym.make_vec("GridBalance-v0", 2)))


@pytest.mark.parametrize("info", ["numeric", "none"])
def test_masked_learning_runs_behind_the_learning_wrapper_with_any_info(short_model, info):
    envs = VectorLearningWrapper(gym.make_vec("GridBalance-v0", 4, scenario=short_model.scenario, info=info))
    learner = MaskablePPO("MlpPolicy", SB3VecEnv(envs), n_steps=64, n_epochs=1, seed=0)
    learner.set_logger(Logger(None, []))
    assert learner.learn(256).ep_info_buffer[-1]["l"] <= 4


def test_a_safe_learner_sees_each_steps_cost(short_model):
    envs = gym.make_vec("GridBalance-v0", 2, scenario=short_model.scenario)
    env = SB3VecEnv(VectorLearningWrapper(VectorConstraintWrapper(envs)))
    env.set_options([{"wind_error_mw": [[0.0], [0.0], [9.0]]}, {"wind_error_mw": [[0.0], [0.0], [0.0]]}])
    env.reset()
    assert [[info["cost"] for info in env.step(np.array([2, 2]))[3]] for _ in range(2)] == [[0, 0], [1, 0]]


@pytest.mark.parametrize("info", ["numeric", "full"])
def test_none_of_the_tasks_own_entries_is_copied_for_each_environment(short_model, info):
    env = adapter(changed(short_model, "lines", name="first", outage=RARE_OUTAGE).scenario, info=info)
    env.seed(0)
    env.reset()
    assert env.step(np.full(4, 2))[3] == [{}] * 4 and "lines_out" in env.batch_info
