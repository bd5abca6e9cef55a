"""`reserve`, for a day or over a period."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from experiments.forecasting.reserves.battery import Prices
from experiments.forecasting.reserves.blocks import read_block_hours
from experiments.forecasting.reserves.local_days import LocalDays
from experiments.forecasting.reserves.one_day import summarise_day
from experiments.forecasting.reserves.period import summarise_period
from experiments.forecasting.reserves.request import ReserveRequest
from experiments.forecasting.reserves.sizing import LEAST_DAYS
from grid_env._util.arguments import real_number, whole_number
from grid_env._util.clock import read_clock_time
from grid_env._util.exceptions import InputError
from grid_env._util.folders import check_free, replacing
from grid_env.history.local_clock import read_zone
from grid_env.history.measured_days import read_date, read_period
from grid_env.history.record import History
from grid_env.readers.history import ReadOptions, read_series
from grid_env.readers.history.merge import check_measured
from grid_env.replay.series import already_read

FILES = ("blocks.csv", "days.csv", "report.html", "summary.json")
_MAX_DAYS = 36_500
_MAX_NUMBER = 1e12


def reserve(
    history: Any,
    *,
    date: Any = None,
    period: Any = None,
    target: float = 0.01,
    block_hours: int | None = None,
    errors: Any = None,
    decided_at: Any = "12:00",
    day_timezone: str | None = None,
    largest_unit_mw: float | None = None,
    reserve_price: float | None = None,
    battery_price: float | None = None,
    window_days: int = 730,
    refit_days: int = 30,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    read_options: Any = None,
) -> dict[str, Any]:
    """Find how much reserve to keep ready for a day's forecast errors, as `gridbalance reserve` does.

    Returns the contents of summary.json. Files are written only if `out` is given, and the result then has that key.

    - `history` is a path, a DataFrame, a list of those, or a `History`.
    - With `date`, the result has that day's upward reserve `up_mw` and downward reserve `down_mw`. Each is meant to
      fall short with the probability `target`.
    - With `period` in its place, every day of the period is sized from what was known before it, and is compared with
      what it really needed.
    - `block_hours`, such as 4, cuts the local day into blocks of that length. Each gets its own reserve, and `target`
      is then each block's. A day's result gains the list `blocks`, while its `up_mw` and `down_mw` stay those of the
      whole day. A period's scores are those of its blocks, whose sizes are written to blocks.csv.
    - Only the measurements up to `decided_at` on the day before are used. That time and the day's midnights are those
      of `day_timezone`, by default UTC.
    - `errors` names the series whose forecast errors count: by default wind, or all that a `History` holds.
    - `largest_unit_mw` is the least upward reserve that is allowed.
    - `reserve_price` and `battery_price` are the day's prices of one MW of reserve and one MWh of battery. With both,
      the result has the `cheapest` mix of the two.
    - The method's regressions are fitted to at most `window_days` past days, again every `refit_days` days.
    """
    if (date is None) == (period is None):
        raise InputError("give either `date`, to size one day, or `period`, to size and score many")
    prices = _read_prices(reserve_price, battery_price, is_one_day=date is not None)
    first_day, last_day = _read_day_numbers(date, period)
    target = real_number("target", target, 1e-6, 0.5)
    block_hours = read_block_hours(block_hours)
    zone = read_zone(day_timezone)
    decided_seconds = read_clock_time("decided_at", "12:00" if decided_at is None else decided_at)
    if largest_unit_mw is None:
        largest_unit_mw = 0.0
    largest_unit_mw = real_number("largest_unit_mw", largest_unit_mw, 0, _MAX_NUMBER)
    window_days = whole_number("window_days", window_days, LEAST_DAYS, _MAX_DAYS)
    refit_days = whole_number("refit_days", refit_days, 1, _MAX_DAYS)
    if out is not None:
        check_free(Path(out), FILES, overwrite)
    history = _read_history(history, errors, read_options)
    check_measured(history)

    request = ReserveRequest(
        history, target, zone, decided_seconds, largest_unit_mw, window_days, refit_days, block_hours
    )
    days = LocalDays.of(history, zone, decided_seconds)
    if date is None:
        outcome = summarise_period(request, days, first_day, last_day)
    else:
        outcome = summarise_day(request, days, first_day, prices)
    if out is None:
        return outcome.summary
    from experiments.forecasting.reserves.report import write_reserve  # it loads matplotlib

    with replacing(Path(out), FILES) as staging:
        write_reserve(staging, outcome)
    return outcome.summary | {"out": str(out)}


def _read_prices(reserve_price: Any, battery_price: Any, *, is_one_day: bool) -> Prices | None:
    if reserve_price is None and battery_price is None:
        return None
    if reserve_price is None or battery_price is None or not is_one_day:
        raise InputError("the cheapest mix needs `reserve_price`, `battery_price` and one `date`")
    return Prices(
        per_reserve_mw=real_number("reserve_price", reserve_price, 0, _MAX_NUMBER),
        per_battery_mwh=real_number("battery_price", battery_price, 0, _MAX_NUMBER),
    )


def _read_day_numbers(date: Any, period: Any) -> list[int]:
    """Return the first and the last day that are asked for, as days since 1970."""
    dates = read_period(period)
    if not dates:
        only_date = read_date("date", date)
        dates = (only_date, only_date)
    return np.array(dates, "datetime64[D]").astype(np.int64).tolist()


def _read_history(history: Any, errors: Any, read_options: Any) -> History:
    if not isinstance(history, History):
        kinds = "wind" if errors is None else errors
        return read_series(history, ReadOptions.of(read_options), errors=kinds, measured=False)
    if history.clock != "UTC":
        raise InputError("history: must be in UTC; `day_timezone` sets the day's clock")
    return already_read(history, read_options, errors)
