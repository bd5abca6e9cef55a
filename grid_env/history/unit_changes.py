"""The signs that a stretch of a series is in another unit, with or without a gap before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env.history.stretches import among, lasting, outside_short_gaps

UNIT_FACTOR = 3.5  # the least between two units is four: MW, and MWh in a quarter of an hour
PREFIX_FACTOR = 300  # and a thousand lies between kW, MW and GW
_WEATHER_MISSES = 25  # times the lower quartile of the daily misses, as logarithms
_MONTH_DAYS = 30
_YEAR_DAYS = 365
_SHORTEST_RECORD_LULL_DAYS = 21  # the records of shorter lulls are often broken
_STEADY_ROWS = 4
_LEAST_DROP = 2.5  # what the weather may leave of a factor of four
_BELOW_RECORD = 1.5  # times lower than the deepest lull of the series itself


@dataclass(frozen=True)
class LullDepth:
    """How many times lower than the peak of the month beside it the peak of a lull may be.

    `deepest_lulls` has that limit by the lull's days. A drop by `least_drop` is suspect already if the lull is far
    below any other in the `record_days` or more beside it.
    """

    deepest_lulls: dict[int, float]
    least_drop: float
    record_days: int


# Each limit lies above the deepest lull in twelve years of German and Belgian wind, or five of Belgian solar.
WIND = LullDepth({1: 700.0, 7: 100.0, 14: 7.0, 21: 5.0, 30: 3.0}, _LEAST_DROP, _YEAR_DAYS // 2)
ONE_FARM = LullDepth({7: 300.0, 21: 7.0, 30: 3.0}, _LEAST_DROP, _YEAR_DAYS // 2)
SOLAR = LullDepth({1: 300.0, 7: 100.0, 21: 7.0, 30: 7.0}, 3.0, _YEAR_DAYS)


def out_of_proportion(actual: Floats, forecast: Floats, interval_seconds: int, night: Flags) -> Flags:
    """Return where one of the two is several times the other over a windy day, or hundreds of times for four rows."""
    day_rows = max(DAY_SECONDS // interval_seconds, 4)

    def find(actual: Floats, forecast: Floats, night: Flags) -> Flags:
        pairs = pd.DataFrame({"actual": actual, "forecast": forecast})
        usual_mw = pairs.max(axis=1)[~night].median()
        daily = pairs.rolling(day_rows, center=True).mean()
        windy = daily[(daily.max(axis=1) > usual_mw) & (daily.min(axis=1) > 0)]
        log_misses = np.log(windy["actual"] / windy["forecast"]).abs()
        weather_factor = np.exp(_WEATHER_MISSES * log_misses.quantile(0.25))
        is_rough = UNIT_FACTOR < weather_factor < np.exp(_WEATHER_MISSES)
        if is_rough:  # such a forecast misses by the factor between two units itself
            factor = min(weather_factor, PREFIX_FACTOR)
            return lasting(_far_apart(daily, factor, usual_mw), 2 * day_rows)
        by_day = lasting(_far_apart(daily, UNIT_FACTOR, usual_mw), day_rows / 2)
        by_row = lasting(_far_apart(pairs, PREFIX_FACTOR, usual_mw / 4), 4)
        return by_day | by_row

    return among(np.isfinite(actual + forecast), find, actual, forecast, night)


def _far_apart(pairs: pd.DataFrame, factor: float, least_mw: float) -> Flags:
    larger = pairs.max(axis=1)
    smaller = pairs.min(axis=1)
    return ((larger > factor * smaller) & (smaller > 0) & (larger > least_mw)).to_numpy()


def abrupt(columns: list[Floats], factor: float, interval_seconds: int) -> Flags:
    """Return the rows at which steady columns all jump by more than `factor`, if need be across a short gap."""

    def find(*kept: Floats) -> Flags:
        return np.logical_and.reduce([_steady_jumps(values, factor) for values in kept])

    missing = np.isnan(np.sum(columns, axis=0))
    return among(outside_short_gaps(missing, interval_seconds), find, *columns)


def _steady_jumps(values: Floats, factor: float) -> Flags:
    """Return the rows that differ from the one before by more than `factor`, with steady rows on both sides."""
    window = pd.Series(values).rolling(_STEADY_ROWS)
    ends_steady_rows = (window.max() < 2 * window.min()).to_numpy()
    steady_before = np.roll(ends_steady_rows, 1)
    steady_after = np.roll(ends_steady_rows, 1 - _STEADY_ROWS)
    previous = np.append(np.nan, values[:-1])
    jumps = np.maximum(previous, values) > factor * np.minimum(previous, values)
    return jumps & steady_before & steady_after


def level_shifts(values: Floats, interval_seconds: int, night: Flags, weather: LullDepth) -> Flags:
    """Return the gaps, nights and jumps on whose two sides the peaks differ by more than the weather explains."""
    known = ~np.isnan(values)
    after_a_gap = np.append(False, ~known[:-1])
    at_dawn_or_dusk = np.diff(night, prepend=night[:1])
    is_edge = after_a_gap | at_dawn_or_dusk | _steady_jumps(values, _LEAST_DROP)
    if not is_edge.any():
        return is_edge
    day_rows = max(DAY_SECONDS // interval_seconds, 1)

    def find(values: Floats, is_edge: Flags) -> Flags:
        rows = len(values)
        edges = np.flatnonzero(is_edge[1:]) + 1
        drops = _drops(values, edges, day_rows, weather)
        rises = rows - _drops(values[::-1], rows - edges[::-1], day_rows, weather)  # drops, backward in time
        found = np.zeros(rows, np.bool_)
        found[drops] = True
        found[rises] = True
        return found

    return among(known, find, values, is_edge)


def _drops(values: Floats, edges: Ints, day_rows: int, weather: LullDepth) -> Ints:
    """Return those of the rows `edges` at which a lull begins that is too deep to be weather."""
    peak_before = _trailing_peaks(values, _MONTH_DAYS * day_rows)[edges - 1]
    has_a_record = edges >= weather.record_days * day_rows
    too_deep = np.zeros(len(edges), np.bool_)
    for days, deepest in weather.deepest_lulls.items():
        lull_rows = days * day_rows
        peaks = _trailing_peaks(values, lull_rows)
        peaks_and_beyond = np.append(peaks, np.full(lull_rows, np.nan))
        peak_after = peaks_and_beyond[edges + lull_rows - 1]
        peak_after[peak_after <= 0] = np.nan  # a standstill is in no unit
        too_deep |= peak_before > deepest * peak_after
        if days < _SHORTEST_RECORD_LULL_DAYS:
            continue
        for index in np.flatnonzero(has_a_record & (peak_before > weather.least_drop * peak_after)):
            record_start = max(edges[index] - 2 * _YEAR_DAYS * day_rows, lull_rows - 1)
            record_lull = peaks[record_start : edges[index]].min()
            too_deep[index] |= _BELOW_RECORD * peak_after[index] < record_lull
    return _steepest(values, edges[too_deep], day_rows)


def _trailing_peaks(values: Floats, rows: int) -> Floats:
    """Return the highest value of the `rows` rows that end with each row."""
    return maximum_filter1d(values, rows, mode="nearest", origin=(rows - 1) // 2)


def _steepest(values: Floats, edges: Ints, day_rows: int) -> Ints:
    """Return, of the edges that follow each other within a month, the one at which the peak falls most."""

    def fall(edge: int) -> float:
        peak_before = values[max(edge - day_rows, 0) : edge].max()
        peak_after = values[edge : edge + day_rows].max()
        return peak_before / peak_after if peak_after > 0 else 0.0

    group_starts = np.flatnonzero(np.diff(edges) > _MONTH_DAYS * day_rows) + 1
    groups = np.split(edges, group_starts)
    return np.array([max(group, key=fall) for group in groups if len(group)], np.int64)
