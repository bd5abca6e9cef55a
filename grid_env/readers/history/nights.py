"""Solar at night, which publishers often leave empty."""

import numpy as np
import pandas as pd

from grid_env._util.clock import DAY_SECONDS
from grid_env.history.record import ACTUAL, FORECAST

_NEARBY_DAYS = 3


def with_dark_nights(table: pd.DataFrame, interval_seconds: int) -> pd.DataFrame:
    """With zero for what is missing at night.

    It is night where the forecast is zero. Where that is missing too, it is night if the day has a forecast, and so
    have two days nearby, none of them with any sun at that time.
    """
    forecast, rows = table[FORECAST], max(DAY_SECONDS // interval_seconds, 1)
    has_day = forecast.gt(0).rolling(rows, center=True, min_periods=1).max()
    shifts = [days * rows for days in range(-_NEARBY_DAYS, _NEARBY_DAYS + 1) if days]
    sunny = np.any([forecast.shift(shift).gt(0) for shift in shifts], axis=0)
    witnesses = np.sum([has_day.shift(shift, fill_value=0) for shift in shifts], axis=0)
    dark = forecast.isna() & ~table[ACTUAL].gt(0) & has_day.gt(0) & ~sunny & (witnesses >= 2)
    forecast = forecast.mask(dark, 0.0)
    return table.assign(
        **{FORECAST: forecast, ACTUAL: table[ACTUAL].mask(table[ACTUAL].isna() & forecast.eq(0), 0.0)}
    )
