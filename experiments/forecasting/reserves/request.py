"""What `reserve` is asked, and what is said of every answer."""

import math
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from experiments.forecasting.decision import known_by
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
_SHORT_DAYS_NEEDED, _SHORT_DAYS_AT_LEAST = 3, 0.1  # expected among the past days, at the target


@dataclass(frozen=True)
class Request:
    """The arguments, checked."""

    history: History
    target: float
    zone: str
    decided_seconds: int
    largest_unit_mw: float
    window_days: int
    refit_days: int

    @property
    def least_mw(self) -> Floats:
        """[2]: a unit's loss is a shortfall, so the floor is upward."""
        return np.array([self.largest_unit_mw, 0.0])

    def header(self) -> dict[str, Any]:
        """How a summary begins."""
        return {
            "format_version": RESERVE_FORMAT,
            "release": version("gridbalance"),
            "errors": list(dict.fromkeys(part.kind for part in self.history.parts)),
            "columns": [{"file": each.path.name, "column": each.column} for each in self._sources()],
            "target": self.target,
            "day_timezone": self.zone,
            "decided_at": clock_time(self.decided_seconds),
            "largest_unit_mw": self.largest_unit_mw,
            "window_days": self.window_days,
            "refit_days": self.refit_days,
        }

    def _sources(self) -> list[Source]:
        """Those of the series that count. A plain load beside the wind is read, but has no error."""
        return [source for source in self.history.sources if source.quantity != LOAD]

    def suspects(self, first: int, last: int, known_seconds: int) -> list[str]:
        """The input check, on all that these days rest on, with the actuals up to a time on the wall clock."""
        start = (first - self.window_days - self.refit_days - 2) * DAY_SECONDS
        used = self.history.between(
            max(start, self.history.start_seconds), instant((last + 1) * DAY_SECONDS, self.zone)
        )
        return check_history(replace(known_by(used, instant(known_seconds, self.zone)), load_mw=None))[1]

    def dropped_notes(self, dropped: list[int]) -> list[str]:
        """Return the notes on the past days that a size cannot rest on."""
        notes = cut_notes(self.history)
        if dropped:
            notes.append(
                f"Left out of the past that the sizes rest on: {len(dropped):,} day(s) {GAP}, {describe_days(dropped)}."
            )
        return notes

    @property
    def days_needed(self) -> int:
        """The past days that support the target."""
        return math.ceil(round(_SHORT_DAYS_NEEDED / self.target, 6))

    def too_few(self, past_days: int) -> str:
        """The warning for a target that so few days do not support. One far beyond them is refused."""
        needs = f"needs about {self.days_needed:,} whole days of history, and has {past_days:,}"
        wider = "; raise `window_days` too" * (self.days_needed > self.window_days)
        if past_days * self.target < _SHORT_DAYS_AT_LEAST:
            raise InputError(
                f"target: {self.target:g} {needs}. Give a larger target or a longer history{wider}"
            )
        return (
            f"A target of {self.target:g} {needs}, so the size is extrapolated. Give a longer history{wider}."
        )
