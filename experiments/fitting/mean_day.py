"""The mean day of load and wind forecast."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from grid_env._util.array_types import Ints
from grid_env._util.clock import DAY_SECONDS, zone_name
from grid_env._util.exceptions import InputError
from grid_env.history.record import FORECAST, History
from grid_env.scenario.profile import Profile

_WINTER = "dec-feb"
_WORKING_DAYS = "mon-fri"
# The default months and weekdays, and those that take their place in turn if the data lacks such days.
_DEFAULTS = ((_WINTER, _WORKING_DAYS), ("all", _WORKING_DAYS), ("all", "all"))


class _Cycle(NamedTuple):
    """The months or the weekdays, and the option that chooses among them."""

    option: str
    short_names: Sequence[str]
    full_names: Sequence[str]

    def numbers(self, text: str) -> list[int]:
        """Return the numbers, from 1, in a list such as "dec-feb", "1,2,12" or "all"."""
        length = len(self.short_names)
        if text.strip().lower() == "all":
            return list(range(1, length + 1))
        numbers = []
        for part in text.lower().split(","):
            first, last = self._read_range(part.strip())
            count = (last - first) % length + 1
            numbers += [(first - 1 + later) % length + 1 for later in range(count)]
        return numbers

    def _read_range(self, text: str) -> tuple[int, int]:
        """Return the first and the last number of a range, which may be a single name or number."""
        spellings: dict[str, int] = {}
        for number, (short, full) in enumerate(zip(self.short_names, self.full_names, strict=True), 1):
            spellings |= dict.fromkeys((str(number), short, full.lower()), number)
        ends = [end.lstrip("0") for end in re.split(r" *- *", text)]
        if len(ends) > 2 or any(end not in spellings for end in ends):
            names = self.short_names
            raise InputError(
                f"{self.option}: {text!r} is not a name such as {names[0]}, a number from 1 to "
                f"{len(names)}, a range such as {names[0]}-{names[4]}, or all"
            )
        return spellings[ends[0]], spellings[ends[-1]]


_MONTHS = _Cycle(
    "months",
    ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"),
    calendar.month_name[1:],
)
_WEEKDAYS = _Cycle("weekdays", ("mon", "tue", "wed", "thu", "fri", "sat", "sun"), calendar.day_name[:])


@dataclass(frozen=True)
class DayChoice:
    """The days to average. What is None takes its default, which gives way if the data lacks such days."""

    months: str | None = None
    weekdays: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        _MONTHS.numbers(self.months or _WINTER)
        _WEEKDAYS.numbers(self.weekdays or _WORKING_DAYS)
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_name(self.timezone, "day_timezone"))

    def zone(self, history: History) -> tzinfo:
        """Return the chosen zone, or else the first local one among the files, or else UTC."""
        if self.timezone:
            return ZoneInfo(self.timezone)
        local_zones = (source.zone for source in history.sources if str(source.zone) != "UTC")
        return next(local_zones, UTC)


@dataclass(frozen=True)
class MeanDay:
    """The mean load and forecast by time of day, over the chosen days."""

    profile: Profile
    days: int  # how many were averaged
    description: str  # of the chosen days
    whole: bool  # whether every time of day has a value


def mean_day(history: History, choice: DayChoice) -> MeanDay | None:
    """Return the mean load and forecast by local time of day, each without its gaps. None if there is no load."""
    if history.load_mw is None:
        return None
    zone = choice.zone(history)
    load_mw = history.load_mw.dropna().tz_convert(zone)
    forecast_mw = history.table[FORECAST].dropna().tz_convert(zone)
    times_per_day = DAY_SECONDS // history.interval_seconds
    candidates = [(choice.months or months, choice.weekdays or weekdays) for months, weekdays in _DEFAULTS]
    day = None
    for months, weekdays in dict.fromkeys(candidates):
        chosen_load_mw = _on_days(load_mw, months, weekdays)
        profile = _mean_profile(chosen_load_mw, _on_days(forecast_mw, months, weekdays))
        if profile is None:
            continue
        day = MeanDay(
            profile,
            days=len(np.unique(chosen_load_mw.index.tz_localize(None).normalize())),
            description=f"months {months}, weekdays {weekdays}, time zone {zone}",
            whole=len(profile.time_seconds) >= times_per_day,
        )
        if day.whole:
            break
    if day is None and (choice.months or choice.weekdays):
        raise InputError(
            f"`months`, `weekdays`: {history.name} holds no load and forecast in months "
            f"{choice.months or 'all'} on weekdays {choice.weekdays or 'all'}"
        )
    return day


def seconds_into_day(times: pd.DatetimeIndex) -> Ints:
    """Return the time of day that the clock of their own zone shows at these times, in seconds."""
    return times.tz_localize(None).as_unit("s").asi8 % DAY_SECONDS


def _on_days(values: pd.Series, months: str, weekdays: str) -> pd.Series:
    in_month = values.index.month.isin(_MONTHS.numbers(months))
    on_weekday = (values.index.day_of_week + 1).isin(_WEEKDAYS.numbers(weekdays))
    return values[in_month & on_weekday]


def _mean_profile(load_mw: pd.Series, forecast_mw: pd.Series) -> Profile | None:
    """Return the means at the times of day that have both a load and a forecast, or None if there are none."""
    columns = {"load": _mean_by_time_of_day(load_mw), "forecast": _mean_by_time_of_day(forecast_mw)}
    means_mw = pd.concat(columns, axis=1, join="inner").sort_index()
    if means_mw.empty:
        return None
    return Profile(
        time_seconds=means_mw.index.tolist(),
        load_mw=_rounded(means_mw["load"]),
        wind_forecast_mw=_rounded(means_mw["forecast"]),
    )


def _mean_by_time_of_day(values: pd.Series) -> pd.Series:
    return values.groupby(seconds_into_day(values.index)).mean()


def _rounded(values_mw: pd.Series) -> tuple[float, ...]:
    """Round to whole MW, or to four significant digits of the peak where whole MW would be too coarse."""
    magnitude = int(np.floor(np.log10(max(values_mw.max(), 1e-9))))
    return tuple(values_mw.clip(lower=0).round(max(0, 3 - magnitude)).tolist())
