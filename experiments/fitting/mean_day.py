"""The mean day of load and wind forecast."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from grid_env._util.clock import DAY_SECONDS, zone_name
from grid_env._util.exceptions import InputError
from grid_env.history.record import FORECAST, History
from grid_env.scenario.profile import Profile

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WINTER, _WORKING_DAYS = "dec-feb", "mon-fri"


@dataclass(frozen=True)
class DayChoice:
    """The days to average. What is None takes its default, which gives way if the data lacks such days."""

    months: str | None = None
    weekdays: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        _numbers(self.months or _WINTER, _MONTHS, "months")
        _numbers(self.weekdays or _WORKING_DAYS, _WEEKDAYS, "weekdays")
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_name(self.timezone, "day_timezone"))

    def zone(self, history: History) -> tzinfo:
        """The chosen zone, else the first local one among the files, else UTC."""
        if self.timezone:
            return ZoneInfo(self.timezone)
        return next((source.zone for source in history.sources if str(source.zone) != "UTC"), UTC)


@dataclass(frozen=True)
class MeanDay:
    """The mean load and forecast by time of day, over the chosen days."""

    profile: Profile
    days: int
    description: str
    whole: bool  # every time of day has a value


def mean_day(history: History, choice: DayChoice) -> MeanDay | None:
    """The mean by local time of day, skipping gaps column by column. None where there is no load."""
    if history.load_mw is None:
        return None
    zone = choice.zone(history)
    columns = [column.dropna().tz_convert(zone) for column in (history.load_mw, history.table[FORECAST])]
    found = []
    for months, weekdays in dict.fromkeys(
        (choice.months or months, choice.weekdays or weekdays)
        for months, weekdays in ((_WINTER, _WORKING_DAYS), ("all", _WORKING_DAYS), ("all", "all"))
    ):
        chosen = [_on_days(column, months, weekdays) for column in columns]
        means = pd.concat([_by_time_of_day(column) for column in chosen], axis=1, join="inner").sort_index()
        if len(means):
            load, forecast = (_rounded(means.iloc[:, index]) for index in (0, 1))
            found.append(
                MeanDay(
                    Profile(time_seconds=means.index.tolist(), load_mw=load, wind_forecast_mw=forecast),
                    days=len(np.unique(chosen[0].index.tz_localize(None).normalize())),
                    description=f"months {months}, weekdays {weekdays}, time zone {zone}",
                    whole=len(means) >= DAY_SECONDS // history.interval_seconds,
                )
            )
            if found[-1].whole:
                break
    if not found and (choice.months or choice.weekdays):
        raise InputError(
            f"`months`, `weekdays`: {history.name} holds no load and forecast in months "
            f"{choice.months or 'all'} on weekdays {choice.weekdays or 'all'}"
        )
    return found[-1] if found else None


def _on_days(column: pd.Series, months: str, weekdays: str) -> pd.Series:
    in_month = column.index.month.isin(_numbers(months, _MONTHS, "months"))
    return column[in_month & (column.index.day_of_week + 1).isin(_numbers(weekdays, _WEEKDAYS, "weekdays"))]


def _by_time_of_day(column: pd.Series) -> pd.Series:
    return column.groupby(column.index.tz_localize(None).as_unit("s").asi8 % DAY_SECONDS).mean()


def _rounded(means: pd.Series) -> tuple[float, ...]:
    """Whole MW, or four significant digits of the peak where whole MW would be too coarse."""
    decimals = max(0, 3 - int(np.floor(np.log10(max(means.max(), 1e-9)))))
    return tuple(means.clip(lower=0).round(decimals).tolist())


def _numbers(text: str, known: tuple[str, ...], option: str) -> list[int]:
    """The numbers, from 1, in a list such as "dec-feb", "1,2,12" or "all"."""
    if text.strip().lower() == "all":
        return list(range(1, len(known) + 1))
    spellings = {str(number): number for number in range(1, len(known) + 1)}
    spellings |= {name: number for number, name in enumerate(known, 1)}
    full_names = calendar.month_name[1:] if known is _MONTHS else calendar.day_name
    spellings |= {name.lower(): number for number, name in enumerate(full_names, 1)}
    numbers = []
    for part in text.lower().split(","):
        ends = [spellings.get(end.lstrip("0"), 0) for end in re.split(r" *- *", part.strip())]
        if len(ends) > 2 or not all(ends):
            raise InputError(
                f"{option}: {part.strip()!r} is not a name such as {known[0]}, a number from 1 to "
                f"{len(known)}, a range such as {known[0]}-{known[4]}, or all"
            )
        count = (ends[-1] - ends[0]) % len(known) + 1
        numbers += [(ends[0] - 1 + later) % len(known) + 1 for later in range(count)]
    return numbers
