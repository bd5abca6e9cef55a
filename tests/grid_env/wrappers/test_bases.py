"""What all wrappers have in common: a vector form that equals the single one, and clear refusals."""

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
)
from tests.grid_env.wrappers.short_envs import make, make_vec, wear

LOSSES = {"command_loss": 0.3, "command_delay": 1, "measurement_loss": 0.3, "measurement_delay": 2}
PAIRS = {
    "learning": (LearningWrapper, VectorLearningWrapper, {"exploring_starts": 0.0, "harmonics": 2}),
    "reward": (RewardWrapper, VectorRewardWrapper, {"reward": wear}),
    "lossy": (LossyWrapper, VectorLossyWrapper, LOSSES),
}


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
    for _ in range(20):  # past the end of a second day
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
