"""A measured history, and the record of where each part of it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FORECAST, ACTUAL, LOAD = "wind_forecast_mw", "wind_actual_mw", "load_mw"
LABELS = {FORECAST: "forecast", ACTUAL: "actual", LOAD: "load"}


def name_files(paths: Sequence[Path]) -> str:
    names = list(dict.fromkeys(map(str, paths)))
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


@dataclass(frozen=True)
class Source:
    """One quantity as one file gives it."""

    path: Path
    quantity: str  # FORECAST, ACTUAL or LOAD
    column: str
    unit: str
    zone: str
    interval_seconds: int
    values_mw: pd.Series  # by the UTC start of each interval, rising, without gaps' rows
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class History:
    """Wind forecast, actual wind and load in MW, on a regular UTC grid. A gap is NaN."""

    table: pd.DataFrame  # columns FORECAST, ACTUAL and LOAD, by the start of each interval
    interval_seconds: int
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """Its files, for messages."""
        return name_files([source.path for source in self.sources]) or "history"

    @property
    def error_mw(self) -> NDArray[np.float64]:
        """Actual minus forecast."""
        return (self.table[ACTUAL] - self.table[FORECAST]).to_numpy(dtype=np.float64)

    @property
    def start_seconds(self) -> int:
        """The first row's time, in seconds since 1970."""
        return int(self.table.index[0].timestamp())

    def error_at(self, seconds: NDArray[np.float64], *, hold: bool = False) -> NDArray[np.float64]:
        """The error at times after the first row, interpolated linearly, and NaN in a gap or outside.

        With `hold`, the last value before a gap or the end lasts to the end of its own interval.
        """
        error = np.concatenate([[np.nan], self.error_mw, [np.nan, np.nan]])
        position = np.clip(seconds / self.interval_seconds, -1, len(error) - 3 + 0.5)
        row = np.floor(position).astype(np.int64)
        elapsed = seconds - row * self.interval_seconds
        left, right = error[row + 1], error[row + 2]
        values = np.where(elapsed == 0, left, (right - left) / self.interval_seconds * elapsed + left)
        if hold:
            held = np.where(np.isnan(left) & (elapsed == 0), error[row], left)
            values = np.where(np.isnan(values), held, values)
        return values
