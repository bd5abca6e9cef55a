"""Fitting the Markov chain of the forecast error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import History
from grid_env.history.suspects import checked
from grid_env.uncertainty.contract import MAX_CHAIN_STATES

MAX_SAMPLES = 20_000_000


def check_chain_options(states: int, step_seconds: float) -> None:
    """Refuse what no history could be fitted with, before any is read."""
    if not 2 <= states <= MAX_CHAIN_STATES:
        raise InputError(f"states: is {states}, and must be from 2 to {MAX_CHAIN_STATES}")
    if not 1e-3 <= step_seconds <= 86_400:
        raise InputError(f"step_seconds: is {step_seconds:g}, and must be from 0.001 to 86400")


def sample_error(history: History, step_seconds: float) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The error at every step from the first row on, and whether each step to the next sample is gapless."""
    interval = history.interval_seconds
    count = int((len(history.table) - 1) * interval / step_seconds) + 1
    if count > MAX_SAMPLES:
        raise BudgetError(
            f"step_seconds: {step_seconds:g} makes {count:,} samples of this history, beyond the limit of "
            f"{MAX_SAMPLES:,}; raise it, or fit a shorter history"
        )
    position = np.arange(count, dtype=np.float64) * step_seconds
    samples = history.error_at(position)
    position /= interval
    missing_before = np.concatenate([[0], np.cumsum(np.isnan(history.error_mw))])
    last_row = np.minimum(np.ceil(position[1:]).astype(np.int64), len(history.table) - 1)
    return samples, missing_before[last_row + 1] == missing_before[position[:-1].astype(np.int64)]


def count_moves(history: History, states: int, step_seconds: float) -> dict[str, Any]:
    """The `error_mw` and `counts` of a history's chain."""
    check_chain_options(states, step_seconds)
    samples, gapless = sample_error(checked(history), step_seconds)
    if not gapless.any():
        raise InputError(
            f"{history.name}: forecast and actual never both run without a gap for one step of "
            f"{step_seconds:g} seconds, so there is no transition to count"
        )
    width = (max(np.nanmax(samples), 0) - min(np.nanmin(samples), 0)) / (states - 1)
    if width == 0:
        raise InputError(
            f"{history.name}: forecast and actual are equal throughout, so there is no error to fit"
        )
    bins = np.rint(np.nan_to_num(samples) / width).astype(np.int64)
    lowest = min(int(bins.min()), 0)
    # Rounding both ends half to even can add a bin or lose one.
    bins = np.minimum(bins - lowest, states - 1)
    counts = np.bincount((bins[:-1] * states + bins[1:])[gapless], minlength=states**2)
    return {
        "error_mw": tuple(float(f"{(lowest + state) * width:.12g}") for state in range(states)),
        "counts": tuple(map(tuple, counts.reshape(states, states).tolist())),
    }
