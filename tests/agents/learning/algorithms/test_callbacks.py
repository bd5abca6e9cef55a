"""The wind's baseline for PPO's advantages."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from agents.learning import SB3VecEnv, train, train_ppo
from agents.learning.algorithms.callbacks import WindBaseline
from agents.learning.experience.days import training_days
from agents.learning.settings import load_settings


def test_the_wind_baseline_does_not_depend_on_the_action(short_model):
    """Otherwise it would bias the gradient. Some of these actions end in a violation."""
    settings = load_settings("ppo", "", {"num_envs": 256, "ramps": 4, "harmonics": 2})
    found = []
    for action in (0, 4):
        envs = training_days(short_model, settings)
        ppo, baseline = PPO("MlpPolicy", SB3VecEnv(envs), seed=0), WindBaseline(envs)
        before = torch.tensor(ppo.env.reset())
        after, _, dones, infos = ppo.env.step(np.full(256, action))
        values = ppo.policy.predict_values(before)
        baseline.update_locals(
            {
                "self": ppo,
                "obs_tensor": before,
                "new_obs": after,
                "dones": dones,
                "infos": infos,
                "values": values,
            }
        )
        baseline._on_rollout_start()
        baseline._on_step()
        found.append((baseline.baselines[0], after, dones))
    (baseline, after, dones), (other_baseline, other_after, other_dones) = found
    assert (after != other_after).any() and (dones != other_dones).any()
    assert baseline.std() > 0 and np.array_equal(baseline, other_baseline)


@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo"])
def test_the_wind_baseline_is_off_unless_it_is_asked_for(short_model, quick, algorithm):
    def weights(**values):
        policy = train(algorithm, short_model, steps=64, hyperparameters=quick["hyperparameters"] | values)
        return policy._networks["acting"][-1][0]

    assert np.array_equal(weights(), weights(wind_baseline=False))
    assert not np.array_equal(weights(), weights(wind_baseline=True))
    with pytest.warns(UserWarning, match="the hyperparameter wind_baseline has no effect"):
        train_ppo(gym.make_vec("GridBalance-v0", 2), 1, hyperparameters={"wind_baseline": True})
