"""The paper's chain, fitted to histories whose answers are known."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grid_env import InputError, WindChain
from tests.hand_made_history import NAN, history_of


def test_chain_worked_by_hand():
    chain = WindChain.fit(history_of([0, 30, NAN, -10, -10]), states=5)
    assert chain.error_mw == (-10, 0, 10, 20, 30)
    moves = {tuple(move): chain.counts[move[0]][move[1]] for move in np.argwhere(chain.counts).tolist()}
    assert moves == {(0, 0): 3, (1, 2): 1, (2, 3): 1, (3, 4): 1}
    np.testing.assert_allclose(chain.probabilities().sum(axis=1), 1)


@settings(max_examples=60)
@given(
    st.lists(st.one_of(st.integers(-500, 500), st.just(NAN)), min_size=2, max_size=30),
    st.sampled_from([60, 300, 420, 900, 1800]),
    st.integers(2, 12),
)
def test_chain_counts_each_step_that_touches_no_gap(error, step, states):
    error = [-501, 0, 503, *error]
    times = range(0, (len(error) - 1) * 900 + 1, step)
    steps = sum(
        not np.isnan(error[start // 900 : -(-end // 900) + 1]).any() for start, end in pairwise(times)
    )
    chain = WindChain.fit(history_of(error), states=states, step_seconds=step)
    assert np.sum(chain.counts) == steps
    assert len(chain.error_mw) == states and 0 in chain.error_mw


def test_zero_is_a_state_even_if_the_error_has_one_sign():
    assert WindChain.fit(history_of([20, 30, 40]), states=5).error_mw == (0, 10, 20, 30, 40)


@pytest.mark.parametrize(
    ("error", "options", "cause"),
    [
        ([0, 0, 0], {}, "equal throughout"),
        ([1, NAN, 2], {}, "no transition"),
        ([1, 2], {"states": 1}, "states"),
        ([1, 2], {"step_seconds": NAN}, "step_seconds"),
        ([1, 2] * 20, {"step_seconds": 0.001}, "step_seconds.*beyond the limit"),
    ],
)
def test_chains_that_cannot_be_fitted(error, options, cause):
    with pytest.raises(InputError, match=cause):
        WindChain.fit(history_of(error), **options)
