"""A history cut into the user's local days, with what is known of it when each day's reserve is decided."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.faults import impossible_above
from grid_env.history.record import ACTUAL, FORECAST, History

HOURS = 24
# Upward reserve covers a shortfall of power against the forecast, and downward reserve a surplus.
DIRECTIONS = ("up", "down")
UP = DIRECTIONS.index("up")
SIGNS = np.array([1.0, -1.0])  # they turn a shortfall into what each direction must cover
_MARGIN_DAYS = 2  # of padding at each end of a history, so that its first and last local days have all slots


class KindTotal(NamedTuple):
    """The wind, the solar or the load, with its farms added up. Both arrays are [days, slots]."""

    forecast_mw: Floats
    actual_mw: Floats


@dataclass(frozen=True)
class LocalDays:
    """A history's values by day and by slot of the wall clock. What is missing is NaN.

    A slot is the longest time that divides both an hour and the history's interval. Where the clocks change, the
    skipped hour repeats the value before it, and the two passes of the repeated hour are averaged. The needs come
    from the rows as they were measured. A day's number counts from 1970.
    """

    first_day: int
    kinds: tuple[str, ...]  # of each series: wind, solar or load
    forecast_mw: Floats  # [series, days, slots]
    actual_mw: Floats  # [series, days, slots]
    # The largest shortfall and the largest surplus. Either may be negative, and both are -inf in a skipped hour.
    hourly_needs_mw: Floats  # [days, directions, 24]
    known_hours: int  # of the day before, at the time of decision
    first_full_day: int  # the first day that begins within the history

    @classmethod
    def of(cls, history: History, zone: str, decided_seconds: int) -> "LocalDays":
        """Cut a history into the days of a time zone. A row is known once it has ended."""
        slots = _Slots(history, zone)
        return cls(
            first_day=slots.first_day,
            kinds=tuple(part.kind for part in history.parts),
            forecast_mw=np.array([slots.means(part.table[FORECAST].to_numpy()) for part in history.parts]),
            actual_mw=np.array([slots.means(part.table[ACTUAL].to_numpy()) for part in history.parts]),
            hourly_needs_mw=slots.hourly_needs_mw(-history.surplus_mw.sum(axis=1)),
            known_hours=(decided_seconds - slots.overhang_seconds) // 3600,
            first_full_day=slots.first_full_day,
        )

    @property
    def numbers(self) -> Ints:
        """Each day's date, as the number of days since 1970."""
        return self.first_day + np.arange(len(self.hourly_needs_mw))

    @cached_property
    def is_whole(self) -> Flags:
        """Whether each day has all its forecasts and all its measurements."""
        return np.isfinite(self.hourly_needs_mw[:, UP].max(axis=1))

    @cached_property
    def shortfall_mw(self) -> Floats:
        """The power that is missing against the forecast, of all series together, as [days, slots]."""
        signs = np.where(np.array(self.kinds) == "load", -1.0, 1.0)
        return np.tensordot(signs, self.forecast_mw - self.actual_mw, 1)

    @cached_property
    def level_mw(self) -> Floats:
        """The forecast of wind and solar together or, with neither, of the load, as [days, slots]."""
        generates = np.array(self.kinds) != "load"
        counted = generates if generates.any() else ~generates
        return self.forecast_mw[counted].sum(axis=0)

    @cached_property
    def lowest_actual_mw(self) -> Floats:
        """Each day's lowest measurement, as [series, days]."""
        return self.actual_mw.min(axis=2)

    def needs_mw(self, block_hours: int) -> Floats:
        """Return each block's largest shortfall and largest surplus, as [days, directions, blocks].

        A block that the clocks skip has those of its slots, so that a whole day has no gap.
        """
        needs_mw = by_block(self.hourly_needs_mw, block_hours).max(axis=-1)
        of_slots_mw = by_block(SIGNS[:, None] * self.shortfall_mw[:, None], block_hours).max(axis=-1)
        needs_mw = np.where(np.isinf(needs_mw), of_slots_mw, needs_mw)
        return np.where(self.is_whole[:, None, None], needs_mw, np.nan)

    def has_forecast(self, day: int) -> bool:
        """Return whether a day has a forecast of every series for every slot."""
        row = day - self.first_day
        return 0 <= row < len(self.hourly_needs_mw) and bool(np.isfinite(self.forecast_mw[:, row]).all())

    def totals(self) -> dict[str, KindTotal]:
        """Return the forecast and the actual of each kind of series."""
        totals = {}
        for kind in self.kinds:
            of_kind = np.array(self.kinds) == kind
            totals[kind] = KindTotal(
                self.forecast_mw[of_kind].sum(axis=0), self.actual_mw[of_kind].sum(axis=0)
            )
        return totals

    def past(self, day: int, window_days: int) -> Flags:
        """Return which days are whole, lie within the window, and are over when `day` is decided."""
        return self.is_whole & self._in_window(day, window_days)

    def dropped(self, day: int, window_days: int) -> list[int]:
        """Return the days that `past` lacks for a gap. The history's own first day may be a part, and is not one."""
        has_gap = ~self.is_whole & (self.numbers >= self.first_full_day)
        return self.numbers[has_gap & self._in_window(day, window_days)].tolist()

    def _in_window(self, day: int, window_days: int) -> Flags:
        last_day_over = day - 2 + self.known_hours // HOURS
        return (self.numbers <= last_day_over) & (self.numbers > last_day_over - window_days)

    def last_known(self, hourly: Floats) -> Floats:
        """Return for each day the last 24 of these hourly values that are known when it is decided, as [days, 24]."""
        delay_hours = 2 * HOURS - self.known_hours
        delayed = np.concatenate([np.full(delay_hours, np.nan), hourly.ravel()])
        return delayed[: hourly.size].reshape(hourly.shape)

    def last_known_by_clock(self, hourly: Floats) -> Floats:
        """Return the values of `last_known`, each at its own hour of the day."""
        return np.roll(self.last_known(hourly), self.known_hours, axis=1)

    def by_slot(self, hourly: Floats) -> Floats:
        """Return hourly values with each held over the slots of its hour."""
        return hourly.repeat(self.forecast_mw.shape[-1] // HOURS, axis=-1)

    def part(self, first_day: int, end_day: int) -> "LocalDays":
        """Return those of the days that lie from `first_day` up to, but not including, `end_day`."""
        rows = slice(max(first_day - self.first_day, 0), max(end_day - self.first_day, 0))
        return replace(
            self,
            first_day=self.first_day + rows.start,
            forecast_mw=self.forecast_mw[:, rows],
            actual_mw=self.actual_mw[:, rows],
            hourly_needs_mw=self.hourly_needs_mw[rows],
        )

    def without_impossible(self, judged_by: Flags) -> "LocalDays":
        """Return the days with gaps for the values that the input check leaves out.

        Its limit comes from the days `judged_by` alone, so that no later day moves it.
        """
        bad_forecast = _is_impossible(self.forecast_mw, judged_by)
        bad_actual = _is_impossible(self.actual_mw, judged_by)
        bad_day = np.asarray((bad_forecast | bad_actual).any(axis=(0, 2)))
        return replace(
            self,
            forecast_mw=np.where(bad_forecast, np.nan, self.forecast_mw),
            actual_mw=np.where(bad_actual, np.nan, self.actual_mw),
            hourly_needs_mw=np.where(bad_day[:, None, None], np.nan, self.hourly_needs_mw),
        )


def _is_impossible(values_mw: Floats, judged_by: Flags) -> Flags:
    return np.array([np.abs(series) > impossible_above(series[judged_by]) for series in values_mw])


class _Slots:
    """Where a history's rows fall on the wall clock. Each row is cut into pieces that are one slot long."""

    def __init__(self, history: History, zone: str) -> None:
        slot_seconds = math.gcd(history.interval_seconds, 3600)
        self._per_row = history.interval_seconds // slot_seconds
        self._per_day = DAY_SECONDS // slot_seconds
        self._margin = _MARGIN_DAYS * self._per_day

        pieces = np.arange(-self._margin, len(history.table) * self._per_row + self._margin)
        utc = pd.to_datetime(history.start_seconds + pieces * slot_seconds, unit="s", utc=True)
        wall_seconds = utc.tz_convert(zone).tz_localize(None).as_unit("s").asi8
        self.first_day = int(wall_seconds[0] // DAY_SECONDS)
        self.first_full_day = math.ceil(wall_seconds[self._margin] / DAY_SECONDS)
        self._num_days = int(wall_seconds[-1] // DAY_SECONDS) - self.first_day + 1
        self._slot_of_piece = wall_seconds // slot_seconds - self.first_day * self._per_day

        # The most by which a row ends after the hour in which one of its pieces lies.
        seconds_to_row_end = (self._per_row - pieces % self._per_row) * slot_seconds
        self.overhang_seconds = int(np.max(wall_seconds % 3600 + seconds_to_row_end - 3600, initial=0))

    def _pieces(self, by_row: Floats) -> Floats:
        return np.pad(by_row.repeat(self._per_row), self._margin, constant_values=np.nan)

    def means(self, by_row: Floats) -> Floats:
        """Return a column of the history as [days, slots]."""
        num_slots = self._num_days * self._per_day
        passes = np.bincount(self._slot_of_piece, minlength=num_slots)
        sums = np.bincount(self._slot_of_piece, self._pieces(by_row), num_slots)
        means = sums / np.where(passes, passes, np.nan)
        last_passed = np.maximum.accumulate(np.where(passes > 0, np.arange(num_slots), 0))
        return means[last_passed].reshape(self._num_days, self._per_day)

    def hourly_needs_mw(self, shortfall_mw: Floats) -> Floats:
        """Return each hour's largest shortfall and largest surplus, from the shortfall of each row."""
        hour_of_piece = self._slot_of_piece // (self._per_day // HOURS)
        needs_mw = np.full((self._num_days * HOURS, len(DIRECTIONS)), -np.inf)
        with np.errstate(invalid="ignore"):
            np.maximum.at(needs_mw, hour_of_piece, self._pieces(shortfall_mw)[:, None] * SIGNS)
        return needs_mw.reshape(self._num_days, HOURS, -1).swapaxes(1, 2)


def by_hour(values: Floats) -> Floats:
    """Return the mean of each hour's slots, which are the last axis."""
    return values.reshape(*values.shape[:-1], HOURS, -1).mean(axis=-1)


def by_block(values: Floats, block_hours: int) -> Floats:
    """Return values whose last axis is a day's hours or slots, with that axis cut into one row for each block."""
    num_blocks = HOURS // block_hours
    return values.reshape(*values.shape[:-1], num_blocks, values.shape[-1] // num_blocks)
