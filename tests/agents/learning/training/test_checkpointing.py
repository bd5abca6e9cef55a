"""Going on with a training that was interrupted."""

from types import SimpleNamespace

import numpy as np
import pytest

from agents.learning import LEARNERS, train
from agents.learning.training.checkpointing import Checkpoints, Point
from grid_env import InputError

VALUES = {"validation_days": 8, "batch_size": 64, "checkpoints": 4, "num_envs": 16, "hidden": [8]}
OF_ONE_LEARNER = {"post-decision": {"n_steps": 8}, "distilled": {"n_epochs": 1}}


@pytest.fixture
def run(short_model, tmp_path, monkeypatch):
    """Trains for 1,024 steps, or is interrupted past the middle. Returns the policy and the steps reported."""
    monkeypatch.setattr("agents.learning.trainer._LEAST_STEPS_PER_CHECKPOINT", 1)
    monkeypatch.setattr("agents.learning.trainer._LEAST_LABELS_PER_ROUND", 1)
    monkeypatch.setattr("agents.learning.trainer._LEAST_ROLLOUTS", 1)

    def call(algorithm, stop=False, seed=0, save=None):
        reported = []

        def progress(done, total):
            reported.append(done)
            if stop and done > 600:
                raise KeyboardInterrupt

        values = VALUES | OF_ONE_LEARNER.get(algorithm, {})
        options = {"seed": seed, "hyperparameters": values, "checkpoint_dir": tmp_path, "progress": progress}
        return train(algorithm, short_model, steps=1024, save=save, **options), reported

    return call


@pytest.mark.parametrize("algorithm", LEARNERS)
def test_an_interrupted_training_goes_on_from_its_last_checkpoint(run, tmp_path, algorithm):
    whole, _ = run(algorithm)
    with pytest.raises(KeyboardInterrupt):
        run(algorithm, stop=True)
    assert len(list(tmp_path.iterdir())) == 1
    resumed, reported = run(algorithm)
    assert reported[0] == 512 and not list(tmp_path.iterdir())
    assert resumed.record.curve[:2] == whole.record.curve[:2] and len(resumed.record.curve) == 4
    assert resumed.record.curve_seconds == sorted(resumed.record.curve_seconds)
    assert resumed.record.curve == whole.record.curve
    for ours, theirs in zip(resumed._networks["acting"], whole._networks["acting"], strict=True):
        np.testing.assert_array_equal(np.vstack(ours), np.vstack(theirs))


def test_another_training_leaves_a_checkpoint_alone_and_a_damaged_one_is_named(run, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run("ppo", stop=True)
    (file,) = tmp_path.iterdir()
    assert run("ppo", seed=1)[1][0] == 0 and file.exists()
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="this checkpoint cannot be read, so training starts again"):
        assert run("ppo")[1][0] == 0


@pytest.mark.parametrize(("offset", "bit"), [(6, 6), (8, 0), (32, 6)])
def test_a_flipped_bit_in_the_archives_directory_is_found(tmp_path, offset, bit):
    written = Checkpoints(file := tmp_path / "checkpoint.npz")
    written.add(Point(1, 0.5, 0.1), {})
    written.save(SimpleNamespace(state=lambda: {"weights": np.ones(3)}))
    assert Checkpoints(file).load()["weights"].tolist() == [1, 1, 1]
    content = bytearray(file.read_bytes())
    content[content.index(b"PK\x01\x02") + offset] ^= 1 << bit
    file.write_bytes(content)
    with pytest.warns(UserWarning, match="cannot be read"):
        assert Checkpoints(file).load() is None


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
@pytest.mark.slow
def test_a_policy_that_cannot_be_saved_loses_no_step(run, tmp_path, algorithm):
    def disk_is_full(policy):
        raise InputError("cannot be written")

    with pytest.raises(InputError, match="cannot be written"):
        run(algorithm, save=disk_is_full)
    policy, reported = run(algorithm)
    assert reported == [1024] and policy.record.curve == run(algorithm)[0].record.curve
