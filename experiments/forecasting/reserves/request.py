"""What `reserve` is asked, and the parts of a summary that are the same for a day and for a period."""

import math
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from experiments.forecasting.decision import known_by
from experiments.forecasting.reserves.blocks import block_edges, lengths_in_hours
from experiments.forecasting.reserves.local_days import HOURS
from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import InputError
from grid_env.history.dropped import cut_notes, describe_days
from grid_env.history.local_clock import instant
from grid_env.history.measured_days import GAP
from grid_env.history.record import LOAD, History, Source
from grid_env.history.suspects import check_history

RESERVE_FORMAT = 1
LIMITS = (
    "The reserve covers the whole error of the day-ahead forecast, and nothing else. Intraday trading removes "
    "much of that error, so this is not a forecast of the grid's real imbalance. Outages, ramp rates and swings "
    "within one measured interval are not counted."
)
# How many of the past days the target must expect to fall short, for a size without a warning and for any size.
_SHORT_DAYS_WANTED = 3
_SHORT_DAYS_AT_LEAST = 0.1


@dataclass(frozen=True)
class ReserveRequest:
    """The checked arguments of `reserve`."""

    history: History
    target: float
    zone: str
    decided_seconds: int
    largest_unit_mw: float
    window_days: int
    refit_days: int
    block_hours: int | None

    @property
    def least_mw(self) -> Floats:
        """The least reserve that is allowed in each direction, as a column. A unit's loss is a shortfall."""
        return np.array([[self.largest_unit_mw], [0.0]])

    def lengths_of_blocks(self, day: int) -> Floats:
        """Return how many hours each of a day's blocks lasts. Without blocks, every day is one of 24 hours."""
        if self.block_hours is None:
            return np.array([float(HOURS)])
        return lengths_in_hours(block_edges(day, self.zone, self.block_hours))

    @property
    def days_needed(self) -> int:
        """The number of past days that supports the target."""
        return math.ceil(round(_SHORT_DAYS_WANTED / self.target, 6))

    def summary_header(self) -> dict[str, Any]:
        """Return the entries with which every summary begins."""
        kinds = list(dict.fromkeys(part.kind for part in self.history.parts))
        # A plain load beside the wind is read, but has no error.
        sources = [
            source for source in self.history.sources if source.kind in kinds and source.quantity != LOAD
        ]
        return {
            "format_version": RESERVE_FORMAT,
            "release": version("gridbalance"),
            "errors": kinds,
            "columns": [_describe_column(source) for source in sources],
            "read_options": list(self.history.read_options),
            "target": self.target,
            "block_hours": self.block_hours,
            "day_timezone": self.zone,
            "decided_at": clock_time(self.decided_seconds),
            "largest_unit_mw": self.largest_unit_mw,
            "window_days": self.window_days,
            "refit_days": self.refit_days,
        }

    def input_warnings(self, first_day: int, last_day: int, known_wall_seconds: int) -> list[str]:
        """Return the input check's warnings on all that these days rest on, with the actuals up to a time."""
        earliest_day = first_day - self.window_days - self.refit_days - 2
        start_seconds = max(earliest_day * DAY_SECONDS, self.history.start_seconds)
        end_seconds = instant((last_day + 1) * DAY_SECONDS, self.zone)
        used = self.history.between(start_seconds, end_seconds)
        known = known_by(used, instant(known_wall_seconds, self.zone))
        _, warnings = check_history(replace(known, load_mw=None))
        return warnings

    def dropped_notes(self, dropped: list[int]) -> list[str]:
        """Return the notes on the past days that a size cannot rest on."""
        notes = cut_notes(self.history)
        if dropped:
            notes.append(
                f"Left out of the past that the sizes rest on: {len(dropped):,} day(s) {GAP}, {describe_days(dropped)}."
            )
        return notes

    def short_history_warning(self, past_days: int, *, at_most: bool = False) -> str:
        """Return the warning that so few days do not support the target, or refuse a target far beyond them.

        With `at_most`, the warning is about several days, of which none has a longer past.
        """
        needs = f"needs about {self.days_needed:,} whole days of history"
        window_advice = "; raise `window_days` too" if self.days_needed > self.window_days else ""
        if past_days * self.target < _SHORT_DAYS_AT_LEAST:
            raise InputError(
                f"target: {self.target:g} {needs}, and has {past_days:,}. "
                f"Give a larger target or a longer history{window_advice}"
            )
        has = "has at most" if at_most else "has"
        return (
            f"A target of {self.target:g} {needs}, and {has} {past_days:,}, so the size is extrapolated. "
            f"Give a longer history{window_advice}."
        )


def _describe_column(source: Source) -> dict[str, str]:
    return {
        "file": source.path.name,
        "column": source.column,
        "unit": source.unit,
        "timezone": str(source.zone),
    }
