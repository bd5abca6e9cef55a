"""Measured days, ready to be replayed in the environment."""

import datetime
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS, date_of
from grid_env._util.exceptions import BudgetError, InputError, shown
from grid_env.history.local_clock import hours_in_day
from grid_env.history.record import History
from grid_env.history.suspects import checked

MAX_REPLAY_SAMPLES = 20_000_000
GAP = "with a gap"
CLOCK_CHANGE = "of 23 or 25 hours, on which the clocks change"

Period = tuple[str, str]  # the first date and the last


@dataclass(frozen=True)
class MeasuredDays:
    """The measured forecast errors of whole days, with one value for each step of a scenario."""

    dates: tuple[str, ...]  # ISO dates, in UTC
    error_mw: Floats  # [days, steps + 1], in the data's own MW; with series, each one's surplus
    skipped: int  # UTC days inside the history's span that were left out for a gap
    values: Floats | None = None  # [days, 52] each day's load and outlook, for a scenario with a year
    left_out: dict[str, str] = field(default_factory=dict)  # why, by date
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # reasons to doubt any figure from these days
    data_scale: float | None = None  # the grid's MW for each MW of the files, once they are fitted to a model
    reserve_mw: Floats | None = None  # [days, 2] upward and downward in the grid's MW, if it differs

    @property
    def numbers(self) -> Ints:
        """Each day's date, as the number of days since 1970."""
        return np.array(self.dates, "datetime64[D]").astype(np.int64)

    def only(self, kept: Flags) -> "MeasuredDays":
        """Return the days for which `kept` is True."""
        return replace(
            self,
            dates=tuple(date for date, keep in zip(self.dates, kept, strict=True) if keep),
            error_mw=self.error_mw[kept],
            values=None if self.values is None else self.values[kept],
            reserve_mw=None if self.reserve_mw is None else self.reserve_mw[kept],
        )

    def without(self, reasons: dict[str, str]) -> "MeasuredDays":
        """Return the days without the dates in `reasons`, which are noted as left out, each with its reason."""
        kept = self.only(np.array([date not in reasons for date in self.dates], np.bool_))
        left_out = reasons | self.left_out
        return replace(kept, left_out=dict(sorted(left_out.items())))

    def within(self, period: Period | None) -> "MeasuredDays":
        """Return the days of a period. It is an error if there are none."""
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
        """Return how many days were left out, by reason, with an example of each. It is empty if none was."""
        dates_by_cause: dict[str, list[str]] = {}
        for date, reason in self.left_out.items():
            cause, _, _ = reason.partition(":")  # details of the day may follow
            dates_by_cause.setdefault(cause, []).append(date)
        counts = []
        for cause, dates in dates_by_cause.items():
            details = self.left_out[dates[0]].removeprefix(cause)
            counts.append(f"{len(dates):,} day(s) {cause}, first {dates[0]}{details}")
        return f"Left out: {'; '.join(counts)}." if counts else ""


def read_date(name: str, value: Any) -> str:
    """Return a date, or its text, as YYYY-MM-DD."""
    try:
        return datetime.date.fromisoformat(str(value).strip().removesuffix(" 00:00:00")).isoformat()
    except ValueError:
        raise InputError(f"{name}: must be a date such as 2020-03-05, got {shown(value)}") from None


def read_period(period: Any) -> Period | None:
    """Return the first and the last date of a period that is given as FROM/TO, or as a pair of dates."""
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
    """Return the forecast error of every whole UTC day in a history, interpolated linearly to steps of `step_seconds`.

    A day is whole if each of its intervals has a value. Where the value at its closing midnight is missing, the day's
    last value is held constant, so nothing is interpolated across a gap. An episode that is longer than a day needs
    values for all of its length. For a history with several series, the result has the shape [days, steps + 1,
    series], and holds their `surplus_mw`.
    """
    history = checked(history)
    episode_seconds = max(DAY_SECONDS, step_seconds * steps)
    last_day = int((history.end_seconds - episode_seconds) // DAY_SECONDS)
    days = np.arange(history.first_midnight, last_day + 1)
    midnights = days * DAY_SECONDS - history.start_seconds
    is_whole = _are_without_gaps(history, midnights, episode_seconds)
    if not is_whole.any():
        raise _no_whole_day(history, episode_seconds)
    whole_days = int(is_whole.sum())
    samples = whole_days * (steps + 1) * len(history.parts)
    if samples > MAX_REPLAY_SAMPLES:
        raise BudgetError(
            f"{whole_days:,} days of {steps:,} steps are {samples:,} samples, beyond the limit of "
            f"{MAX_REPLAY_SAMPLES:,}; replay a shorter history"
        )

    left_out = {}
    for day in days[~is_whole].tolist():
        date = str(date_of(day))
        left_out[date] = GAP if hours_in_day(day, history.clock) == 24 else CLOCK_CHANGE
    seconds = midnights[is_whole, None] + np.arange(steps + 1) * float(step_seconds)
    interpolate = history.surplus_at if history.series else history.error_at
    return MeasuredDays(
        dates=tuple(days[is_whole].astype("datetime64[D]").astype(str).tolist()),
        error_mw=interpolate(seconds, hold=True),
        skipped=list(left_out.values()).count(GAP),
        left_out=left_out,
    )


def _are_without_gaps(history: History, starts: Ints, length_seconds: float) -> Flags:
    """Return which of some spans have all their values. `starts` are in seconds after the history's first row."""
    gaps_before_row = np.concatenate([[0], np.cumsum(history.gaps)])
    first_rows = starts // history.interval_seconds
    end_rows = np.ceil((starts + length_seconds) / history.interval_seconds).astype(np.int64)
    return gaps_before_row[end_rows] == gaps_before_row[first_rows]


def _no_whole_day(history: History, episode_seconds: float) -> InputError:
    message = (
        f"{history.name}: holds no whole {history.clock} day to replay: forecast and actual must both run "
        f"without a gap for {episode_seconds / 3600:g} hours from a midnight in {history.clock}"
    )
    touched_days = range(history.start_seconds // DAY_SECONDS, math.ceil(history.end_seconds / DAY_SECONDS))
    if any(hours_in_day(day, history.clock) != 24 for day in touched_days):
        message += f". Days {CLOCK_CHANGE}, are not replayed"
    return InputError(message)
