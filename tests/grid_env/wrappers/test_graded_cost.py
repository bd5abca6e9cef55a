"""The cost that rises before a limit: in `ConstraintWrapper`, and as an aid of the learning wrappers."""

import numpy as np
import pytest

from grid_env import (
    ConstraintWrapper,
    GridBalanceEnv,
    InputError,
    LearningWrapper,
    LossyWrapper,
    ObjectivesWrapper,
    VectorConstraintWrapper,
    VectorLearningWrapper,
)
from grid_env.wrappers.aids import worst_step_cost
from tests.grid_env.wrappers.short_envs import make, make_vec


def gust(error_mw):
    """A surplus of 2 MW takes the frequency to its limit."""
    return {"wind_error_mw": [[0.0], [error_mw]]}


@pytest.mark.parametrize(
    ("margin", "error_mw", "cost"),
    [(0.8, 1.5, 0), (0.8, 1.8, 0.5), (0.8, -1.9, 0.75), (0.8, 3, 1), (1, 1.9, 0)],
)
def test_the_cost_rises_with_the_true_frequency(margin, error_mw, cost):
    env = ConstraintWrapper(LossyWrapper(make(), measurement_delay=1), margin=margin)
    assert env.reset(seed=0, options=gust(error_mw))[1]["cost"] == 0
    assert env.step(2)[4]["cost"] == pytest.approx(cost, abs=0.02)


def test_the_cost_rises_with_the_most_loaded_line():
    env = ConstraintWrapper(GridBalanceEnv("three-node-congested"), margin=0.5)
    env.reset(seed=0, options=gust(0.0) | {"step": 100})
    info = env.step(2)[4]
    loading = np.abs(info["line_flow_mw"] / env.model.grid.line_limit_mw).max()
    assert 0 < info["cost"] == pytest.approx((loading - 0.5) / 0.5)


@pytest.mark.parametrize(
    ("mode", "vectorization"),
    [("NextStep", "sync"), ("SameStep", "vector_entry_point"), ("Disabled", "sync")],
)
def test_the_aid_charges_a_vector_the_wrappers_cost_in_the_steps_that_go_on(mode, vectorization):
    aids = {"exploring_starts": 0.0}
    plain = VectorLearningWrapper(make_vec(mode, vectorization), **aids)
    costed = VectorConstraintWrapper(make_vec(mode, vectorization), margin=0.1)
    charged = VectorLearningWrapper(costed, margin=0.1, margin_price=0.5, **aids)
    price = 0.5 * worst_step_cost(plain.model) * plain.rewards.gain
    for envs in (plain, charged):
        envs.reset(seed=0)
    for _ in range(8 if mode == "Disabled" else 10):
        actions = np.array([1, 2, 3])
        _, rewards, ended, _, info = charged.step(actions)
        charges = plain.step(actions)[1] - rewards
        assert charges == pytest.approx(price * info["cost"] * ~ended, rel=1e-5)
        assert info["cost"].any() or not rewards.any()


def test_the_aid_charges_only_the_first_objective():
    rewards = []
    for margin in (1.0, 0.8):
        env = LearningWrapper(ObjectivesWrapper(make()), margin=margin)
        env.reset(seed=0, options=gust(1.8))
        rewards.append(env.step(2)[1])
    charge = 0.1 * 0.5 * worst_step_cost(env.model) * env.rewards.gain
    assert rewards[0] - rewards[1] == pytest.approx([charge, 0, 0, 0], rel=0.04)


@pytest.mark.parametrize("margin", [-0.1, 80, np.nan, "0.8", None])
def test_a_margin_that_is_no_share_is_refused(margin):
    for wrapper in (ConstraintWrapper, LearningWrapper):
        with pytest.raises(InputError, match="margin: must be a number from 0 to 1"):
            wrapper(make(), margin=margin)
