"""A history cut into the user's local days, with what is known of it when each day's reserve is decided."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.record import ACTUAL, FORECAST, History
from grid_env.history.suspects import impossible_above

HOURS = 24


@dataclass(frozen=True)
class Days:
    """Values by day and by slot of the wall clock. What is missing is NaN.

    Where the clocks change, the skipped hour repeats the value before it, and the two passes of the repeated hour
    are averaged. `needed_mw` is of the rows as they were measured.
    """

    first: int  # since 1970
    kinds: tuple[str, ...]  # of the parts
    forecast_mw: Floats  # [parts, days, slots]
    actual_mw: Floats
    needed_mw: Floats  # [days, 2] the largest shortfall and the largest surplus; either may be negative
    known_hours: int  # of the day before, at the time of decision
    first_in_full: int  # the first day that begins within the history

    @classmethod
    def of(cls, history: History, zone: str, decided_seconds: int) -> "Days":
        """A row belongs to the day in which it begins, and is known once it has ended."""
        interval = history.interval_seconds
        slot = math.gcd(interval, 3600)
        each, slots, margin = interval // slot, DAY_SECONDS // slot, 2 * DAY_SECONDS // slot
        rows = np.arange(-margin, len(history.table) * each + margin)
        utc = pd.to_datetime(history.start_seconds + rows * slot, unit="s", utc=True)
        wall = utc.tz_convert(zone).tz_localize(None).as_unit("s").asi8
        first = int(wall[0] // DAY_SECONDS)
        cells, count = wall // slot - first * slots, int(wall[-1] // DAY_SECONDS) - first + 1
        passes = np.bincount(cells, minlength=count * slots)
        latest = np.maximum.accumulate(np.where(passes > 0, np.arange(len(passes)), 0))

        def padded(values: Floats) -> Floats:
            return np.pad(values.repeat(each), margin, constant_values=np.nan)

        def by_slot(column: str) -> Floats:
            sums = [
                np.bincount(cells, padded(p.table[column].to_numpy()), len(passes)) for p in history.parts
            ]
            return (sums / np.where(passes, passes, np.nan))[:, latest].reshape(-1, count, slots)

        shortfall, needed = padded(-history.surplus_mw.sum(axis=1)), np.full((count, 2), -np.inf)
        with np.errstate(invalid="ignore"):
            np.maximum.at(needed, cells // slots, np.column_stack([shortfall, -shortfall]))
        needed[np.isinf(needed)] = np.nan
        overhang = np.max(wall % 3600 + (each - rows % each) * slot - 3600, initial=0)
        known = int(decided_seconds - overhang) // 3600
        kinds = tuple(part.kind for part in history.parts)
        first_in_full = -(-int(wall[margin]) // DAY_SECONDS)
        return cls(first, kinds, by_slot(FORECAST), by_slot(ACTUAL), needed, known, first_in_full)

    @property
    def numbers(self) -> NDArray[np.int64]:
        """Each day's date, as the number of days since 1970."""
        return self.first + np.arange(len(self.needed_mw))

    @property
    def whole(self) -> NDArray[np.bool_]:
        """The days that lack no forecast and no measurement."""
        return np.isfinite(self.needed_mw[:, 0])

    @property
    def foreseen(self) -> NDArray[np.bool_]:
        """The days that lack no forecast."""
        return np.isfinite(self.forecast_mw.sum(axis=(0, 2)))

    @property
    def shortfall_mw(self) -> Floats:
        """[days, slots], of all parts together."""
        signs = np.where(np.array(self.kinds) == "load", -1.0, 1.0)
        return np.tensordot(signs, self.forecast_mw - self.actual_mw, 1)

    @property
    def level_mw(self) -> Floats:
        """[days, slots]: the forecast of wind and solar together or, with neither, of the load."""
        generating = np.array(self.kinds) != "load"
        return self.forecast_mw[generating if generating.any() else ~generating].sum(axis=0)

    def totals(self) -> dict[str, tuple[Floats, Floats]]:
        """The forecast and the actual of each kind, with the farms added up."""
        chosen = {kind: np.array(self.kinds) == kind for kind in self.kinds}
        return {
            k: (self.forecast_mw[c].sum(axis=0), self.actual_mw[c].sum(axis=0)) for k, c in chosen.items()
        }

    def past(self, day: int, window_days: int) -> NDArray[np.bool_]:
        """The whole days within a window that are over when a day is decided."""
        last = day - 2 + self.known_hours // HOURS
        return self.whole & (self.numbers <= last) & (self.numbers > last - window_days)

    def dropped(self, day: int, window_days: int) -> NDArray[np.int64]:
        """Return the days that `past` lacks for a gap. The history's own first day may be a part, and is not one."""
        last = day - 2 + self.known_hours // HOURS
        in_window = (self.numbers <= last) & (self.numbers > last - window_days)
        return self.numbers[in_window & ~self.whole & (self.numbers >= self.first_in_full)]

    def known(self, hourly: Floats) -> Floats:
        """[days, 24]: for each day, the last 24 of these hourly values that are known when it is decided."""
        flat = np.r_[np.full(2 * HOURS - self.known_hours, np.nan), hourly.ravel()]
        return flat[: hourly.size].reshape(hourly.shape)

    def part(self, first: int, end: int) -> "Days":
        """From one day up to, but not including, another, as far as it has them."""
        rows = slice(max(first - self.first, 0), max(end - self.first, 0))
        return Days(
            self.first + rows.start,
            self.kinds,
            self.forecast_mw[:, rows],
            self.actual_mw[:, rows],
            self.needed_mw[rows],
            self.known_hours,
            self.first_in_full,
        )

    def without_impossible(self, judged_by: NDArray[np.bool_]) -> "Days":
        """With gaps for what the input check leaves out, by a limit from some days, so that no later one moves it."""

        def kept(values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
            beyond = np.array([np.abs(part) > impossible_above(part[judged_by]) for part in values])
            return np.where(beyond, np.nan, values), beyond.sum(axis=(0, 2)) > 0

        (forecast, one), (actual, other) = kept(self.forecast_mw), kept(self.actual_mw)
        needed = np.where((one | other)[:, None], np.nan, self.needed_mw)
        return replace(self, forecast_mw=forecast, actual_mw=actual, needed_mw=needed)


def by_hour(values: Floats) -> Floats:
    """The means of each hour's slots, which are the last axis."""
    return values.reshape(*values.shape[:-1], HOURS, -1).mean(axis=-1)


def date_of(day: int) -> str:
    """A day since 1970 as YYYY-MM-DD."""
    return str(np.datetime64(int(day), "D"))
