import gymnasium as gym
import numpy as np
import pytest

from agents import (
    ShieldWrapper,
    VectorShieldWrapper,
)
from grid_env import InputError
from tests.short_days import short_day


def test_the_wrapper_masks_replaces_and_counts():
    env = ShieldWrapper(gym.make("GridBalance-v0"), horizon=1, margin=0.01)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(2)
    _, info = env.reset(options={"step": 286, "wind_error_mw": [[1.4]] * 3})
    assert info["action_mask"].tolist() == env.action_masks().tolist() == [False, False, True, True, True]
    with pytest.raises(InputError, match="action: must be from 0 to 4"):
        env.step(9)
    first, second = env.step(0)[4], env.step(3)[4]
    assert [(info["action"], info["shielded"]) for info in (first, second)] == [(2, True), (3, False)]
    assert (env.interventions, env.decisions) == (1, 2)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_wrapper_matches_wrapped_single_environments(mode):
    scenario = short_day(steps=8).scenario
    ours = VectorShieldWrapper(gym.make_vec("GridBalance-v0", 5, scenario=scenario, autoreset_mode=mode))
    theirs = gym.make_vec(
        "GridBalance-v0", 5, "sync", {"autoreset_mode": mode}, [ShieldWrapper], scenario=scenario
    )
    ours.reset(seed=0), theirs.reset(seed=0)
    for actions in np.random.default_rng(0).integers(5, size=(40, 5)):
        assert np.array_equal(ours.step(actions)[0], theirs.step(actions)[0])
        assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
    assert (ours.interventions, ours.decisions) == tuple(
        sum(theirs.get_attr(n)) for n in ("interventions", "decisions")
    )
    assert ours.interventions > 0
