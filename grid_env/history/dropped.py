"""The days of a history that a figure cannot use, and the notes that say so."""

from collections.abc import Sequence

import numpy as np

from grid_env._util.clock import DAY_SECONDS
from grid_env.history.local_clock import hours_in_day
from grid_env.history.record import History


def days_with_a_gap(history: History, first_day: int, end_day: int) -> list[int]:
    """Return the days from `first_day` up to `end_day` that lie within a history, and in which a series has a gap.

    Days count from 1970. On a local clock, the days on which it changes are not among them.
    """
    seconds = history.start_seconds + np.flatnonzero(history.gaps) * history.interval_seconds
    days = np.unique(seconds // DAY_SECONDS).tolist()
    return [day for day in days if first_day <= day < end_day and hours_in_day(day, history.clock) == 24]


def describe_days(days: Sequence[int]) -> str:
    """Return the first and the last of some rising days, for a message."""
    first = np.datetime64(int(days[0]), "D")
    last = np.datetime64(int(days[-1]), "D")
    return f"on {first}" if first == last else f"first {first} and last {last}"


def cut_notes(history: History) -> list[str]:
    """Return a note on the days of the files that lie before or after the history, if there are any."""
    if not history.cut_days:
        return []
    return [
        f"Left out: {history.cut_days:,} day(s) at the start or the end of the files, which lack a forecast or an "
        "actual."
    ]
