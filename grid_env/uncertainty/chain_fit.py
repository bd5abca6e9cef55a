"""Fitting the paper's Markov chain of the forecast error."""

from typing import Any

import numpy as np

from grid_env._util.array_types import Flags, Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import History
from grid_env.history.suspects import checked
from grid_env.uncertainty.contract import MAX_CHAIN_STATES
from grid_env.uncertainty.fit_steps import significant

MAX_SAMPLES = 20_000_000


def check_chain_options(states: int, step_seconds: float) -> None:
    """Refuse options with which no history could be fitted."""
    if not 2 <= states <= MAX_CHAIN_STATES:
        raise InputError(f"states: is {states}, and must be from 2 to {MAX_CHAIN_STATES}")
    if not 1e-3 <= step_seconds <= DAY_SECONDS:
        raise InputError(f"step_seconds: is {step_seconds:g}, and must be from 0.001 to 86400")


def sample_error(history: History, step_seconds: float) -> tuple[Floats, Flags]:
    """Return the error at every step from the first row on, and whether each step to the next touches no gap."""
    last_row = len(history.table) - 1
    count = int(last_row * history.interval_seconds / step_seconds) + 1
    if count > MAX_SAMPLES:
        raise BudgetError(
            f"step_seconds: {step_seconds:g} makes {count:,} samples of this history, beyond the limit of "
            f"{MAX_SAMPLES:,}; raise it, or fit a shorter history"
        )
    seconds = np.arange(count, dtype=np.float64) * step_seconds
    rows = seconds / history.interval_seconds
    from_row = rows[:-1].astype(np.int64)
    to_row = np.minimum(np.ceil(rows[1:]).astype(np.int64), last_row)
    gaps_before_row = np.concatenate([[0], np.cumsum(np.isnan(history.error_mw))])
    gapless = gaps_before_row[to_row + 1] == gaps_before_row[from_row]
    return history.error_at(seconds), gapless


def count_moves(history: History, states: int, step_seconds: float) -> dict[str, Any]:
    """Return the `error_mw` and the `counts` of the `WindChain` that fits a history."""
    check_chain_options(states, step_seconds)
    samples_mw, gapless = sample_error(checked(history), step_seconds)
    if not gapless.any():
        raise InputError(
            f"{history.name}: forecast and actual never both run without a gap for one step of "
            f"{step_seconds:g} seconds, so there is no transition to count"
        )
    range_mw = max(np.nanmax(samples_mw), 0) - min(np.nanmin(samples_mw), 0)
    spacing_mw = range_mw / (states - 1)
    if spacing_mw == 0:
        raise InputError(
            f"{history.name}: forecast and actual are equal throughout, so there is no error to fit"
        )
    multiples = np.rint(np.nan_to_num(samples_mw) / spacing_mw).astype(np.int64)
    lowest = min(int(multiples.min()), 0)
    # Rounding both ends half to even can add a state or lose one.
    visited = np.minimum(multiples - lowest, states - 1)
    moves = visited[:-1] * states + visited[1:]
    counts = np.bincount(moves[gapless], minlength=states**2).reshape(states, states)
    error_mw = (lowest + np.arange(states)) * spacing_mw
    return {"error_mw": significant(error_mw, 12), "counts": counts.tolist()}
