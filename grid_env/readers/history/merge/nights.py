"""Solar at night, which publishers often leave empty."""

import numpy as np
import pandas as pd

from grid_env._util.array_types import Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.record import ACTUAL, FORECAST

_NEARBY_DAYS = (-3, -2, -1, 1, 2, 3)


def with_dark_nights(table: pd.DataFrame, interval_seconds: int) -> pd.DataFrame:
    """Return solar's table with zero for what is missing at night.

    It is night where the forecast is zero. Where that is missing too, it is night if the day has a forecast, and so
    have two days nearby, none of them with any sun at that time.
    """
    forecast = table[FORECAST]
    actual = table[ACTUAL]
    rows_a_day = max(DAY_SECONDS // interval_seconds, 1)
    is_sunny = forecast.gt(0)
    day_has_sun = is_sunny.rolling(rows_a_day, center=True, min_periods=1).max().gt(0)

    def on_nearby_days(flags: pd.Series) -> Ints:
        return np.sum([flags.shift(days * rows_a_day, fill_value=False) for days in _NEARBY_DAYS], axis=0)

    is_dark_nearby = (on_nearby_days(is_sunny) == 0) & (on_nearby_days(day_has_sun) >= 2)
    is_night = forecast.isna() & ~actual.gt(0) & day_has_sun & is_dark_nearby
    forecast = forecast.mask(is_night, 0.0)
    actual = actual.mask(actual.isna() & forecast.eq(0), 0.0)
    return table.assign(**{FORECAST: forecast, ACTUAL: actual})
