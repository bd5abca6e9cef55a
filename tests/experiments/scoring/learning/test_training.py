"""A learner's environments: they count every step, and give no test day."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from experiments.scoring.learning.step_count import StepCount
from experiments.scoring.learning.training import Training
from grid_env import BudgetError, InputError, LearningWrapper, Model, VectorLearningWrapper

TASK = "GridBalance-v0"
REST = 2


@pytest.fixture
def training_on(tmp_path):
    def make(task=TASK, steps=100, seed=0):
        (tmp_path / "steps").touch()
        return Training(task, steps, seed, StepCount(str(tmp_path / "steps"), steps))

    return make


SINGLE = {
    "plain": lambda training: training.make(),
    "keywords": lambda training: training.make(info="none", levels=3, max_episode_steps=9, line_limits=False),
    "unwrapped": lambda training: training.make().unwrapped,
    "wrapped": lambda training: LearningWrapper(training.make()),
    "copied": lambda training: copy.deepcopy(training.make()),
    "pickled": lambda training: pickle.loads(pickle.dumps(training.make())),
    "from its spec": lambda training: gym.make(training.make().spec),
    "from a pickled training": lambda training: pickle.loads(pickle.dumps(training)).make(),
}
BATCHES = {
    "native": lambda training: training.make_vec(3, info="numeric", autoreset_mode="SameStep"),
    "keywords": lambda training: training.make_vec(3, max_episode_steps=9, disable_env_checker=True),
    "sync": lambda training: training.make_vec(3, vectorization_mode="sync"),
    "wrapped": lambda training: VectorLearningWrapper(training.make_vec(3)),
    "copied": lambda training: copy.copy(training.make_vec(3)),
}


@pytest.mark.parametrize("way", SINGLE)
def test_one_environment_counts_its_steps(training_on, way):
    training = training_on()
    env = SINGLE[way](training)
    env.reset(seed=0)
    env.step(REST)
    env.step(REST)
    assert training.steps_taken == 2


@pytest.mark.parametrize("way", BATCHES)
def test_a_batch_counts_a_step_for_each_environment(training_on, way):
    training = training_on()
    envs = BATCHES[way](training)
    envs.reset(seed=0)
    envs.step(np.full(3, REST))
    envs.step(np.full(3, REST))
    assert training.steps_taken == 6


def test_all_environments_together_stop_a_tenth_past_the_budget(training_on):
    training = training_on(steps=10)
    envs = training.make_vec(10)
    env = training.make()
    envs.reset(seed=0)
    env.reset(seed=0)
    envs.step(np.full(10, REST))
    env.step(REST)
    with pytest.raises(BudgetError, match="budget of 10 steps"):
        env.step(REST)
    assert env.unwrapped.state.step == 1


def test_an_environment_cannot_be_stepped_after_its_training(training_on, tmp_path):
    env = training_on().make()
    env.reset(seed=0)
    (tmp_path / "steps").unlink()
    with pytest.raises(InputError, match="only during that training"):
        env.step(REST)


def first_errors(envs):
    envs.reset(seed=0)
    steps = [envs.step(np.full(envs.num_envs, REST))[4]["wind_error_mw"][:, 0] for _ in range(40)]
    return {tuple(day) for day in np.transpose(steps)}


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_seeds_of_the_test_days_give_other_days(training_on, mode):
    task = "GridBalanceYear-v0"
    test_days = first_errors(gym.make_vec(task, 4))
    assert first_errors(gym.make_vec(task, 4, vectorization_mode=mode)) == test_days
    envs = pickle.loads(pickle.dumps(training_on(task, 1000))).make_vec(4, vectorization_mode=mode)
    training_days = first_errors(envs)
    assert training_days.isdisjoint(test_days)
    of_another_seed = training_on(task, 1000, seed=1).make_vec(4, vectorization_mode=mode)
    assert first_errors(of_another_seed).isdisjoint(training_days | test_days)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["GridBalanceRTS-v1", "GridBalanceRTSContinuous-v1"])
def test_the_large_grid_shows_no_test_days_forecast(training_on, task):
    def forecasts(envs):
        envs.reset(seed=0)
        return {day.tobytes() for day in envs.unwrapped.state.day}

    training = training_on(task)
    assert training.make().action_space == Model(task).action_space()
    assert forecasts(training.make_vec(60)).isdisjoint(forecasts(gym.make_vec(task, 60)))
    assert training.make().unwrapped.model.scenario == Model(task).for_training().scenario
