"""A wind chain's counts: which are refused, and what the others mean."""

import json

import pytest

from grid_env import (
    InputError,
    WindChain,
)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"error_mw": [0, 0]}, "must rise"),
        ({"counts": [[1, 1]]}, "must have 2 rows of 2"),
        ({"counts": [[1, -1], [1, 1]]}, r"counts\[0\]\[1\]: should be greater than or equal to 0"),
        ({"counts": [[0, 0], [0, 0]]}, "holds no transition"),
        ({"error_mw": [0, float("nan")]}, "finite"),
        ({"format_version": 9}, "upgrade"),
    ],
)
def test_a_bad_chain_is_named(tmp_path, change, message):
    path = tmp_path / "chain.json"
    path.write_text(
        json.dumps({"step_seconds": 300, "error_mw": [0, 1], "counts": [[1, 1], [1, 1]]} | change)
    )
    with pytest.raises(InputError, match=f"chain.json: .*{message}"):
        WindChain.load(path)


def test_a_state_that_was_never_left_moves_towards_the_most_visited():
    chain = WindChain(
        step_seconds=300, error_mw=[-1, 0, 1, 2], counts=[[0] * 4, [1, 8, 0, 1], [0] * 4, [0] * 4]
    )
    assert chain.probabilities().tolist() == [[0, 1, 0, 0], [0.1, 0.8, 0, 0.1], [0, 1, 0, 0], [0, 0, 1, 0]]
