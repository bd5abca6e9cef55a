"""A forecast in the terms that its errors are sized by."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.forecasting.reserves.days import by_hour
from experiments.forecasting.reserves.regression import TINY
from grid_env._util.array_types import Flags, Floats

_TOP_DAYS, _FIRST_DAYS, _CLEAR_DAYS = 365, 60, 30
_GROWTH = {"wind": (0.01, 0.5), "solar": (0.02, 0.75), "load": (1.0, 0.0)}  # a floor, and the level's power


@dataclass(frozen=True)
class Shape:
    """One kind's hourly forecast as a share of the past year's highest, which follows a growing fleet."""

    kind: str
    top_mw: Floats  # [days, 1]
    level: Floats  # [days, 24]

    @classmethod
    def of(cls, kind: str, forecast_mw: Floats, fitted: Flags) -> "Shape":
        """The first days have no past, and take the highest of the first that are `fitted`."""
        hourly = by_hour(forecast_mw).clip(0)
        peaks = hourly.max(axis=1)
        top = pd.Series(peaks).rolling(_TOP_DAYS, min_periods=1).max().to_numpy()
        top = np.fmax(top, max(peaks[fitted][:_FIRST_DAYS].max(), TINY))[:, None]
        return cls(kind, top, hourly / top)

    def unit(self, level: Floats) -> Floats:
        """How errors grow with the level, before anything is fitted."""
        floor, power = _GROWTH[self.kind]
        return (level + floor) ** power

    @property
    def clear_sky(self) -> Floats:
        """[days, 24]: the highest level of the past month at each hour."""
        return pd.DataFrame(self.level).rolling(_CLEAR_DAYS, min_periods=1).max().to_numpy().clip(1e-3)

    @property
    def hourly_unit(self) -> Floats:
        """[days, 24]. Solar errs most under broken cloud, and little under a clear sky or a closed one."""
        if self.kind != "solar":
            return self.unit(self.level)
        return np.sqrt(self.level * (1.15 * self.clear_sky - self.level)) + 0.005

    @property
    def bends(self) -> Floats:
        """[days, 24]: the size of the second difference. A forecast that wavers is of unsettled weather."""
        return np.abs(np.pad(np.diff(self.level, 2), ((0, 0), (1, 1)), "edge"))


def around(hourly: Floats, hours: int) -> Floats:
    """The mean over so many hours to either side, within the day."""
    padded = np.pad(hourly, ((0, 0), (hours, hours)), "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * hours + 1, axis=1).mean(axis=2)
