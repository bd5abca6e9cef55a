"""Damage to a sealed file is found."""

import itertools

import numpy as np
import pytest

from grid_env._util.sealed import read_fields, read_record, write_fields, write_record


@pytest.mark.parametrize(
    ("write", "read", "content"),
    [
        (write_record, read_record, {"cost": np.arange(3.0), "steps": np.arange(3)}),
        (write_fields, read_fields, {"`seed`": 4, "`levels`": 5}),
    ],
)
@pytest.mark.slow
def test_every_flipped_bit_of_saved_progress_is_found(tmp_path, write, read, content):
    write(path := tmp_path / "saved.npz", content)
    whole = path.read_bytes()
    assert read(path).keys() >= content.keys()
    for place, bit in itertools.product(range(len(whole)), range(8)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :])
        assert read(path) is None, (place, bit)
