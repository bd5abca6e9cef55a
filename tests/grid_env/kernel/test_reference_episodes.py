"""Whole episodes against those of an independent implementation."""

import gymnasium as gym
import numpy as np
import pytest

from tests.reference_cases import cases


@pytest.mark.parametrize(("scenario", "episode"), cases("episodes"))
def test_episode_matches_the_reference(scenario, episode):
    env = gym.make("grid_env:GridBalance-v0", scenario=scenario)
    _, info = env.reset(seed=0, options=episode["options"])
    for expected in episode["steps"]:
        assert np.flatnonzero(info["action_mask"]).tolist() == expected["allowed"]
        _, reward, terminated, truncated, info = env.step(expected["asked"])
        assert (info["action"], info["violation"]) == (expected["action"], expected["violation"])
        assert reward == pytest.approx(expected["reward"], abs=1e-9)
        for key, tolerance in [
            ("frequency_hz", 1e-9),
            ("soc", 1e-9),
            ("line_flow_mw", 1e-6),
            ("reserve_mw", 1e-6),
        ]:
            np.testing.assert_allclose(info[key], expected[key], rtol=0, atol=tolerance)
        assert terminated == (expected["violation"] is not None or info["state"].step == 288)
        assert not truncated
