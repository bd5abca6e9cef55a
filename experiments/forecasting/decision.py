"""The time on the day before at which a day's figures are decided."""

from typing import Any

from grid_env._util.clock import DAY_SECONDS, read_clock_time
from grid_env.history.record import ACTUAL, History


def read_decision(decided_at: Any) -> int | None:
    """Seconds into the day before. None stands for the day's first instant, and so does 24:00."""
    seconds = DAY_SECONDS if decided_at is None else read_clock_time("decided_at", decided_at)
    return None if seconds == DAY_SECONDS else seconds


def known_by(history: History, seconds: int) -> History:
    """Without the actuals of the rows that have not ended by a time on its own clock."""
    later = history.table.index.as_unit("s").asi8 + history.interval_seconds > seconds
    return history.with_tables(lambda table: table.assign(**{ACTUAL: table[ACTUAL].mask(later)}))


def as_decided(history: History, day: int, decided_seconds: int | None) -> History:
    """As it is known when a day is decided. For the day's first instant, it is left as it is."""
    if decided_seconds is None:
        return history
    return known_by(history, (day - 1) * DAY_SECONDS + decided_seconds)
