"""A measured history, and the record of where each part of it came from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError, shown

# The three quantities, by the names of their columns.
FORECAST = "wind_forecast_mw"
ACTUAL = "wind_actual_mw"
LOAD = "load_mw"
LABELS = {FORECAST: "forecast", ACTUAL: "actual", LOAD: "load"}
KINDS = ("wind", "solar", "load")  # of series whose error can count
_MOST_FILES_NAMED = 4


def read_kinds(errors: Any) -> tuple[str, ...]:
    """Return the kinds that `errors` names, as a sequence or as text such as "wind,solar", in the order of KINDS."""
    given = errors if isinstance(errors, list | tuple | set | frozenset) else [errors]
    listing = ",".join(map(str, given))
    named = [name.strip().lower() for name in listing.split(",") if name.strip()]
    for name in named or [""]:
        if name not in KINDS:
            raise InputError(f"errors: must be one or more of {', '.join(KINDS)}, got {shown(name)}")
    return tuple(kind for kind in KINDS if kind in named)


def name_files(paths: Sequence[Path]) -> str:
    """Return the first few distinct paths, for a message."""
    names = list(dict.fromkeys(map(str, paths)))
    listing = ", ".join(names[:_MOST_FILES_NAMED])
    if len(names) > _MOST_FILES_NAMED:
        return f"{listing} and {len(names) - _MOST_FILES_NAMED} more"
    return listing


@dataclass(frozen=True)
class Source:
    """One quantity as one file gives it, without its gaps."""

    path: Path
    publisher: str  # "" for a layout that is no publisher's
    quantity: str  # FORECAST, ACTUAL or LOAD
    part: str  # onshore, offshore or a farm, where several are to be added up, else ""
    column: str
    unit: str  # the file's, in words
    zone: tzinfo
    zone_reason: str
    start_seconds: Ints  # [values], since 1970, rising
    length_seconds: Ints  # [values]
    values_mw: Floats  # [values]
    notes: tuple[str, ...] = ()
    area: str = ""  # where the file says whose it is
    unread: tuple[str, ...] = ()  # the table's other columns
    linear: bool = False  # a finer timeline joins its values by straight lines, and does not hold them
    heading: str = ""  # the column's name, after the name above it if there is one
    named: bool = False  # an option chose the column
    kind: str = "wind"  # of the series for which it was read
    guessed_encoding: str = ""  # of a text file that does not show its own

    @property
    def span(self) -> tuple[int, int]:
        """The start of the first interval and the end of the last."""
        return int(self.start_seconds[0]), int(self.start_seconds[-1] + self.length_seconds[-1])


def name_sources(sources: Sequence[Source]) -> str:
    """Return the first few files of some sources, for a message."""
    return name_files([source.path for source in sources])


@dataclass(frozen=True)
class Series:
    """The forecast and the measurement of one wind farm, of solar or of the load."""

    kind: str  # one of KINDS
    name: str
    table: pd.DataFrame  # columns FORECAST and ACTUAL, on exactly the index of its history's table

    @property
    def sign(self) -> int:
        """1 for wind and solar, of which more is a surplus of power, and −1 for the load."""
        return -1 if self.kind == "load" else 1

    @property
    def surplus_mw(self) -> Floats:
        """Actual minus forecast for wind and solar, and forecast minus actual for load."""
        return self.sign * (self.table[ACTUAL] - self.table[FORECAST]).to_numpy(dtype=np.float64)


def total_wind(series: Sequence[Series]) -> pd.DataFrame:
    """Return the sum of the farms among some series, with a gap where any has one. Without a farm it is zero."""
    zeros = pd.DataFrame(0.0, series[0].table.index, [FORECAST, ACTUAL])
    return sum((part.table for part in series if part.kind == "wind"), start=zeros)


@dataclass(frozen=True)
class History:
    """Past forecasts and measurements in MW, at evenly spaced UTC times. A missing value (a gap) is NaN.

    `table` has the wind's forecast and actual, and `load_mw` the load, if there is one. Where several farms, solar or
    the load's forecast error count, `series` has a `Series` for each.
    """

    table: pd.DataFrame  # columns FORECAST and ACTUAL, by the start of each interval
    interval_seconds: int
    load_mw: pd.Series | None = None  # on the same grid, but over its own span
    sources: tuple[Source, ...] = ()
    clock: str = "UTC"  # after `on_local_clock`, the zone whose wall clock the times show
    checked: bool = False  # whether `check_history` has seen it, and its findings were passed on
    series: tuple[Series, ...] = ()  # farms, solar and load; empty where only the wind's total counts
    cut_days: int = 0  # whole days of the files that lie outside the span which all their series cover
    read_options: tuple[str, ...] = ()  # those that it was read with, as NAME=VALUE, without the defaults

    @property
    def name(self) -> str:
        """The names of its files, for use in messages."""
        return name_sources(self.sources) or "history"

    @property
    def error_mw(self) -> Floats:
        """The wind's forecast error, which is actual minus forecast."""
        return (self.table[ACTUAL] - self.table[FORECAST]).to_numpy(dtype=np.float64)

    @property
    def parts(self) -> tuple[Series, ...]:
        """Every series whose forecast error counts. Without `series`, that is the total wind alone."""
        return self.series or (Series("wind", "wind", self.table),)

    @property
    def surplus_mw(self) -> Floats:
        """Each part's surplus of power against its forecast, as [rows, parts]. A shortfall is negative."""
        return np.column_stack([part.surplus_mw for part in self.parts])

    @property
    def gaps(self) -> Flags:
        """The rows in which any part lacks a value."""
        return np.isnan(self.surplus_mw.sum(axis=1))

    @property
    def start_seconds(self) -> int:
        """The first row's time, in seconds since 1970."""
        return int(self.table.index[0].timestamp())

    @property
    def end_seconds(self) -> int:
        """The time at which the last row ends, in seconds since 1970."""
        return self.start_seconds + len(self.table) * self.interval_seconds

    @property
    def first_midnight(self) -> int:
        """The first day that begins within the history, in days since 1970."""
        return math.ceil(self.start_seconds / DAY_SECONDS)

    def with_tables(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "History":
        """Return a copy in which `change` has been applied to the table, and to that of every series."""
        series = tuple(replace(part, table=change(part.table)) for part in self.series)
        return replace(self, table=change(self.table), series=series)

    def only(self, kinds: Sequence[str]) -> "History":
        """Return a copy with only the series of these kinds. A kind that the history lacks is an error."""
        held_kinds = {part.kind for part in self.parts}
        for kind in kinds:
            if kind not in held_kinds:
                raise InputError(
                    f"errors: {self.name} was read without the forecast and the actual of {kind}"
                )
        kept = tuple(part for part in self.parts if part.kind in kinds)
        is_wind_alone = [part.kind for part in kept] == ["wind"]
        return replace(self, table=total_wind(kept), series=() if is_wind_alone else kept)

    def between(self, start_seconds: int, end_seconds: int) -> "History":
        """Return the rows that begin from one time up to, but not including, another. Both are seconds since 1970."""
        start = pd.Timestamp(start_seconds, unit="s", tz="UTC")
        end = pd.Timestamp(end_seconds, unit="s", tz="UTC")

        def cut(values: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
            return values[(values.index >= start) & (values.index < end)]

        load = None if self.load_mw is None else cut(self.load_mw)
        if load is not None and load.empty:
            load = None
        return replace(self.with_tables(cut), load_mw=load)

    def scaled(self, factor: float) -> "History":
        """Return a copy with every value multiplied by `factor`."""
        load = None if self.load_mw is None else self.load_mw * factor
        return replace(self.with_tables(lambda table: table * factor), load_mw=load)

    def error_at(self, seconds: Floats, *, hold: bool = False) -> Floats:
        """Return the forecast error at these seconds after the first row, interpolated linearly.

        It is NaN in a gap or outside the history. With `hold`, the last value before a gap or the end lasts to the end
        of its own interval.
        """
        return self._interpolate(self.error_mw, seconds, hold)

    def surplus_at(self, seconds: Floats, *, hold: bool = False) -> Floats:
        """Return `surplus_mw` at these seconds, as `error_at` does the error. The parts are a last axis."""
        return np.stack([self._interpolate(part.surplus_mw, seconds, hold) for part in self.parts], axis=-1)

    def _interpolate(self, by_row: Floats, seconds: Floats, hold: bool) -> Floats:
        padded = np.concatenate([[np.nan], by_row, [np.nan, np.nan]])  # so that a time outside is in a gap
        row = np.floor(np.clip(seconds / self.interval_seconds, -1, len(by_row))).astype(np.int64)
        elapsed = seconds - row * self.interval_seconds
        previous = padded[row]
        current = padded[row + 1]
        following = padded[row + 2]
        slope = (following - current) / self.interval_seconds
        values = np.where(elapsed == 0, current, slope * elapsed + current)
        if not hold:
            return values
        gap_begins = np.isnan(current) & (elapsed == 0)
        held = np.where(gap_begins, previous, current)
        return np.where(np.isnan(values), held, values)
