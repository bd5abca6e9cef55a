"""A history as the conditional wind model sees it: by the hour, in UTC days, with what was known at each midnight."""

from dataclasses import dataclass, replace

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.record import FORECAST, History
from grid_env.kernel.conditional import HOURS, LEVEL_FLOOR, MOST_LEVEL

_HALF_LIFE_DAYS = 10
_PRIOR_WEIGHT = 1.0  # the usual bias and roughness count as a few hours of data
_LEAST_ROUGHNESS = 1e-3


@dataclass(frozen=True)
class Hours:
    """Each value is that of the interval in which its instant lies, so none draws on a later measurement."""

    first_day: int  # since 1970
    forecast_mw: Floats  # [days, 25]; 24:00 repeats the day's last value, since a day's file ends there
    error_mw: Floats  # [days, 24]
    load_mw: Floats  # [days, 25]
    interval_seconds: int  # of the history
    parts: tuple["Hours", ...] = ()  # for each of its series, whose error is its surplus

    @property
    def series(self) -> tuple["Hours", ...]:
        """The `parts`, or else itself."""
        return self.parts or (self,)

    @classmethod
    def of(cls, history: History) -> "Hours":
        """Every day that the history touches. What it lacks is NaN."""
        start, interval = history.start_seconds, history.interval_seconds
        days = np.arange(start // DAY_SECONDS, (start + len(history.table) * interval - 1) // DAY_SECONDS + 1)
        instants = days[:, None] * DAY_SECONDS + np.minimum(3600 * np.arange(HOURS + 1), DAY_SECONDS - 1)

        def held(values: Floats, first: int) -> Floats:
            return np.r_[values, np.nan][((instants - first) // interval).clip(-1, len(values))]

        load = history.load_mw
        whole = cls(
            int(days[0]),
            held(history.table[FORECAST].to_numpy(), start),
            held(history.error_mw, start)[:, :HOURS],
            held(np.empty(0), start)
            if load is None
            else held(load.to_numpy(), int(load.index[0].timestamp())),
            interval,
        )
        parts = (
            replace(
                whole,
                forecast_mw=held(each.table[FORECAST].to_numpy(), start),
                error_mw=held(surplus, start)[:, :HOURS],
            )
            for each, surplus in zip(history.series, history.surplus_mw.T, strict=False)
        )
        return replace(whole, parts=tuple(parts))

    def part(self, first_day: int, end_day: int) -> "Hours":
        """The days from `first_day` up to, but not including, `end_day`, as far as it has them."""
        first = max(first_day - self.first_day, 0)
        rows = slice(first, max(end_day - self.first_day, first))
        return Hours(
            self.first_day + first,
            self.forecast_mw[rows],
            self.error_mw[rows],
            self.load_mw[rows],
            self.interval_seconds,
            tuple(part.part(first_day, end_day) for part in self.parts),
        )

    def recent(self, unit_mw: float, top_mw: float, usual: tuple[float, float]) -> Floats:
        """[days, 2]: the error's bias and log mean square relative to the forecast's level, over the days before."""
        error = self.error_mw / unit_mw
        level = (self.forecast_mw[:, :HOURS] / top_mw).clip(0, MOST_LEVEL) + LEVEL_FLOOR + 0 * error
        daily = np.nansum([error, error**2, level, level**2], axis=2).T
        sums = np.zeros_like(daily)
        for day in range(1, len(daily)):
            sums[day] = sums[day - 1] * 0.5 ** (1 / _HALF_LIFE_DAYS) + daily[day - 1]
        prior = _PRIOR_WEIGHT * np.array([usual[0], np.exp(np.clip(usual[1], -30, 30))])
        bias, square = ((sums[:, :2] + prior) / (sums[:, 2:] + _PRIOR_WEIGHT)).T
        return np.column_stack([bias, np.log(np.maximum(square, _LEAST_ROUGHNESS))])
