"""Which day of a forecast `risk` predicts."""

from datetime import UTC, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from grid_env import InputError
from grid_env._util.array_types import Ints
from grid_env._util.clock import DAY_SECONDS, date_of, spell_time
from grid_env.history.local_clock import hours_in_day
from grid_env.history.measured_days import read_date
from grid_env.history.record import FORECAST, History


def choose_day(history: History, date: Any) -> int:
    """Return the day since 1970 that is asked for, or else the only one that the forecast covers whole."""
    has_forecast = np.all([part.table[FORECAST].notna() for part in history.parts], axis=0)
    row_starts = history.start_seconds + history.interval_seconds * np.flatnonzero(has_forecast)
    hours = _covered_hours(history, row_starts)
    day = _best_covered_day(history, hours) if date is None else _day_number(date)

    clock = history.clock
    name = date_of(day)
    length = hours_in_day(day, clock)
    if length != 24:
        raise InputError(
            f"day_timezone: {name} has {length:g} hours in {clock}, since the clocks change, and "
            "a scenario's day has 24; give `day_timezone=UTC`, and a forecast of the whole UTC day"
        )
    covered = hours.get(day, 0)
    if covered < 24:
        begin = row_starts[0]
        end = row_starts[-1] + history.interval_seconds
        is_cut_short = begin > day * DAY_SECONDS or end < (day + 1) * DAY_SECONDS
        advice = _advice_on_zone(history, begin, end) if is_cut_short else ""
        raise InputError(
            f"{history.name}: the forecast covers {covered:g} of the 24 hours of {name}, and a whole {clock} day is "
            f"needed; it runs from {spell_time(begin, clock)} to {spell_time(end, clock)}{advice}"
        )
    return day


def _day_number(date: Any) -> int:
    return int(np.datetime64(read_date("date", date)).astype(int))


def _covered_hours(history: History, row_starts: Ints) -> dict[int, float]:
    """Return how many hours of each day the rows that begin at these times cover."""
    interval = history.interval_seconds
    days = np.arange(history.start_seconds // DAY_SECONDS, row_starts[-1] // DAY_SECONDS + 3)
    midnights = days * DAY_SECONDS
    rows_before = np.searchsorted(row_starts, midnights)
    # The last row that begins before a midnight may reach past it.
    last_row_end = np.r_[midnights[0], row_starts + interval][rows_before]
    seconds_before = rows_before * interval - np.maximum(last_row_end - midnights, 0)
    hours = np.diff(seconds_before) / 3600
    return dict(zip(days[:-1].tolist(), hours.tolist(), strict=True))


def _best_covered_day(history: History, hours: dict[int, float]) -> int:
    whole_days = [day for day, covered in hours.items() if covered >= 24]
    if len(whole_days) > 1:
        first, last = np.array([whole_days[0], whole_days[-1]], "datetime64[D]")
        raise InputError(
            f"{history.name}: covers {len(whole_days):,} whole days, from {first} to {last}; choose one with `date`"
        )
    return max(hours, key=lambda day: hours[day])


def _advice_on_zone(history: History, begin: int, end: int) -> str:
    """Return advice on `day_timezone` if a forecast seems to run from midnight to midnight on a local clock."""
    half_day = DAY_SECONDS // 2
    seconds_east = (half_day - begin) % DAY_SECONDS - half_day
    if history.clock != "UTC" or not seconds_east or end - begin < DAY_SECONDS - 3600:
        return ""
    moment = datetime.fromtimestamp(begin, UTC)
    for source in history.sources:
        if isinstance(source.zone, ZoneInfo) and moment.astimezone(source.zone).time() == time():
            return f". For the local day, give `day_timezone={source.zone}`"
    if seconds_east % 3600:
        return ". For a local day, name its zone with `day_timezone`"
    return f". For the local day, name its zone, or give `day_timezone=Etc/GMT{-seconds_east // 3600:+d}`"
