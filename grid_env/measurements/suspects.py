"""The one check of measured input: gaps, and values that look like faults of measurement or of unit.

Every command and function that turns a history into a figure calls `check_history`, and passes on what it finds.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from warnings import warn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env.clock import DAY_SECONDS, spell_duration, spell_time
from grid_env.errors import printable
from grid_env.measurements.record import ACTUAL, FORECAST, KINDS, LABELS, LOAD, History, Series, total_wind

_IMPOSSIBLE = "beyond ten times the 99th percentile"
_SPIKE_SHARE = 0.25  # of the 99th percentile
_SPIKE_STEPS = 10  # times the median step
_DARK = 0.01  # of the 99th percentile; solar below it may be that of the night
_BURST_ROWS = 6  # a longer excursion may be weather
_UNIT_FACTOR = 3.5  # the least between two units is four: MW, and MWh in a quarter of an hour
_WEATHER_MISSES = 25  # times the lower quartile of the daily misses, as logarithms
_PREFIX_FACTOR = 300  # and a thousand lies between kW, MW and GW
_LISTED_PLACES = 5

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row and the length of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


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
    return _without(history, lambda flags: flags[_IMPOSSIBLE]), warnings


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
    cleaned = _without(history, lambda flags: np.any(list(flags.values()), axis=0))
    return cleaned if 2 * np.sum(~cleaned.gaps) >= np.sum(~history.gaps) else check_history(history)[0]


def find_suspects(history: History, *, load: bool = True) -> list[str]:
    """Values that look wrong, as lines for the user. Each says how many there are, and where."""
    findings = []
    for part, quantity, series in _columns(history):
        label = LABELS[quantity] if quantity == LOAD else _whose(history, part) + LABELS[quantity]
        for what, flags in _flag(history, part, quantity).items() if load or quantity != LOAD else ():
            if flags.any():
                places = _places(series, flags, history.clock)
                fate = (
                    "treated as gaps" if what == _IMPOSSIBLE else "kept; to leave them out, empty their cells"
                )
                findings.append(f"{flags.sum():,} {label} value(s) {what}, {places}. These values are {fate}")
    return findings + _unlike_sizes(_without(history, lambda flags: flags[_IMPOSSIBLE]), load)


def impossible_above(values: Floats) -> float:
    """The size beyond which a value of this series cannot be a measurement."""
    return 10 * float(np.nanpercentile(np.abs(values), 99, method="lower")) or np.inf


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


def _without(history: History, choose: Callable[[dict[str, Flags]], Flags]) -> History:
    def kept(part: Series, quantity: str, values: pd.Series) -> pd.Series:
        return values.mask(choose(_flag(history, part, quantity))) if values.notna().any() else values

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
        factor = 2 if a_week else _UNIT_FACTOR  # over a few days the forecast may well be off by half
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
        if not (0.1 if other == "load" else 1 / _PREFIX_FACTOR) < ratio < _PREFIX_FACTOR:
            findings.append(
                f"the mean forecast of {one} is {means[one]:,.6g} MW and that of {other} {means[other]:,.6g}: {advice}"
            )
    return findings


def _flag(history: History, part: Series, quantity: str) -> dict[str, Flags]:
    """Each kind of fault in one column. A value counts under the first kind that it fits."""
    column: pd.Series = history.load_mw if quantity == LOAD else part.table[quantity]
    values, interval = column.to_numpy(np.float64), history.interval_seconds
    kind = "load" if quantity == LOAD else part.kind
    high = np.nanpercentile(np.abs(values), 99, method="lower")
    night = (np.abs(values) <= _DARK * high) & (kind == "solar" and (high > 0 or quantity == ACTUAL))
    # One farm, unlike a region, may rest at zero or at its rating for a day, and cross its whole range in an hour.
    is_farm = kind == "wind" and sum(each.kind == "wind" for each in history.series) > 1
    resting = night | (is_farm & ((np.abs(values) <= _DARK * high) | (values >= high)))
    steps = np.diff(values, prepend=np.nan)
    sizes = np.abs(steps[~np.isnan(steps) & ~night])
    large = max(
        (2.1 if is_farm else _SPIKE_SHARE) * high, _SPIKE_STEPS * np.median(sizes) if len(sizes) else 0
    )
    kinds = {
        _IMPOSSIBLE: np.abs(values) > impossible_above(values),
        "below zero": values < -0.01 * high,
        "far from both neighbours": _spikes(steps, large, 1),
        "above three times the 99th percentile": values > 3 * high,
        "zero after a sudden drop": _whole_runs(values == 0, np.abs(steps) > large / 2),
        "in a short burst far from the values around it": _spikes(steps, 2 * large, _BURST_ROWS),
        "unchanged for 12 hours or more": _unchanged(steps, interval, 12) & ~resting,
    }
    if quantity == ACTUAL:  # no wind at all, or the farms' rating, may well last
        forecast = part.table[FORECAST].to_numpy(np.float64)
        working = (values > 0.05 * high) & (values < 0.9 * high)
        kinds["unchanged for 4 hours or more"] = _unchanged(steps, interval, 4) & working
        if kind == "solar":
            expected = forecast > _SPIKE_SHARE * np.nanmax(forecast, initial=0)
            kinds["zero under a forecast of sunshine"] = (values == 0) & expected
            kinds["well above zero where the forecast has night"] = (forecast == 0) & (values > 0.1 * high)
        kinds["equal to the forecast for 12 hours or more"] = (
            _lasting(
                (values == forecast) & (working | night),
                max((24 if kind == "solar" else 12) * 3600 / interval, 4),
            )
            & working
        )
        kinds["out of all proportion to the forecast, as if in another unit"] = _out_of_proportion(
            values, forecast, interval, night
        )
        kinds["where the actual and the forecast both jump, as if their unit changed"] = _abrupt(
            values, _UNIT_FACTOR
        ) & _abrupt(forecast, _UNIT_FACTOR)
    if kind == "load":
        usual = np.nanmedian(values)
        kinds["out of all proportion to the usual load, as if in another unit"] = (values > 2.5 * usual) | (
            values < usual / 2.5
        )
    elif quantity == FORECAST:
        kinds["where the size jumps, as if the unit changed"] = _abrupt(values, _PREFIX_FACTOR) & ~(
            resting | np.roll(resting, 1)
        )
    taken = np.zeros(len(values), np.bool_)
    for what, flags in kinds.items():
        kinds[what], taken = flags & ~taken, taken | flags
    return kinds


def _whole_runs(flags: Flags, wanted: Flags) -> Flags:
    """The runs of `flags` whose first row is `wanted`."""
    starts, lengths = runs(flags)
    chosen = np.zeros(len(flags), np.bool_)
    chosen[flags] = np.repeat(wanted[starts], lengths)
    return chosen


def _lasting(flags: Flags, rows: float) -> Flags:
    """The runs of `flags` that have at least so many rows."""
    starts, lengths = runs(flags)
    return _whole_runs(flags, np.isin(np.arange(len(flags)), starts[lengths >= rows]))


def _unchanged(steps: Floats, interval_seconds: int, hours: int) -> Flags:
    repeats = _lasting(steps == 0, max(hours * 3600 / interval_seconds, 4) - 1)
    return repeats | np.append(repeats[1:], False)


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


def _out_of_proportion(actual: Floats, forecast: Floats, interval_seconds: int, night: Flags) -> Flags:
    """Where one of the two is several times the other over a windy day, or hundreds of times for four rows."""
    rows, known = max(DAY_SECONDS // interval_seconds, 4), np.isfinite(actual + forecast)
    if not known.any():
        return known
    pairs = pd.DataFrame(np.where(known, [actual, forecast], np.nan).T)
    usual = pairs.max(axis=1)[~night].median()

    def apart(table: pd.DataFrame, factor: float, least_mw: float) -> Flags:
        larger, smaller = table.max(axis=1), table.min(axis=1)
        return ((larger > factor * smaller) & (smaller > 0) & (larger > least_mw)).to_numpy()

    daily = pairs.rolling(rows, center=True).mean()
    windy = daily[(daily.max(axis=1) > usual) & (daily.min(axis=1) > 0)]
    weather = np.exp(_WEATHER_MISSES * np.log(windy[0] / windy[1]).abs().quantile(0.25))
    if (
        _UNIT_FACTOR < weather < np.exp(_WEATHER_MISSES)
    ):  # a forecast so rough that it misses by as much itself
        return _lasting(apart(daily, min(weather, _PREFIX_FACTOR), usual), 2 * rows)
    return _lasting(apart(daily, _UNIT_FACTOR, usual), rows / 2) | _lasting(
        apart(pairs, _PREFIX_FACTOR, usual / 4), 4
    )


def _abrupt(values: Floats, factor: float) -> Flags:
    """The rows at which a steady series is multiplied or divided by more than `factor`, and then stays steady."""
    rolling = pd.Series(values).rolling(4)
    steady, before = (rolling.max() < 2 * rolling.min()).to_numpy(), np.append(np.nan, values[:-1])
    jumps = np.maximum(before, values) > factor * np.minimum(before, values)
    return jumps & np.roll(steady, 1) & np.roll(steady, -3)
