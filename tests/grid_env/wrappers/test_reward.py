"""A reward function of a user's."""

import numpy as np
import pytest

from grid_env import (
    InputError,
    RewardWrapper,
)
from tests.grid_env.wrappers.short_envs import make, wear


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
