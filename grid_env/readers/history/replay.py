"""Measured days, ready to be replayed in the environment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.errors import BudgetError, InputError
from grid_env.readers.history.record import History
from grid_env.scenario.profile import DAY_SECONDS

MAX_REPLAY_SAMPLES = 20_000_000


@dataclass(frozen=True)
class MeasuredDays:
    """Whole UTC days of measured error, sampled at a scenario's step."""

    dates: tuple[str, ...]  # ISO dates, in UTC
    error_mw: NDArray[np.float64]  # [days, steps + 1], in the data's own MW
    skipped: int  # UTC days inside the history's span that were left out for a gap


def replay_days(history: History, step_seconds: float, steps: int) -> MeasuredDays:
    """The error of every whole UTC day from its midnight on, interpolated linearly to the step.

    A day is whole when each of its intervals has a value. Where the value at the closing midnight is absent,
    the day's last value is held over its own interval, so nothing is drawn across a gap. An episode longer
    than a day needs all of its own span too.
    """
    interval, start = history.interval_seconds, history.start_seconds
    span = max(DAY_SECONDS, step_seconds * steps)
    end = start + len(history.table) * interval
    days = np.arange(-(-start // DAY_SECONDS), int((end - span) // DAY_SECONDS) + 1)
    midnights = days * DAY_SECONDS - start
    missing_before = np.concatenate([[0], np.cumsum(np.isnan(history.error_mw))])
    after = np.ceil((midnights + span) / interval).astype(np.int64)
    whole = missing_before[after] == missing_before[midnights // interval]
    if not whole.any():
        raise InputError(
            f"{history.name}: holds no whole UTC day to replay: forecast and actual must both run "
            f"without a gap for {span / 3600:g} hours from a midnight in UTC"
        )
    if (samples := int(whole.sum()) * (steps + 1)) > MAX_REPLAY_SAMPLES:
        raise BudgetError(
            f"{whole.sum():,} days of {steps:,} steps are {samples:,} samples, beyond the limit of "
            f"{MAX_REPLAY_SAMPLES:,}; replay a shorter history"
        )
    seconds = midnights[whole, None] + np.arange(steps + 1) * float(step_seconds)
    return MeasuredDays(
        dates=tuple(days[whole].astype("datetime64[D]").astype(str).tolist()),
        error_mw=history.error_at(seconds, hold=True),
        skipped=int((~whole).sum()),
    )
