"""Verifying a learner that has to be trained first."""

import pytest

from agents.learning import Policy
from experiments.evaluation import verifying
from grid_env import Model

pytestmark = pytest.mark.usefixtures("no_figures")


def test_a_stopped_verification_keeps_the_policy_that_it_trained(
    short_model, tmp_path, monkeypatch, blank_images
):
    short_model = Model(short_model.scenario.replace(steps=6))

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(verifying, "verify_spec", stop)
        verifying.run_verification("ppo:steps=200", short_model, out=tmp_path)
    monkeypatch.setattr(verifying, "trained_policy", None)
    assert verifying.run_verification("ppo:steps=200", short_model, out=tmp_path)["expected_cost"] > 0
    assert Policy(short_model, path=tmp_path / "policy.zip").record.algorithm == "ppo"
