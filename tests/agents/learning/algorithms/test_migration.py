"""Going on from a training checkpoint of version 1."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from agents.learning import LEARNERS, train
from agents.learning import trainer as training
from agents.learning.settings import given_values, load_settings
from agents.learning.training import loop
from agents.learning.training.checkpointing import Checkpoints
from grid_env import TASKS, Model

RELEASED = Path(__file__).parents[3] / "stored" / "third-release" / "learning"

CALLS = json.loads((RELEASED / "calls.json").read_text())


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.slow
def test_a_checkpoint_of_version_1_goes_on_from_its_weights(call, tmp_path, monkeypatch):
    shutil.copy(RELEASED / call["checkpoint"], tmp_path)
    first = Checkpoints(RELEASED / call["checkpoint"])
    first.load()
    assert first.format_version == 1 and len(first.curve) == 1  # so its best networks are its last
    restored = []
    restore = loop.restore_version_1

    def restore_and_note(learner, state):
        restore(learner, state)
        restored.append(learner.networks())

    monkeypatch.setattr(loop, "restore_version_1", restore_and_note)
    policy = train(call["algorithm"], Model(call["scenario"]), checkpoint_dir=tmp_path, **call["keywords"])
    (parts,) = restored
    assert parts.keys() == first.best.keys()
    for name, layers in first.best.items():
        for ours, theirs in zip(parts[name], layers, strict=True):
            np.testing.assert_allclose(np.vstack(ours), np.vstack(theirs), atol=1e-6)
    assert list(policy.record.curve[0]) == call["curve_of_the_whole_training"][0]
    assert len(policy.record.curve) > 1 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("algorithm", LEARNERS)
def test_the_name_of_any_tasks_checkpoint_of_version_1_can_be_found(algorithm):
    for scenario in (*TASKS.values(), "a scenario of one's own"):
        earlier = load_settings(algorithm, scenario, training._EARLIER_DEFAULTS_FILE)
        stated = given_values(algorithm, scenario, RELEASED / "hyperparameters.toml")
        assert earlier == type(earlier).model_validate(stated)
