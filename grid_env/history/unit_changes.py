"""The signs that a stretch of a series is in another unit, with or without a gap before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from grid_env._util.array_types import Flags, Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.stretches import among, lasting, outside_short_gaps

UNIT_FACTOR = 3.5  # the least between two units is four: MW, and MWh in a quarter of an hour
PREFIX_FACTOR = 300  # and a thousand lies between kW, MW and GW
_WEATHER_MISSES = 25  # times the lower quartile of the daily misses, as logarithms
_MONTH_DAYS, _WEEK_DAYS, _YEAR_DAYS = 30, 7, 365
_LEAST_DROP = 2.5  # what the weather may leave of a factor of four
_BELOW_RECORD = 1.5  # times lower than the deepest lull of the series itself


@dataclass(frozen=True)
class Weather:
    """How many times lower than the peak of the month beside it the peak of a lull may be.

    `deepest_lulls` has that limit by the lull's days. A drop by `least_drop` is suspect already if the lull is far
    below any other in the `record_days` or more beside it.
    """

    deepest_lulls: dict[int, float]
    least_drop: float
    record_days: int


# Each limit lies above the deepest lull in twelve years of German and Belgian wind, or five of Belgian solar.
WIND = Weather({1: 700.0, 7: 100.0, 14: 7.0, 21: 5.0, 30: 3.0}, _LEAST_DROP, _YEAR_DAYS // 2)
ONE_FARM = Weather({7: 300.0, 21: 7.0, 30: 3.0}, _LEAST_DROP, _YEAR_DAYS // 2)
SOLAR = Weather({1: 300.0, 7: 100.0, 21: 7.0, 30: 7.0}, 3.0, _YEAR_DAYS)


def out_of_proportion(actual: Floats, forecast: Floats, interval_seconds: int, night: Flags) -> Flags:
    """Return where one of the two is several times the other over a windy day, or hundreds of times for four rows."""
    rows = max(DAY_SECONDS // interval_seconds, 4)

    def find(actual: Floats, forecast: Floats, night: Flags) -> Flags:
        pairs = pd.DataFrame({"actual": actual, "forecast": forecast})
        usual = pairs.max(axis=1)[~night].median()
        daily = pairs.rolling(rows, center=True).mean()
        windy = daily[(daily.max(axis=1) > usual) & (daily.min(axis=1) > 0)]
        misses = np.log(windy["actual"] / windy["forecast"]).abs()
        weather = np.exp(_WEATHER_MISSES * misses.quantile(0.25))
        if UNIT_FACTOR < weather < np.exp(_WEATHER_MISSES):  # so rough a forecast misses by as much itself
            return lasting(_apart(daily, min(weather, PREFIX_FACTOR), usual), 2 * rows)
        by_day = lasting(_apart(daily, UNIT_FACTOR, usual), rows / 2)
        return by_day | lasting(_apart(pairs, PREFIX_FACTOR, usual / 4), 4)

    return among(np.isfinite(actual + forecast), find, actual, forecast, night)


def _apart(pairs: pd.DataFrame, factor: float, least_mw: float) -> Flags:
    larger, smaller = pairs.max(axis=1), pairs.min(axis=1)
    return ((larger > factor * smaller) & (smaller > 0) & (larger > least_mw)).to_numpy()


def abrupt(columns: list[Floats], factor: float, interval_seconds: int) -> Flags:
    """Return the rows at which steady columns all jump by more than `factor`, if need be across a short gap."""

    def find(*kept: Floats) -> Flags:
        return np.logical_and.reduce([_steady_jumps(values, factor) for values in kept])

    missing = np.isnan(np.sum(columns, axis=0))
    return among(outside_short_gaps(missing, interval_seconds), find, *columns)


def _steady_jumps(values: Floats, factor: float) -> Flags:
    rolling = pd.Series(values).rolling(4)
    steady = (rolling.max() < 2 * rolling.min()).to_numpy()
    before = np.append(np.nan, values[:-1])
    jumps = np.maximum(before, values) > factor * np.minimum(before, values)
    return jumps & np.roll(steady, 1) & np.roll(steady, -3)


def level_shifts(values: Floats, interval_seconds: int, night: Flags, weather: Weather) -> Flags:
    """Return the gaps, nights and jumps on whose two sides the peaks differ by more than the weather explains."""
    known = ~np.isnan(values)
    after_a_gap = np.append(False, ~known[:-1])
    at_dawn_or_dusk = np.diff(night, prepend=night[:1])
    suspected = after_a_gap | at_dawn_or_dusk | _steady_jumps(values, _LEAST_DROP)
    day_rows = max(DAY_SECONDS // interval_seconds, 1)

    def find(values: Floats, suspected: Flags) -> Flags:
        edges, found = np.flatnonzero(suspected[1:]) + 1, np.zeros(len(values), np.bool_)
        found[_drops(values, edges, day_rows, weather)] = True
        mirrored = _drops(values[::-1], len(values) - edges[::-1], day_rows, weather)
        found[len(values) - mirrored] = True
        return found

    return among(known & suspected.any(), find, values, suspected)


def _drops(values: Floats, edges: np.ndarray, day_rows: int, weather: Weather) -> np.ndarray:
    """Return those of the rows `edges` at which a lull begins that is too deep to be weather."""
    month_before = _peaks(values, _MONTH_DAYS * day_rows)[edges - 1]
    too_deep = np.zeros(len(edges), np.bool_)
    for days, depth in weather.deepest_lulls.items():
        rows = days * day_rows
        peaks = _peaks(values, rows)
        lull = np.append(peaks, np.full(rows, np.nan))[edges + rows - 1]
        lull[lull <= 0] = np.nan  # a standstill is in no unit
        too_deep |= month_before > depth * lull
        if days < 3 * _WEEK_DAYS:  # the records of shorter lulls are often broken
            continue
        has_a_record = edges >= weather.record_days * day_rows
        for index in np.flatnonzero(has_a_record & (month_before > weather.least_drop * lull)):
            first = max(edges[index] - 2 * _YEAR_DAYS * day_rows, rows - 1)
            too_deep[index] |= _BELOW_RECORD * lull[index] < peaks[first : edges[index]].min()
    return _steepest(values, edges[too_deep], day_rows)


def _peaks(values: Floats, rows: int) -> Floats:
    """Return the highest value of the `rows` rows that end with each row."""
    return maximum_filter1d(values, rows, mode="nearest", origin=(rows - 1) // 2)


def _steepest(values: Floats, edges: np.ndarray, day_rows: int) -> np.ndarray:
    """Return, of the edges that follow each other within a month, the one at which the peak falls most."""

    def fall(edge: int) -> float:
        before, after = values[max(edge - day_rows, 0) : edge].max(), values[edge : edge + day_rows].max()
        return before / after if after > 0 else 0.0

    groups = np.split(edges, np.flatnonzero(np.diff(edges) > _MONTH_DAYS * day_rows) + 1)
    return np.array([max(group, key=fall) for group in groups if len(group)], np.intp)
