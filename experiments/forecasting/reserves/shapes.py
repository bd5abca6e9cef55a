"""A forecast in the terms that its errors are sized by."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.forecasting.reserves.local_days import by_hour
from experiments.forecasting.reserves.regression import TINY
from grid_env._util.array_types import Flags, Floats

_TOP_DAYS = 365
_FIRST_DAYS = 60
_CLEAR_SKY_DAYS = 30


class _Growth(NamedTuple):
    """Errors grow with the forecast's level as (level + floor) ** power."""

    floor: float
    power: float


_GROWTH = {"wind": _Growth(0.01, 0.5), "solar": _Growth(0.02, 0.75), "load": _Growth(1.0, 0.0)}


@dataclass(frozen=True)
class ForecastShape:
    """One kind's hourly forecast as a share of the past year's highest, which follows a growing fleet."""

    kind: str
    top_mw: Floats  # [days, 1] the past year's highest
    level: Floats  # [days, 24] as a share of that

    @classmethod
    def of(cls, kind: str, forecast_mw: Floats, fitted: Flags) -> "ForecastShape":
        """Return a forecast's shape. The first days have no past, and take the top of the first `fitted` ones."""
        hourly_mw = by_hour(forecast_mw).clip(0)
        peaks_mw = hourly_mw.max(axis=1)
        past_top_mw = pd.Series(peaks_mw).rolling(_TOP_DAYS, min_periods=1).max().to_numpy()
        first_top_mw = max(peaks_mw[fitted][:_FIRST_DAYS].max(), TINY)
        top_mw = np.fmax(past_top_mw, first_top_mw)[:, None]
        return cls(kind, top_mw, hourly_mw / top_mw)

    def error_scale(self, level: Floats) -> Floats:
        """Return how errors grow with the level, before anything is fitted."""
        growth = _GROWTH[self.kind]
        return (level + growth.floor) ** growth.power

    @property
    def clear_sky(self) -> Floats:
        """The highest level of the past month at each hour, as [days, 24]."""
        highest = pd.DataFrame(self.level).rolling(_CLEAR_SKY_DAYS, min_periods=1).max()
        return highest.to_numpy().clip(1e-3)

    @property
    def hourly_error_scale(self) -> Floats:
        """The errors' scale in each hour. Solar errs most under broken cloud, and little if clear or overcast."""
        if self.kind != "solar":
            return self.error_scale(self.level)
        return np.sqrt(self.level * (1.15 * self.clear_sky - self.level)) + 0.005

    @property
    def steepness(self) -> Floats:
        """The size of the level's change over the three hours around each hour."""
        changes = np.abs(self.level[:, 3:] - self.level[:, :-3])
        return np.pad(changes, ((0, 0), (1, 2)), "edge")

    @property
    def curvature(self) -> Floats:
        """The size of the level's second difference in each hour. A wavering forecast means unsettled weather."""
        return np.abs(extend_hours(np.diff(self.level, 2), 1))


def extend_hours(hourly: Floats, hours: int) -> Floats:
    """Return each day with its first and its last value repeated for so many hours more."""
    return np.pad(hourly, ((0, 0), (hours, hours)), "edge")


def moving_mean(hourly: Floats, hours: int) -> Floats:
    """Return the mean over so many hours to either side, within the day."""
    windows = np.lib.stride_tricks.sliding_window_view(extend_hours(hourly, hours), 2 * hours + 1, axis=1)
    return windows.mean(axis=2)
