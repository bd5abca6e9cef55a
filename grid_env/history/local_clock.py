"""A history on the user's own clock, so that its days run from one local midnight to the next."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from grid_env._util.clock import DAY_SECONDS, spell_duration, zone_name
from grid_env._util.exceptions import InputError, shown
from grid_env.history.record import History


def read_zone(name: Any) -> str:
    """Return the zone that `day_timezone` names. None stands for UTC."""
    if name is None:
        return "UTC"
    if not isinstance(name, str | ZoneInfo):
        raise InputError(f"day_timezone: must name a time zone such as Europe/Berlin, got {shown(name)}")
    return zone_name(str(name), "day_timezone")


def on_local_clock(history: History, zone: str) -> History:
    """Return the same values under the times that the zone's wall clocks show.

    The hour that the clocks skip and the hour that they repeat become gaps, so nothing is interpolated across a change.
    """
    if zone == history.clock:
        return history

    def moved(values: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
        wall = values.index.tz_convert(zone).tz_localize(None).tz_localize("UTC")
        if np.any(np.diff(wall.as_unit("s").asi8) % history.interval_seconds):
            raise InputError(
                f"day_timezone: the rows of {history.name} are {spell_duration(history.interval_seconds)} apart, and "
                f"cannot follow the changes of the clock in {zone}; give a zone without them, such as Etc/GMT-1"
            )
        shown_once = values.set_axis(wall)[~wall.duplicated(keep=False)]
        every_row = pd.date_range(wall.min(), wall.max(), freq=f"{history.interval_seconds}s", name=wall.name)
        return shown_once.reindex(every_row)

    load = None if history.load_mw is None else moved(history.load_mw)
    return replace(history.with_tables(moved), load_mw=load, clock=zone)


def wall_seconds(seconds: int, zone: str) -> int:
    """Return what a zone's clocks show at an instant. Both are in seconds since 1970."""
    return int(datetime.fromtimestamp(seconds, ZoneInfo(zone)).replace(tzinfo=UTC).timestamp())


def instant(wall: int, zone: str) -> int:
    """Return the first instant at which a zone's clocks show a time. Both are in seconds since 1970."""
    return int(datetime.fromtimestamp(wall, UTC).replace(tzinfo=ZoneInfo(zone)).timestamp())


def hours_in_day(day: int, zone: str) -> float:
    """Return how long a day, counted from 1970, lasts in a zone: 24 hours, but for the changes of the clock."""
    if zone == "UTC":
        return 24
    seconds = np.arange((day - 1) * DAY_SECONDS, (day + 2) * DAY_SECONDS, 900)
    quarters = pd.to_datetime(seconds, unit="s", utc=True)  # of an hour, from the day before to the day after
    wall = quarters.tz_convert(zone).tz_localize(None).as_unit("s").asi8
    return np.count_nonzero(wall // DAY_SECONDS == day) / 4
