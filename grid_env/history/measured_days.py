"""Measured days, ready to be replayed in the environment."""

import datetime
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import BudgetError, InputError, shown
from grid_env.history.local_clock import hours_in_day
from grid_env.history.record import History
from grid_env.history.suspects import checked

MAX_REPLAY_SAMPLES = 20_000_000
GAP = "with a gap"
CLOCK_CHANGE = "of 23 or 25 hours, on which the clocks change"

Period = tuple[str, str]


@dataclass(frozen=True)
class MeasuredDays:
    """The measured forecast errors of whole days, with one value for each step of a scenario."""

    dates: tuple[str, ...]  # ISO dates, in UTC
    error_mw: NDArray[np.float64]  # [days, steps + 1], in the data's own MW; with series, each one's surplus
    skipped: int  # UTC days inside the history's span that were left out for a gap
    values: NDArray[np.float64] | None = (
        None  # [days, 52] each day's load and outlook, for a scenario with a year
    )
    left_out: dict[str, str] = field(default_factory=dict)  # why, by date
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # reasons to doubt any figure from these days
    data_scale: float | None = None  # the grid's MW for each MW of the files, once they are fitted to a model
    reserve_mw: NDArray[np.float64] | None = (
        None  # [days, 2] upward and downward in the grid's MW, if it differs
    )

    @property
    def numbers(self) -> NDArray[np.int64]:
        """Each day's date, as the number of days since 1970."""
        return np.array(self.dates, "datetime64[D]").astype(np.int64)

    def only(self, kept: NDArray[np.bool_]) -> "MeasuredDays":
        """The days for which `kept` is True."""
        dates = tuple(date for date, keep in zip(self.dates, kept, strict=True) if keep)
        values, reserve = (None if each is None else each[kept] for each in (self.values, self.reserve_mw))
        return replace(self, dates=dates, error_mw=self.error_mw[kept], values=values, reserve_mw=reserve)

    def without(self, reasons: dict[str, str]) -> "MeasuredDays":
        """Without the dates in `reasons`, which are noted as left out, each with its reason."""
        kept = self.only(np.array([date not in reasons for date in self.dates], np.bool_))
        return replace(kept, left_out=dict(sorted((reasons | self.left_out).items())))

    def within(self, period: "Period | None") -> "MeasuredDays":
        """The days of a period. It is an error if there are none."""
        if period is None:
            return self
        first, last = period
        left_out = {date: reason for date, reason in self.left_out.items() if first <= date <= last}
        kept = self.only(np.array([first <= date <= last for date in self.dates], np.bool_))
        kept = replace(kept, left_out=left_out, skipped=list(left_out.values()).count(GAP))
        if not kept.dates:
            raise InputError(
                f"period: there is no whole day to play from {first} to {last}; the history's days run from "
                f"{self.dates[0]} to {self.dates[-1]}. {kept.account()}".strip()
            )
        return kept

    def account(self) -> str:
        """How many days were left out, by reason, with an example of each. Empty if none was."""
        kinds: dict[str, list[str]] = {}
        for date, reason in self.left_out.items():
            kinds.setdefault(reason.partition(":")[0], []).append(date)
        parts = [
            f"{len(dates):,} day(s) {kind}, first {dates[0]}{self.left_out[dates[0]].removeprefix(kind)}"
            for kind, dates in kinds.items()
        ]
        return f"Left out: {'; '.join(parts)}." if parts else ""


def read_date(name: str, value: Any) -> str:
    """A date, or its text, as YYYY-MM-DD."""
    try:
        return datetime.date.fromisoformat(str(value).strip().removesuffix(" 00:00:00")).isoformat()
    except ValueError:
        raise InputError(f"{name}: must be a date such as 2020-03-05, got {shown(value)}") from None


def read_period(period: Any) -> "Period | None":
    """FROM/TO, or a pair of dates. Both belong to it."""
    if period is None:
        return None
    ends = period.split("/") if isinstance(period, str) else period
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"period: must be two dates such as 2016-01-01/2019-12-31, got {shown(period)}")
    first, last = (read_date("period", end) for end in ends)
    if first > last:
        raise InputError(f"period: ends on {last}, before it begins on {first}")
    return first, last


def replay_days(history: History, step_seconds: float, steps: int) -> MeasuredDays:
    """The forecast error of every whole UTC day in a history, interpolated linearly to steps of `step_seconds`.

    A day is whole if each of its intervals has a value. Where the value at its closing midnight is missing, the day's
    last value is held constant, so nothing is interpolated across a gap. An episode that is longer than a day needs
    values for all of its length. For a history with several series, the result has the shape [days, steps + 1,
    series], and holds their `surplus_mw`.
    """
    history = checked(history)
    interval, start = history.interval_seconds, history.start_seconds
    span = max(DAY_SECONDS, step_seconds * steps)
    end = start + len(history.table) * interval
    days = np.arange(-(-start // DAY_SECONDS), int((end - span) // DAY_SECONDS) + 1)
    midnights = days * DAY_SECONDS - start
    missing_before = np.concatenate([[0], np.cumsum(history.gaps)])
    after = np.ceil((midnights + span) / interval).astype(np.int64)
    whole = missing_before[after] == missing_before[midnights // interval]
    if not whole.any():
        touched = range(start // DAY_SECONDS, (end - 1) // DAY_SECONDS + 1)
        changes = ""
        if any(hours_in_day(day, history.clock) != 24 for day in touched):
            changes = f". Days {CLOCK_CHANGE}, are not replayed"
        raise InputError(
            f"{history.name}: holds no whole {history.clock} day to replay: forecast and actual must both run "
            f"without a gap for {span / 3600:g} hours from a midnight in {history.clock}{changes}"
        )
    if (samples := int(whole.sum()) * (steps + 1) * len(history.parts)) > MAX_REPLAY_SAMPLES:
        raise BudgetError(
            f"{whole.sum():,} days of {steps:,} steps are {samples:,} samples, beyond the limit of "
            f"{MAX_REPLAY_SAMPLES:,}; replay a shorter history"
        )
    seconds = midnights[whole, None] + np.arange(steps + 1) * float(step_seconds)
    left_out = {
        str(np.datetime64(day, "D")): GAP if hours_in_day(day, history.clock) == 24 else CLOCK_CHANGE
        for day in days[~whole].tolist()
    }
    return MeasuredDays(
        dates=tuple(days[whole].astype("datetime64[D]").astype(str).tolist()),
        error_mw=(history.surplus_at if history.series else history.error_at)(seconds, hold=True),
        skipped=list(left_out.values()).count(GAP),
        left_out=left_out,
    )
