from types import SimpleNamespace

from scipy import sparse

from grid_env.uncertainty.chain_tables import checked_transitions


def test_a_transition_that_a_sparse_matrix_lists_in_parts_counts_once():
    matrix = sparse.csr_array(([0.25, 0.5, 0.25, 1.0], [1, 0, 1, 1], [0, 3, 4]), shape=(2, 2))
    (transitions,) = checked_transitions(SimpleNamespace(transitions=matrix), 2)
    assert transitions.targets.tolist() == [0, 1, 1]
    assert transitions.probabilities.tolist() == [0.5, 0.5, 1.0]
    assert matrix.nnz == 4  # the user's own is left as it was
