"""The kinds of fault that a column of measurements can have, and which rows show them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats
from grid_env.history.record import ACTUAL, FORECAST, LOAD, History, Series
from grid_env.history.stretches import among, lasting, outside_short_gaps, whole_runs
from grid_env.history.unit_changes import (
    ONE_FARM,
    PREFIX_FACTOR,
    SOLAR,
    UNIT_FACTOR,
    WIND,
    abrupt,
    level_shifts,
    out_of_proportion,
)

IMPOSSIBLE = "beyond ten times the 99th percentile"
BOTH_JUMP = "where the actual and the forecast both jump, as if their unit changed"
SIZE_JUMPS = "where the size jumps, as if the unit changed"

_SPIKE_SHARE = 0.25  # of the 99th percentile
_FARM_SPIKE_SHARE = 2.1  # a single farm may cross its whole range in one row
_SPIKE_STEPS = 10  # times the median step
_DARK = 0.01  # of the 99th percentile; solar below it may be that of the night
_BURST_ROWS = 6  # a longer excursion may be weather
_LOAD_FACTOR = 2.5  # by which the load may differ from its median


def find_faults(history: History, part: Series, quantity: str) -> dict[str, Flags]:
    """Return the rows of one column that have each kind of fault. A value counts under the first kind that it fits."""
    column = _Measurements.of(history, part, quantity)
    values = column.values
    faults = {
        IMPOSSIBLE: is_impossible(values),
        "below zero": values < -0.01 * column.high,
        "far from both neighbours": column.spikes,
        "above three times the 99th percentile": values > 3 * column.high,
        "zero after a sudden drop": column.sudden_zeros,
        "in a short burst far from the values around it": column.bursts,
        "unchanged for 12 hours or more": column.unchanged(hours=12) & ~column.resting,
    }
    if quantity == ACTUAL:
        faults |= _faults_of_an_actual(column, _Measurements.of(history, part, FORECAST))
    if column.kind == "load":
        usual = np.nanmedian(values)
        far_off = (values > _LOAD_FACTOR * usual) | (values < usual / _LOAD_FACTOR)
        faults["out of all proportion to the usual load, as if in another unit"] = far_off
    else:
        faults[SIZE_JUMPS] = _size_jumps(column, quantity)

    counted = np.zeros(len(values), np.bool_)
    for fault, rows in faults.items():
        faults[fault] = rows & ~counted
        counted |= rows
    return faults


def find_outliers(history: History, part: Series, quantity: str) -> Flags:
    """Return the rows of one column whose values are single wild ones."""
    return _Measurements.of(history, part, quantity).outliers


def impossible_above(values: Floats) -> float:
    """Return the size beyond which a value of this series cannot be a measurement."""
    return 10 * _percentile_99(values) or np.inf


def is_impossible(values: Floats) -> Flags:
    """Return the values that are too large to be measurements."""
    return np.abs(values) > impossible_above(values)


@dataclass(frozen=True)
class _Measurements:
    """One forecast, actual or load, with the sizes against which its values are judged."""

    values: Floats
    interval_seconds: int
    kind: str
    is_farm: bool  # unlike a region, a farm may rest at zero or at its rating
    high: float  # the 99th percentile
    night: Flags

    @classmethod
    def of(cls, history: History, part: Series, quantity: str) -> "_Measurements":
        column: pd.Series = history.load_mw if quantity == LOAD else part.table[quantity]
        values = column.to_numpy(np.float64)
        kind = "load" if quantity == LOAD else part.kind
        high = _percentile_99(values)
        farms = [series for series in history.series if series.kind == "wind"]
        is_farm = kind == "wind" and len(farms) > 1
        night = np.zeros(len(values), np.bool_)
        if kind == "solar" and (high > 0 or quantity == ACTUAL):
            night = np.abs(values) <= _DARK * high
        return cls(values, history.interval_seconds, kind, is_farm, high, night)

    @cached_property
    def known(self) -> Flags:
        return ~np.isnan(self.values)

    @cached_property
    def resting(self) -> Flags:
        """The rows at which a constant value is natural: at night, or with a farm at zero or at its rating."""
        if not self.is_farm:
            return self.night
        return (np.abs(self.values) <= _DARK * self.high) | (self.values >= self.high)

    @cached_property
    def large_step(self) -> float:
        """The change from one row to the next beyond which the weather is an unlikely cause."""
        share = _FARM_SPIKE_SHARE if self.is_farm else _SPIKE_SHARE
        steps = _steps(self.values)
        sizes = np.abs(steps[~np.isnan(steps) & ~self.night])
        if not len(sizes):
            return share * self.high
        return max(share * self.high, _SPIKE_STEPS * np.median(sizes))

    @cached_property
    def spikes(self) -> Flags:
        return _excursions(self.values, self.large_step, most_rows=1)

    @cached_property
    def bursts(self) -> Flags:
        find = partial(_excursions, large_step=2 * self.large_step, most_rows=_BURST_ROWS)
        return find(self.values) | among(self._outside_short_gaps, find, self.values)

    @cached_property
    def sudden_zeros(self) -> Flags:
        def find_jumps(values: Floats) -> Flags:
            return np.abs(_steps(values)) > self.large_step / 2

        jumps = among(self._outside_short_gaps, find_jumps, self.values)
        return among(self.known, whole_runs, self.values == 0, jumps)

    @cached_property
    def _outside_short_gaps(self) -> Flags:
        return outside_short_gaps(~self.known, self.interval_seconds)

    @cached_property
    def outliers(self) -> Flags:
        return is_impossible(self.values) | self.spikes | self.bursts

    @cached_property
    def without_outliers(self) -> Floats:
        """The values with gaps for the single wild ones, which would make their neighbours look wrong too."""
        return np.where(self.outliers, np.nan, self.values)

    def rows_in(self, hours: int) -> float:
        """Return how many rows some hours have, but at least four."""
        return max(hours * 3600 / self.interval_seconds, 4)

    def unchanged(self, hours: int) -> Flags:
        """Return the rows of each run of equal values that lasts so long, gaps aside."""

        def find(values: Floats) -> Flags:
            repeats = lasting(_steps(values) == 0, self.rows_in(hours) - 1)
            is_repeated_next = np.append(repeats[1:], False)
            return repeats | is_repeated_next

        return among(self.known, find, self.values)


def _faults_of_an_actual(actual: _Measurements, forecast: _Measurements) -> dict[str, Flags]:
    """Return the kinds of fault that only a measurement can have."""
    measured = actual.values
    interval = actual.interval_seconds
    # No wind at all, or the farms' rating, may well last.
    in_mid_range = (measured > 0.05 * actual.high) & (measured < 0.9 * actual.high)
    faults = {"unchanged for 4 hours or more": actual.unchanged(hours=4) & in_mid_range}
    if actual.kind == "solar":
        sunshine = forecast.values > _SPIKE_SHARE * np.nanmax(forecast.without_outliers, initial=0)
        faults["zero under a forecast of sunshine"] = (measured == 0) & sunshine
        is_bright = measured > 0.1 * actual.high
        faults["well above zero where the forecast has night"] = (forecast.values == 0) & is_bright

    least_rows = actual.rows_in(24 if actual.kind == "solar" else 12)
    is_equal = (measured == forecast.values) & (in_mid_range | actual.night)
    is_copied = among(actual.known & forecast.known, partial(lasting, rows=least_rows), is_equal)
    faults["equal to the forecast for 12 hours or more"] = is_copied & in_mid_range

    is_unlike = out_of_proportion(actual.without_outliers, forecast.without_outliers, interval, actual.night)
    faults["out of all proportion to the forecast, as if in another unit"] = is_unlike
    faults[BOTH_JUMP] = abrupt([actual.without_outliers, forecast.without_outliers], UNIT_FACTOR, interval)
    return faults


def _size_jumps(column: _Measurements, quantity: str) -> Flags:
    """Return the rows of wind or solar at which the column alone shows a change of unit."""
    if column.kind == "solar":
        weather = SOLAR
    elif column.is_farm:
        weather = ONE_FARM
    else:
        weather = WIND
    values = column.without_outliers
    shifts = level_shifts(values, column.interval_seconds, column.night, weather)
    if quantity != FORECAST:
        return shifts
    beside_a_rest = column.resting | np.roll(column.resting, 1)
    return shifts | (abrupt([values], PREFIX_FACTOR, column.interval_seconds) & ~beside_a_rest)


def _excursions(values: Floats, large_step: float, most_rows: int) -> Flags:
    """Return the rows between a large jump and a large jump back, and single ones between a large jump and a gap."""
    steps = np.append(_steps(values), np.nan)  # the series' two ends count as gaps
    jumps = np.where(np.abs(steps) <= large_step, 0, np.sign(steps))  # 1 up, −1 down, NaN beside a gap
    edges = np.flatnonzero(jumps)
    starts = edges[:-1]
    lengths = np.diff(edges)
    jump_in = jumps[starts]
    jump_out = jumps[edges[1:]]
    there_and_back = (jump_in * jump_out < 0) & (lengths <= most_rows)
    beside_a_gap = (np.isnan(jump_in) != np.isnan(jump_out)) & (lengths == 1)
    is_excursion = there_and_back | beside_a_gap

    flags = np.zeros(len(values), np.bool_)
    for start, length in zip(starts[is_excursion], lengths[is_excursion], strict=True):
        if not flags[start - 1]:  # the way back from one excursion begins no other
            flags[start : start + length] = True
    return flags


def _percentile_99(values: Floats) -> float:
    if np.isnan(values).all():
        return np.nan
    return float(np.nanpercentile(np.abs(values), 99, method="lower"))


def _steps(values: Floats) -> Floats:
    """Return each value's change from the row before."""
    return np.diff(values, prepend=np.nan)
