"""A weighted sum of the errors as a Markov chain. It is counted from sampled days, so any error model will do."""

from dataclasses import dataclass

import numpy as np

from grid_env._util.array_types import Floats

SIGNAL_BINS = 41
_EXAMPLES = 6  # of the errors in each bin


@dataclass(frozen=True)
class SignalChain:
    """A signal as a Markov chain, over those of its bins that the sampled days visit."""

    signals: Floats  # [bins] the mean signal in each
    errors_mw: Floats  # [bins, sources] the mean errors
    examples_mw: Floats  # [bins, examples, sources] some of the sampled errors
    transitions: Floats  # [bins, bins]


def count_chain(errors_mw: Floats, direction: Floats) -> SignalChain:
    """Count the chain of the errors times `direction`, from sampled errors, which are [days, T + 1, sources]."""
    from scipy.sparse import csc_array  # here, to keep `import agents` quick

    signal = errors_mw @ direction
    bins_per_unit = (SIGNAL_BINS - 1) / (np.ptp(signal) or 1.0)
    bins = np.rint((signal - signal.min()) * bins_per_unit).astype(np.int64)
    visits = np.bincount(bins.ravel())
    # Number only the bins that are visited.
    bins = (np.cumsum(visits > 0) - 1)[bins]
    visits = visits[visits > 0]
    count = len(visits)

    samples_mw = errors_mw.reshape(bins.size, -1)
    is_in_bin = csc_array((np.ones(bins.size), bins.ravel(), np.arange(bins.size + 1)), (count, bins.size))
    mean_errors_mw = is_in_bin @ samples_mw / visits[:, None]
    by_bin = np.argsort(bins.astype(np.int8), axis=None, kind="stable")
    first_of_bin = np.cumsum(visits) - visits
    evenly_spread = first_of_bin[:, None] + np.outer(visits, np.arange(_EXAMPLES) + 0.5) / _EXAMPLES

    pairs = bins[:, :-1] * count + bins[:, 1:]
    moves = np.bincount(pairs.ravel(), minlength=count**2).reshape(count, count)
    moves = moves + np.diag(moves.sum(axis=1) == 0)  # a bin that is never left leads to itself
    return SignalChain(
        signals=mean_errors_mw @ direction,
        errors_mw=mean_errors_mw,
        examples_mw=samples_mw[by_bin[evenly_spread.astype(np.int64)]],
        transitions=moves / moves.sum(axis=1, keepdims=True),
    )
