"""The one check of measured input: gaps, and values that look like faults of measurement or of unit.

Every command and function that turns a history into a figure calls `check_history`, and passes on what it finds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from warnings import warn

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS, spell_duration, spell_time
from grid_env._util.exceptions import printable
from grid_env.history.record import ACTUAL, FORECAST, KINDS, LABELS, LOAD, History, Series, total_wind
from grid_env.history.stretches import Flags, among, lasting, outside_short_gaps, runs, whole_runs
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

_IMPOSSIBLE = "beyond ten times the 99th percentile"
_BOTH_JUMP = "where the actual and the forecast both jump, as if their unit changed"
_SIZE_JUMPS = "where the size jumps, as if the unit changed"
_SPIKE_SHARE = 0.25  # of the 99th percentile
_SPIKE_STEPS = 10  # times the median step
_DARK = 0.01  # of the 99th percentile; solar below it may be that of the night
_BURST_ROWS = 6  # a longer excursion may be weather
_LISTED_PLACES = 5


@dataclass(frozen=True)
class _Column:
    """One forecast, actual or load, with the sizes against which its values are judged."""

    values: Floats
    interval_seconds: int
    kind: str
    is_farm: (
        bool  # unlike a region, it may rest at zero or at its rating, and cross its whole range in an hour
    )
    high: float  # the 99th percentile
    night: Flags

    @classmethod
    def of(cls, history: History, part: Series, quantity: str) -> "_Column":
        column: pd.Series = history.load_mw if quantity == LOAD else part.table[quantity]
        values = column.to_numpy(np.float64)
        kind = "load" if quantity == LOAD else part.kind
        high = _high(values)
        has_nights = kind == "solar" and (high > 0 or quantity == ACTUAL)
        is_farm = kind == "wind" and sum(each.kind == "wind" for each in history.series) > 1
        night = (np.abs(values) <= _DARK * high) & has_nights
        return cls(values, history.interval_seconds, kind, is_farm, high, night)

    @cached_property
    def known(self) -> Flags:
        return ~np.isnan(self.values)

    @cached_property
    def resting(self) -> Flags:
        at_an_end = (np.abs(self.values) <= _DARK * self.high) | (self.values >= self.high)
        return self.night | (self.is_farm & at_an_end)

    @cached_property
    def large_step(self) -> float:
        steps = _steps(self.values)
        sizes = np.abs(steps[~np.isnan(steps) & ~self.night])
        by_size = (2.1 if self.is_farm else _SPIKE_SHARE) * self.high
        return max(by_size, _SPIKE_STEPS * np.median(sizes)) if len(sizes) else by_size

    @cached_property
    def spikes(self) -> Flags:
        return _spikes(_steps(self.values), self.large_step, 1)

    @cached_property
    def bursts(self) -> Flags:
        def find(values: Floats) -> Flags:
            return _spikes(_steps(values), 2 * self.large_step, _BURST_ROWS)

        return find(self.values) | among(self._outside_short_gaps, find, self.values)

    @cached_property
    def sudden_zeros(self) -> Flags:
        def dropped(values: Floats) -> Flags:
            return np.abs(_steps(values)) > self.large_step / 2

        drops = among(self._outside_short_gaps, dropped, self.values)
        return among(self.known, whole_runs, self.values == 0, drops)

    @cached_property
    def _outside_short_gaps(self) -> Flags:
        return outside_short_gaps(~self.known, self.interval_seconds)

    @cached_property
    def without_outliers(self) -> Floats:
        """The values with gaps for the single wild ones, which would make their neighbours look wrong too."""
        wild = _impossible(self.values) | self.spikes | self.bursts
        return np.where(wild, np.nan, self.values)

    def rows_in(self, hours: int) -> float:
        return max(hours * 3600 / self.interval_seconds, 4)

    def unchanged(self, hours: int) -> Flags:
        def find(values: Floats) -> Flags:
            repeats = lasting(_steps(values) == 0, self.rows_in(hours) - 1)
            return repeats | np.append(repeats[1:], False)

        return among(self.known, find, self.values)


def describe_gaps(history: History) -> str:
    """How much is missing, and where, in a line."""
    starts, lengths = runs(history.gaps)
    if not len(starts):
        return "none"
    longest, interval = lengths.argmax(), history.interval_seconds
    return (
        f"{lengths.sum():,} row(s) in {len(starts):,} gap(s), which are not filled; the longest lasts "
        f"{spell_duration(lengths[longest] * interval)} from "
        f"{spell_time(history.start_seconds + starts[longest] * interval)}"
    )


def check_history(history: History, *, load: bool = True) -> tuple[History, list[str]]:
    """The history to work with, and a warning for each kind of suspect value in it.

    A value beyond ten times its series' 99th percentile is no measurement, and becomes a gap. All others are kept.
    Without `load` the load is not looked at, since it plays no part in the figure.
    """
    warnings = [f"Suspect data in {history.name}: {line}." for line in find_suspects(history, load=load)]
    return _without_impossible(history), warnings


def checked(history: History) -> History:
    """For a function whose result has no place for warnings: `check_history`, with its findings as Python warnings."""
    if history.checked:
        return history
    history, findings = check_history(history, load=False)
    for finding in findings:
        warn(finding, stacklevel=3)
    return history


def without_suspects(history: History) -> History:
    """With a gap in place of every suspect value. Defaults, such as the scale, are worked out from this."""

    def suspect(part: Series, quantity: str, values: pd.Series) -> Flags:
        return np.any(list(_flag(history, part, quantity).values()), axis=0)

    cleaned = _without(history, suspect)
    return cleaned if 2 * np.sum(~cleaned.gaps) >= np.sum(~history.gaps) else _without_impossible(history)


def find_suspects(history: History, *, load: bool = True) -> list[str]:
    """Values that look wrong, as lines for the user. Each says how many there are, and where."""
    findings = []
    for part, quantity, series in _columns(history):
        label = LABELS[quantity] if quantity == LOAD else _whose(history, part) + LABELS[quantity]
        for what, flags in _flag(history, part, quantity).items() if load or quantity != LOAD else ():
            if flags.any():
                places = _places(series, flags, history.clock)
                findings.append(f"{flags.sum():,} {label} value(s) {what}, {places}. {_fate(what)}")

    def outliers(part: Series, quantity: str, values: pd.Series) -> Flags:
        return np.isnan(_Column.of(history, part, quantity).without_outliers)

    return findings + _unlike_sizes(_without(history, outliers), load)


def impossible_above(values: Floats) -> float:
    """The size beyond which a value of this series cannot be a measurement."""
    return 10 * _high(values) or np.inf


def _high(values: Floats) -> float:
    if np.isnan(values).all():
        return np.nan
    return float(np.nanpercentile(np.abs(values), 99, method="lower"))


def _impossible(values: Floats) -> Flags:
    return np.abs(values) > impossible_above(values)


def _steps(values: Floats) -> Floats:
    return np.diff(values, prepend=np.nan)


def _fate(what: str) -> str:
    """Return what becomes of the values with a kind of fault, and what the user can do."""
    if what == _IMPOSSIBLE:
        return "These values are treated as gaps"
    if what in (_BOTH_JUMP, _SIZE_JUMPS):
        return "All values are kept; check that those before and those after are in one unit"
    return "These values are kept; to leave them out, empty their cells"


def _places(values: pd.Series, flags: Flags, clock: str) -> str:
    """How many runs of flagged rows there are, and where the first few and the last one lie."""
    starts, lengths = runs(flags)

    def place(run: int) -> str:
        first, last = (values.index[starts[run] + later].timestamp() for later in (0, lengths[run] - 1))
        start, size = spell_time(first, clock), f"{values.iloc[starts[run]]:,.6g} MW"
        if first == last:
            return f"{start} ({size})"
        return f"{start.removesuffix(f' {clock}')} to {spell_time(last, clock)} (starting at {size})"

    listed = [place(run) for run in range(min(len(starts), _LISTED_PLACES))]
    if more := len(starts) - len(listed):
        listed.append(f"and {more:,} more, of which the last is {place(-1)}" if more > 1 else place(-1))
    return f"in {len(starts):,} place{'s' * (len(starts) > 1)}: {'; '.join(listed)}"


def _whose(history: History, part: Series) -> str:
    return f"{printable(part.name)} " if history.series else ""


def _columns(history: History) -> list[tuple[Series, str, pd.Series]]:
    """Each column that has values, with its part and its quantity. `load_mw` goes with the first part."""
    found = [(part, name, part.table[name]) for part in history.parts for name in (FORECAST, ACTUAL)]
    found.append((history.parts[0], LOAD, history.load_mw))
    return [each for each in found if each[2] is not None and each[2].notna().any()]


def _without_impossible(history: History) -> History:
    return _without(history, lambda part, quantity, values: _impossible(values.to_numpy(np.float64)))


def _without(history: History, choose: Callable[[Series, str, pd.Series], Flags]) -> History:
    def kept(part: Series, quantity: str, values: pd.Series) -> pd.Series:
        return values.mask(choose(part, quantity, values)) if values.notna().any() else values

    parts = tuple(
        replace(
            part, table=part.table.assign(**{q: kept(part, q, part.table[q]) for q in (FORECAST, ACTUAL)})
        )
        for part in history.parts
    )
    load = None if history.load_mw is None else kept(parts[0], LOAD, history.load_mw)
    table, series = (total_wind(parts), parts) if history.series else (parts[0].table, ())
    return replace(history, table=table, series=series, load_mw=load, checked=True)


def _unlike_sizes(history: History, load: bool) -> list[str]:
    """Whole series whose sizes do not go together."""
    findings, advice = [], "check that they are for one area and that the units are right"
    for part in history.parts:
        forecast, actual = part.table.dropna().mean()[[FORECAST, ACTUAL]]
        a_week = part.table[ACTUAL].count() * history.interval_seconds >= 7 * DAY_SECONDS
        factor = 2 if a_week else UNIT_FACTOR  # over a few days the forecast may well be off by half
        if actual < forecast / factor or actual > factor * forecast:
            findings.append(
                f"the mean {_whose(history, part)}forecast is {forecast:,.6g} MW and the mean actual "
                f"{actual:,.6g}: {advice}"
            )
    if load and history.load_mw is not None:
        wind, demand = history.table[FORECAST].mean(), history.load_mw.mean()
        if demand < wind / 10 or demand > 1000 * wind > 0:
            findings.append(f"the mean forecast is {wind:,.6g} MW and the mean load {demand:,.6g}: {advice}")
    means = dict.fromkeys(KINDS, 0.0)
    for part in history.series:
        means[part.kind] += part.table[FORECAST].mean()
    for one, other in combinations([kind for kind, mean in means.items() if mean > 0], 2):
        ratio = means[other] / means[one]
        if not (0.1 if other == "load" else 1 / PREFIX_FACTOR) < ratio < PREFIX_FACTOR:
            findings.append(
                f"the mean forecast of {one} is {means[one]:,.6g} MW and that of {other} {means[other]:,.6g}: {advice}"
            )
    return findings


def _flag(history: History, part: Series, quantity: str) -> dict[str, Flags]:
    """Return each kind of fault in one column. A value counts under the first kind that it fits."""
    column = _Column.of(history, part, quantity)
    values = column.values
    kinds = {
        _IMPOSSIBLE: _impossible(values),
        "below zero": values < -0.01 * column.high,
        "far from both neighbours": column.spikes,
        "above three times the 99th percentile": values > 3 * column.high,
        "zero after a sudden drop": column.sudden_zeros,
        "in a short burst far from the values around it": column.bursts,
        "unchanged for 12 hours or more": column.unchanged(12) & ~column.resting,
    }
    if quantity == ACTUAL:
        kinds |= _against_the_forecast(column, _Column.of(history, part, FORECAST))
    if column.kind == "load":
        usual = np.nanmedian(values)
        far_off = (values > 2.5 * usual) | (values < usual / 2.5)
        kinds["out of all proportion to the usual load, as if in another unit"] = far_off
    else:
        kinds[_SIZE_JUMPS] = _size_jumps(column, quantity)
    taken = np.zeros(len(values), np.bool_)
    for what, flags in kinds.items():
        kinds[what], taken = flags & ~taken, taken | flags
    return kinds


def _against_the_forecast(actual: _Column, forecast: _Column) -> dict[str, Flags]:
    """Return the kinds of fault that only a measurement can have."""
    values, expected, interval = actual.values, forecast.values, actual.interval_seconds
    # No wind at all, or the farms' rating, may well last.
    working = (values > 0.05 * actual.high) & (values < 0.9 * actual.high)
    kinds = {"unchanged for 4 hours or more": actual.unchanged(4) & working}
    if actual.kind == "solar":
        sunshine = expected > _SPIKE_SHARE * np.nanmax(forecast.without_outliers, initial=0)
        kinds["zero under a forecast of sunshine"] = (values == 0) & sunshine
        kinds["well above zero where the forecast has night"] = (expected == 0) & (values > 0.1 * actual.high)
    rows = actual.rows_in(24 if actual.kind == "solar" else 12)
    equal = (values == expected) & (working | actual.night)
    copied = among(actual.known & forecast.known, lambda flags: lasting(flags, rows), equal)
    kinds["equal to the forecast for 12 hours or more"] = copied & working
    pair = [actual.without_outliers, forecast.without_outliers]
    unlike = out_of_proportion(pair[0], pair[1], interval, actual.night)
    kinds["out of all proportion to the forecast, as if in another unit"] = unlike
    kinds[_BOTH_JUMP] = abrupt(pair, UNIT_FACTOR, interval)
    return kinds


def _size_jumps(column: _Column, quantity: str) -> Flags:
    """Return the rows of wind or solar at which the column alone shows a change of unit."""
    values, interval = column.without_outliers, column.interval_seconds
    weather = SOLAR if column.kind == "solar" else ONE_FARM if column.is_farm else WIND
    shifts = level_shifts(values, interval, column.night, weather)
    if quantity != FORECAST:
        return shifts
    beside_a_rest = column.resting | np.roll(column.resting, 1)
    return shifts | (abrupt([values], PREFIX_FACTOR, interval) & ~beside_a_rest)


def _spikes(steps: Floats, large: float, most_rows: int) -> Flags:
    """The values between a large jump and a large jump back, or between a large jump and a gap or an end."""
    jumps = np.append(
        np.where(np.abs(steps) > large, np.sign(steps), np.where(np.isnan(steps), np.nan, 0)), np.nan
    )
    edges, flags = np.flatnonzero(jumps), np.zeros(len(steps), np.bool_)
    into, out, rows = jumps[edges[:-1]], jumps[edges[1:]], np.diff(edges)
    there_and_back = (into * out < 0) & (rows <= most_rows)
    alone = (np.isnan(into) != np.isnan(out)) & (rows == 1)
    for first, count in zip(edges[:-1][there_and_back | alone], rows[there_and_back | alone], strict=True):
        flags[first : first + count] = not flags[first - 1]  # the way back from one spike begins no other
    return flags
