"""The time on the day before at which a day's figures are decided, and what is known by then."""

from typing import Any

from grid_env._util.clock import DAY_SECONDS, read_clock_time
from grid_env.history.record import ACTUAL, History


def read_decision(decided_at: Any) -> int | None:
    """Return the time of the decision in seconds into the day before, or None if it is the day's first instant."""
    if decided_at is None:
        return None
    seconds = read_clock_time("decided_at", decided_at)
    return None if seconds == DAY_SECONDS else seconds


def known_by(history: History, seconds: int) -> History:
    """Return the history without the actuals of the rows that have not ended by a time on its own clock."""
    row_ends = history.table.index.as_unit("s").asi8 + history.interval_seconds
    is_later = row_ends > seconds
    return history.with_tables(lambda table: table.assign(**{ACTUAL: table[ACTUAL].mask(is_later)}))


def as_decided(history: History, day: int, decided_seconds: int | None) -> History:
    """Return the history as it is known when a day is decided. Without a time of decision it is left as it is."""
    if decided_seconds is None:
        return history
    return known_by(history, (day - 1) * DAY_SECONDS + decided_seconds)
