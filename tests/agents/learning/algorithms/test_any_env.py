"""`train_ppo`, on any vector environment."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import PPO

from agents.learning import train_ppo
from grid_env import InputError, VectorObjectivesWrapper

QUICK = {"n_steps": 8, "batch_size": 64, "learning_rate": 0.02, "ent_coef": 0.01, "hidden": [16]}


class Echo(gym.Env):
    """Pays for naming the sign that it shows."""

    observation_space = spaces.Box(-1, 1, (1,))

    def __init__(self, action_space):
        self.action_space = action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self._left = 3
        return self._show(), {}

    def step(self, action):
        reward, self._left = -np.abs(np.subtract(action, self._sign > 0, dtype=float)).sum(), self._left - 1
        return self._show(), reward, False, not self._left, {}

    def _show(self):
        self._sign = self.np_random.choice([-1, 1])
        return np.array([self._sign], np.float32)


@pytest.mark.parametrize(
    ("space", "mode"),
    [
        (spaces.Discrete(4, start=-1), "NextStep"),
        (spaces.MultiDiscrete([2, 3]), "SameStep"),
        (spaces.Box(-2, 2, (2,)), "Disabled"),
    ],
)
@pytest.mark.slow
def test_it_learns_on_any_vector_environment(space, mode):
    envs = gym.vector.SyncVectorEnv([lambda: Echo(space)] * 16, autoreset_mode=mode)
    actions = train_ppo(envs, 2500, hyperparameters=QUICK).act([[-1.0], [1.0]])
    assert np.abs(actions.T - [0, 1]).max() < 0.2


@pytest.mark.slow
def test_with_masks_it_takes_only_allowed_actions():
    class Masked(Echo):
        def action_masks(self):
            return np.array([True, False, True])

        def step(self, action):
            assert action != 1
            return super().step(action)

    envs = gym.vector.SyncVectorEnv([lambda: Masked(spaces.Discrete(3))] * 16)
    learner = train_ppo(envs, 1000, masked=True, hyperparameters=QUICK)
    assert learner.act([[-1.0], [-1.0]], [[True, False, True], [False, False, True]]).tolist() == [0, 2]


def test_what_it_cannot_train_on_is_refused():
    with pytest.raises(InputError, match="must be a vector environment"):
        train_ppo(Echo(spaces.Discrete(2)), 10)
    with pytest.raises(InputError, match="needs a Discrete, MultiDiscrete or Box"):
        train_ppo(gym.vector.SyncVectorEnv([lambda: Echo(spaces.MultiBinary(2))]), 10)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.slow
def test_a_truncated_episode_is_valued_beyond_its_end(mode):
    class Wage(Echo):
        def step(self, action):
            obs, _, terminated, truncated, info = super().step(action)
            return obs, 1.0, terminated, truncated, info

    envs = gym.vector.SyncVectorEnv([lambda: Wage(spaces.Discrete(2))] * 8, autoreset_mode=mode)
    learner = train_ppo(envs, 1500, hyperparameters=QUICK | {"gamma": 0.5, "gae_lambda": 0.0})
    value = learner.policy.predict_values(torch.ones(1, 1)).item()
    # Without the value beyond the end it would be 1.33. Under NextStep, one step in four only resets and earns nothing.
    assert value == pytest.approx(1.5 if mode == "NextStep" else 2, abs=0.1)


def test_it_trains_where_no_partial_reset_is_possible():
    envs = gym.wrappers.vector.NormalizeObservation(gym.make_vec("CartPole-v1", 4))
    assert len(train_ppo(envs, 400, hyperparameters=QUICK).ep_info_buffer) > 4


def test_a_list_for_info_is_taken_and_a_vector_of_rewards_is_refused():
    def days():
        return gym.make_vec("GridBalance-v0", num_envs=4, autoreset_mode="SameStep", max_episode_steps=5)

    learner = train_ppo(gym.wrappers.vector.DictInfoToList(days()), 64, hyperparameters=QUICK)
    assert max(episode["l"] for episode in learner.ep_info_buffer) == 5
    with pytest.raises(InputError, match="one reward for each environment"):
        train_ppo(VectorObjectivesWrapper(days()), 64)


def test_it_is_the_librarys_model_and_logs_the_librarys_entropy():
    envs = gym.make_vec("GridBalance-v0", num_envs=4, action_grid="continuous")
    seen = []

    def note(learner, share):
        seen.append((share, learner.ent_coef, learner.logger.name_to_value["train/entropy_loss"]))

    values = QUICK | {"learning_rate": 1e-9, "ent_decay": 0.25}
    learner = train_ppo(envs, 64, hyperparameters=values, after_update=note)
    assert type(learner).train is PPO.train and type(learner).collect_rollouts is PPO.collect_rollouts
    entropy_of_a_normal = np.log(2 * np.pi * np.e) / 2
    np.testing.assert_allclose(
        seen, [(0.5, 0.005, -entropy_of_a_normal), (1, 0.0025, -entropy_of_a_normal)], 1e-5
    )
