"""A history as the conditional wind model sees it: by the hour, in UTC days, with what was known at each midnight."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.record import FORECAST, History
from grid_env.kernel.conditional import HOURS, LEVEL_FLOOR, MOST_LEVEL

_HALF_LIFE_DAYS = 10
_PRIOR_WEIGHT = 1.0  # the usual bias and roughness count as a few hours of data
_LEAST_ROUGHNESS = 1e-3


@dataclass(frozen=True)
class Hours:
    """A history's values at each full hour.

    Each value is that of the interval in which its instant lies, so none draws on a later measurement.
    """

    first_day: int  # since 1970
    forecast_mw: Floats  # [days, 25]; 24:00 repeats the day's last value, since a day's file ends there
    error_mw: Floats  # [days, 24]
    load_mw: Floats  # [days, 25]
    interval_seconds: int  # of the history
    parts: tuple["Hours", ...] = ()  # for each of its series, whose error is its surplus

    @property
    def series(self) -> tuple["Hours", ...]:
        """The `parts`, or else the whole as the only one."""
        return self.parts or (self,)

    @classmethod
    def of(cls, history: History) -> "Hours":
        """Return the hours of every day that a history touches. What it lacks is NaN."""
        start = history.start_seconds
        days = np.arange(start // DAY_SECONDS, (history.end_seconds - 1) // DAY_SECONDS + 1)
        seconds_in_day = np.minimum(3600 * np.arange(HOURS + 1), DAY_SECONDS - 1)
        instants = days[:, None] * DAY_SECONDS + seconds_in_day

        def hourly(values: Floats, first_seconds: int = start) -> Floats:
            rows = (instants - first_seconds) // history.interval_seconds
            with_outside = np.append(values, np.nan)  # which both −1 and len(values) index
            return with_outside[rows.clip(-1, len(values))]

        if history.load_mw is None:
            load_mw = np.full(instants.shape, np.nan)
        else:
            load_mw = hourly(history.load_mw.to_numpy(), int(history.load_mw.index[0].timestamp()))

        def hours_of(table: pd.DataFrame, error_mw: Floats) -> "Hours":
            forecast_mw = hourly(table[FORECAST].to_numpy())
            return cls(
                int(days[0]), forecast_mw, hourly(error_mw)[:, :HOURS], load_mw, history.interval_seconds
            )

        parts = tuple(hours_of(series.table, series.surplus_mw) for series in history.series)
        return replace(hours_of(history.table, history.error_mw), parts=parts)

    def part(self, first_day: int, end_day: int) -> "Hours":
        """Return the days from `first_day` up to, but not including, `end_day`, as far as there are any."""
        first_row = max(first_day - self.first_day, 0)
        rows = slice(first_row, max(end_day - self.first_day, first_row))
        return Hours(
            first_day=self.first_day + first_row,
            forecast_mw=self.forecast_mw[rows],
            error_mw=self.error_mw[rows],
            load_mw=self.load_mw[rows],
            interval_seconds=self.interval_seconds,
            parts=tuple(part.part(first_day, end_day) for part in self.parts),
        )

    def recent(self, unit_mw: float, top_mw: float, usual: tuple[float, float]) -> Floats:
        """Return [days, 2]: the error's bias and its log mean square over the days before each, as they fade.

        The error is in `unit_mw`, and relative to the forecast's level as a share of `top_mw`. `usual` has the two
        figures that hold without any data.
        """
        error = self.error_mw / unit_mw
        level = (self.forecast_mw[:, :HOURS] / top_mw).clip(0, MOST_LEVEL) + LEVEL_FLOOR
        level = np.where(np.isnan(error), np.nan, level)
        daily_sums = np.nansum([error, error**2, level, level**2], axis=2).T
        errors, squared_errors, levels, squared_levels = _faded_sums_before(daily_sums).T

        usual_bias, usual_log_square = usual
        usual_square = np.exp(np.clip(usual_log_square, -30, 30))
        bias = (errors + _PRIOR_WEIGHT * usual_bias) / (levels + _PRIOR_WEIGHT)
        mean_square = (squared_errors + _PRIOR_WEIGHT * usual_square) / (squared_levels + _PRIOR_WEIGHT)
        return np.column_stack([bias, np.log(np.maximum(mean_square, _LEAST_ROUGHNESS))])


def _faded_sums_before(daily: Floats) -> Floats:
    """Return for each day the sum of the rows of all earlier days, each weighted down by its age."""
    kept_per_day = 0.5 ** (1 / _HALF_LIFE_DAYS)
    sums = np.zeros_like(daily)
    for day in range(1, len(daily)):
        sums[day] = sums[day - 1] * kept_per_day + daily[day - 1]
    return sums
