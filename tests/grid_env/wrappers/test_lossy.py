"""A link that loses and delays commands and measurements."""

import gymnasium as gym
import numpy as np
import pytest

from grid_env import (
    InputError,
    LossyWrapper,
    VectorLossyWrapper,
)
from tests.grid_env.wrappers.short_envs import make, make_vec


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


def test_a_mask_before_the_first_reset_is_refused():
    for env in (LossyWrapper(make()), VectorLossyWrapper(make_vec("NextStep"))):
        with pytest.raises(gym.error.ResetNeeded, match="action_masks: call reset"):
            env.action_masks()
