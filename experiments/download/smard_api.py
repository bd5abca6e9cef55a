"""How SMARD publishes its data. Each series has an index of its weeks, and a file of energies for each week."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from experiments.download.fetch import Service
from grid_env._util.arguments import blamed_on
from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, spell_time
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import ACTUAL, FORECAST, LOAD

REGIONS = ("DE", "DE-LU", "AT", "LU", "50Hertz", "Amprion", "TenneT", "TransnetBW")
MAX_WEEKS = 2_000
_INTERVAL_SECONDS = {"quarterhour": 900, "hour": 3600}  # of each resolution, from the finest
_WEEK_MS = 7 * DAY_SECONDS * 1000
_MAX_TIME_MS = 10**13
_MAX_ENERGY_MWH = 1e9


class Columns(NamedTuple):
    """The names of the two columns of one kind of series."""

    forecast: str
    actual: str


COLUMNS = {
    "wind": Columns(FORECAST, ACTUAL),
    "solar": Columns("solar_forecast_mw", "solar_actual_mw"),
    "load": Columns("load_forecast_mw", "load_actual_mw"),
}
# SMARD's number for each column's series, which it calls a filter.
_FILTERS = {
    FORECAST: 123,
    ACTUAL: 4067,
    LOAD: 410,
    "solar_forecast_mw": 125,
    "solar_actual_mw": 4068,
    "load_forecast_mw": 411,
    "load_actual_mw": 410,
}


class Week(NamedTuple):
    """One file of one column's series. Its times are in ms since 1970."""

    column: str
    start_ms: int
    end_ms: int


class Readings(NamedTuple):
    """The rows of a week's file."""

    time_ms: Floats
    energy_mwh: Floats  # NaN where it is not published


@dataclass(frozen=True)
class Listing:
    """The weeks that SMARD has of some columns, for one region and at one resolution."""

    region: str
    resolution: str
    week_starts_ms: dict[str, list[int]]  # by column, rising

    @property
    def interval_seconds(self) -> int:
        """The time from one row to the next."""
        return _INTERVAL_SECONDS[self.resolution]

    def weeks_between(self, start_ms: int, end_ms: int) -> list[Week]:
        """Return each column's weeks that overlap a span of time."""
        weeks = []
        for column, starts in self.week_starts_ms.items():
            ends = [*starts[1:], starts[-1] + _WEEK_MS]
            for start, end in zip(starts, ends, strict=True):
                if start < end_ms and end > start_ms:
                    weeks.append(Week(column, start, end))
        return weeks

    def path(self, week: Week) -> str:
        """Return where a week's file lies on the server."""
        number = _FILTERS[week.column]
        name = f"{number}_{self.region}_{self.resolution}_{week.start_ms}.json"
        return f"chart_data/{number}/{self.region}/{name}"


def find_listing(service: Service, region: str, kinds: tuple[str, ...]) -> Listing:
    """Return the listing of the finest resolution that has both the forecast and the actual of each kind."""
    columns: list[str] = []
    for kind in kinds:
        columns += COLUMNS[kind]
    if "wind" in kinds and "load" not in kinds:
        columns.append(LOAD)  # where it is published, so that a day's profile can be fitted too
    fewest_lacking = list(kinds)
    for resolution in _INTERVAL_SECONDS:
        week_starts_ms = {}
        for column in columns:
            starts = _week_starts(service, f"chart_data/{_FILTERS[column]}/{region}/index_{resolution}.json")
            if starts:
                week_starts_ms[column] = starts
        lacking = [kind for kind in kinds if set(COLUMNS[kind]) - week_starts_ms.keys()]
        if not lacking:
            return Listing(region, resolution, week_starts_ms)
        fewest_lacking = min(fewest_lacking, lacking, key=len)
    if fewest_lacking[0] != "wind":
        raise InputError(f"errors: SMARD has no forecast and actual of {fewest_lacking[0]} for {region!r}")
    raise InputError(
        f"region: SMARD has no onshore forecast and generation for {region!r}; it has {', '.join(REGIONS)} and others"
    )


def cached_week(service: Service, listing: Listing, week: Week) -> Readings | None:
    """Return a week from the cache, or None unless that has one value for every time from its start to its end."""
    readings = _readings(service.recall(listing.path(week)), listing.interval_seconds)
    if readings is None or np.isnan(readings.energy_mwh).any():
        return None
    all_times_ms = np.arange(week.start_ms, week.end_ms, 1000 * listing.interval_seconds)
    return readings if np.array_equal(readings.time_ms, all_times_ms) else None


def fetch_week(service: Service, listing: Listing, week: Week) -> Readings:
    """Return a week from the server, and keep it in the cache. A week that the server lacks has no rows."""
    path = listing.path(week)
    reply = service.get(path)
    if reply is None:
        return Readings(np.zeros(0), np.zeros(0))
    interval_seconds = listing.interval_seconds
    with blamed_on(service.url(path)):
        readings = _readings(reply.get("series"), interval_seconds)
        if readings is None:
            raise InputError(f"the reply is not a series of times, {interval_seconds} s apart, and values")
        _check_intervals(readings, interval_seconds)
    service.remember(path, reply["series"])
    return readings


def _week_starts(service: Service, index_path: str) -> list[int]:
    """Return the rising times at which an index's weeks start. There are none if the server lacks the index."""
    reply = service.get(index_path)
    if reply is None:
        return []
    starts = reply.get("timestamps")
    if not isinstance(starts, list) or not all(_is_week_start(start) for start in starts):
        raise InputError(f"{index_path}: the reply is not a list of timestamps")
    if len(starts) > MAX_WEEKS:
        raise BudgetError(f"{index_path}: lists more than the limit of {MAX_WEEKS:,} chunks")
    return sorted(set(starts))


def _is_week_start(value: Any) -> bool:
    return type(value) is int and 0 < value < _MAX_TIME_MS


def _readings(series: Any, interval_seconds: int) -> Readings | None:
    """Return a file's `series` as arrays, or None if it is anything but pairs of a time and an energy."""
    if not isinstance(series, list) or not all(_is_row(row, interval_seconds) for row in series):
        return None
    time_ms, energy_mwh = np.array(series, np.float64).reshape(-1, 2).T
    return Readings(time_ms, energy_mwh)


def _is_row(row: Any, interval_seconds: int) -> bool:
    if not isinstance(row, list) or len(row) != 2:
        return False
    time_ms, energy_mwh = row
    if type(time_ms) not in (int, float) or not 0 < time_ms < _MAX_TIME_MS:
        return False
    if time_ms % (1000 * interval_seconds) != 0:
        return False
    if energy_mwh is None:
        return True
    return type(energy_mwh) in (int, float) and abs(energy_mwh) < _MAX_ENERGY_MWH


def _check_intervals(readings: Readings, interval_seconds: int) -> None:
    """Refuse a week whose values cannot be taken as the energy of one interval each."""
    published = np.column_stack(readings)[~np.isnan(readings.energy_mwh)]
    distinct_rows = np.unique(published, axis=0)
    seconds = distinct_rows[:, 0] / 1000
    gaps_seconds = np.diff(seconds)
    if (gaps_seconds == 0).any():
        raise InputError(f"the reply has two values for {spell_time(seconds[gaps_seconds.argmin()])}")
    is_hour = gaps_seconds == 3600
    three_hours_running = is_hour[2:] & is_hour[1:-1] & is_hour[:-2]
    if interval_seconds < 3600 and three_hours_running.any():
        raise InputError(
            "the reply has hourly rows among quarter-hours, so the length of their intervals is unknown"
        )
