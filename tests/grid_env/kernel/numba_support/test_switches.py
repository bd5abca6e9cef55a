"""Kernels are compiled with only the features that a task has."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from numba.core.errors import TypingError

from grid_env import load_scenario
from grid_env.kernel.episodes import advance
from grid_env.kernel.numba_support.bundle import Bundle, Switch
from grid_env.kernel.numba_support.compile import inner, kernel


@dataclasses.dataclass(frozen=True, eq=False)
class Inner(Bundle):
    on: Switch


@dataclasses.dataclass(frozen=True, eq=False)
class Outer(Bundle):
    inner: Inner


@inner
def cannot_be_compiled(part):
    return part.no_such_field


@kernel
def use_feature(outer):
    part = outer.inner
    if part.on:
        return cannot_be_compiled(part)
    return 1


def test_the_code_of_a_feature_that_is_off_is_not_compiled():
    assert use_feature(Outer(Inner(False)).specialised()) == 1
    for bundle in (Outer(Inner(True)).specialised(), Outer(Inner(False))):
        with pytest.raises(TypingError, match="no_such_field"):
            use_feature(bundle)


@pytest.mark.slow  # it compiles the step with every feature in it
@pytest.mark.parametrize("task", ["GridBalance-v0", "GridBalanceYearCongested-v0", "GridBalanceRTS-v1"])
def test_the_kernel_for_a_task_steps_as_the_one_for_all_tasks_does(task):
    envs = gym.make_vec(task, num_envs=11)
    envs.reset(seed=0)
    own = envs._simulator.episodes
    twin = copy.deepcopy(envs)
    general = dataclasses.replace(twin._simulator.episodes)
    assert general._numba_type_ != own._numba_type_
    for batch in (own, general):
        for _ in range(20):
            batch.action[:] = 2
            advance(batch)
    assert own.state[:, 0].max() > 5
    for name in ("state", "observation", "reward", "mask"):
        assert np.array_equal(getattr(own, name), getattr(general, name))


def test_episodes_on_a_pool_share_its_plans_and_a_copy_does_not_carry_them():
    scenario = load_scenario("GridBalanceRTS-v1").replace(pooled_days=3)
    envs = gym.make_vec("GridBalanceRTS-v1", num_envs=16, scenario=scenario)
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    plans = envs._simulator.episodes.hourly.plans.plan
    assert len(plans) == 3 and np.shares_memory(plans, twin._simulator.episodes.hourly.plans.plan)
    actions = np.tile(envs.model.rest_action(), (16, 1))
    assert np.array_equal(envs.step(actions)[0], twin.step(actions)[0])
