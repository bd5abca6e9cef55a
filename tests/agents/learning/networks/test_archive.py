"""The policy file."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from agents.learning import LEARNERS, Policy
from agents.learning.experience.days import make_days, validation_costs
from grid_env import InputError, Model
from tests.agents.learning.helpers import random_states


def rewrite(source, target, edit):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            if (content := edit(name, old.read(name))) is not None:
                new.writestr(name, content)


def edit_record(**changes):
    return lambda name, content: json.dumps(json.loads(content) | changes) if ".json" in name else content


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda name, content: None if "gridbalance" in name else content, "was not written by"),
        (lambda name, content: None if "weights-1" in name else content, "is damaged"),
        (lambda name, content: content[:-9] if ".npy" in name else content, "is damaged"),
        (lambda name, content: b"[" if ".json" in name else content, "is damaged"),
        (edit_record(format_version=4), "format_version: is 4.*upgrade"),
        (edit_record(head="other"), "is damaged: head"),
        (edit_record(num_layers=2), "is damaged: its layers"),
    ],
)
def test_a_foreign_or_edited_archive_is_refused(short_model, saved, tmp_path, edit, cause):
    rewrite(saved("ppo"), tmp_path / "p.zip", edit)
    with pytest.raises(InputError, match=rf"p\.zip: .*{cause}"):
        Policy(short_model, path=tmp_path / "p.zip")


def test_a_missing_cut_or_corrupted_file_is_refused(short_model, saved, tmp_path):
    path, whole = tmp_path / "p.zip", saved("ppo").read_bytes()
    with pytest.raises(InputError, match=r"p\.zip: cannot be read"):
        Policy(short_model, path=path)
    with pytest.raises(InputError, match="is not a file"):
        Policy(short_model, path=tmp_path)
    middle = len(whole) // 2
    for content in (b"", b"text", whole[:middle], whole[:middle] + b"\x55" * 400 + whole[middle + 400 :]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"p\.zip: is damaged"):
            Policy(short_model, path=path)


def test_a_stored_policy_of_format_1_still_acts_as_it_did():
    """The file is the default PPO, less SB3's pickle. Users hold such files, so it is never made again."""
    model = Model("three-node")
    policy = Policy(model, path=Path(__file__).parents[3] / "stored" / "ppo-format-1.zip")
    costs = validation_costs(make_days(model, 1000), policy)
    assert costs.mean() == pytest.approx(dict(policy.record.curve)[policy.record.chosen_steps], rel=1e-6)


@pytest.mark.parametrize("algorithm", LEARNERS)
@pytest.mark.slow
def test_an_npz_holds_plain_arrays_and_acts_as_the_archive_does(short_model, saved, tmp_path, algorithm):
    policy, (obs, info) = Policy(short_model, path=saved(algorithm)), random_states(short_model)
    policy.save(path := tmp_path / "p.npz")
    with np.load(path, allow_pickle=False) as members:
        record = json.loads(members["gridbalance.json"])
        assert all(members[name].dtype.kind == "f" for name in members if name != "gridbalance.json")
    assert (record["format_version"], record["algorithm"]) == (2, algorithm)
    np.testing.assert_array_equal(
        Policy(short_model, path=path).act_batch(obs, info), policy.act_batch(obs, info)
    )
    with pytest.raises(InputError, match=r"p\.npz: .*does not fit.*steps is 288"):
        Policy(Model("three-node"), path=path)
    rewrite(path, tmp_path / "q.npz", edit_record(num_layers=1))
    path.write_bytes(path.read_bytes()[:-50])
    for damaged in (path, tmp_path / "q.npz"):
        with pytest.raises(InputError, match=r"\.npz: is damaged"):
            Policy(short_model, path=damaged)
