"""A scenario of two steps, small enough to search whole, and variants of it."""

import functools

from grid_env import (
    DailyReserve,
    SeriesErrors,
)
from grid_env.readers.history.series import read_series
from tests.made_up_wind import made_up_series
from tests.short_days import short_day

BASE = short_day(steps=2, levels=3, capacity_mwh=0.4, initial_soc=0.7).scenario.replace(
    frequency_limit_hz=0.15
)


DATED = BASE.replace(daily_reserve=DailyReserve(date=["2021-01-02"], up_mw=[3000], down_mw=[3000]))


def changed(table, **fields):
    """The base scenario with these fields of the first entry of a table."""
    first, *others = getattr(BASE, table)
    return BASE.replace(**{table: [dict(first) | fields, *others]})


@functools.cache
def with_series():
    errors = SeriesErrors.fit(read_series(made_up_series(40, minutes=60), errors="wind,solar,load"))
    return BASE.replace(
        series_errors=errors, solar_farms=[{"node": "1", "rated_mw": 9.0, "forecast_mw": 2.0}]
    )
