"""The one check of measured input: gaps, and values that look like faults of measurement or of unit.

Every command and function that turns a history into a figure calls `check_history`, and passes on what it finds.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from warnings import warn

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags
from grid_env._util.clock import DAY_SECONDS, spell_duration, spell_time
from grid_env._util.exceptions import printable
from grid_env.history import faults
from grid_env.history.record import ACTUAL, FORECAST, KINDS, LABELS, LOAD, History, Series, total_wind
from grid_env.history.stretches import runs
from grid_env.history.unit_changes import PREFIX_FACTOR, UNIT_FACTOR

_LISTED_PLACES = 5
_CHECK_UNITS = "check that they are for one area and that the units are right"


def check_history(history: History, *, load: bool = True) -> tuple[History, list[str]]:
    """Return the history to work with, and a warning for each kind of suspect value in it.

    A value beyond ten times its series' 99th percentile is no measurement, and becomes a gap. All others are kept.
    Without `load` the load is not looked at, since it plays no part in the figure.
    """
    warnings = [f"Suspect data in {history.name}: {line}." for line in find_suspects(history, load=load)]
    return _with_gaps_at(_impossible_rows, history), warnings


def checked(history: History) -> History:
    """Return the history of `check_history`, and give its findings as Python warnings, unless that has been done."""
    if history.checked:
        return history
    history, findings = check_history(history, load=False)
    for finding in findings:
        warn(finding, stacklevel=3)
    return history


def without_suspects(history: History) -> History:
    """Return the history with a gap for every suspect value, from which defaults such as the scale are worked out.

    If that would take over half of its rows, only the impossible values go.
    """
    cleaned = _with_gaps_at(_suspect_rows, history)
    if 2 * np.sum(~cleaned.gaps) >= np.sum(~history.gaps):
        return cleaned
    return _with_gaps_at(_impossible_rows, history)


def find_suspects(history: History, *, load: bool = True) -> list[str]:
    """Return a line for the user on each kind of value that looks wrong. It says how many there are, and where."""
    findings = []
    for part in history.parts:
        for quantity in (FORECAST, ACTUAL):
            findings += _describe_faults(history, part, quantity)
    if load:
        findings += _describe_faults(history, history.parts[0], LOAD)

    tamed = _with_gaps_at(faults.find_outliers, history)
    findings += _forecasts_unlike_actuals(tamed)
    if load:
        findings += _wind_unlike_load(tamed)
    return findings + _series_unlike_each_other(tamed)


def describe_gaps(history: History) -> str:
    """Return a line on how much is missing, and where."""
    starts, lengths = runs(history.gaps)
    if not len(starts):
        return "none"
    longest = lengths.argmax()
    duration = spell_duration(lengths[longest] * history.interval_seconds)
    start = spell_time(history.start_seconds + starts[longest] * history.interval_seconds)
    return (
        f"{lengths.sum():,} row(s) in {len(starts):,} gap(s), which are not filled; the longest lasts {duration} "
        f"from {start}"
    )


def _column(history: History, part: Series, quantity: str) -> pd.Series:
    return history.load_mw if quantity == LOAD else part.table[quantity]


def _has_values(column: pd.Series | None) -> bool:
    return column is not None and column.notna().any()


def _impossible_rows(history: History, part: Series, quantity: str) -> Flags:
    return faults.is_impossible(_column(history, part, quantity).to_numpy(np.float64))


def _suspect_rows(history: History, part: Series, quantity: str) -> Flags:
    rows_by_fault = faults.find_faults(history, part, quantity)
    return np.any(list(rows_by_fault.values()), axis=0)


def _with_gaps_at(find_rows: Callable[[History, Series, str], Flags], history: History) -> History:
    """Return the history, marked as checked, with gaps at the rows that a function finds in each column."""

    def masked(part: Series, quantity: str) -> pd.Series:
        column = _column(history, part, quantity)
        return column.mask(find_rows(history, part, quantity)) if _has_values(column) else column

    parts = []
    for part in history.parts:
        table = part.table.assign(**{FORECAST: masked(part, FORECAST), ACTUAL: masked(part, ACTUAL)})
        parts.append(replace(part, table=table))
    result = replace(history, load_mw=masked(parts[0], LOAD), checked=True)
    if history.series:
        return replace(result, table=total_wind(parts), series=tuple(parts))
    return replace(result, table=parts[0].table)


def _describe_faults(history: History, part: Series, quantity: str) -> list[str]:
    column = _column(history, part, quantity)
    if not _has_values(column):
        return []
    label = _label(history, part, quantity)
    findings = []
    for fault, rows in faults.find_faults(history, part, quantity).items():
        if rows.any():
            places = _describe_places(column, rows, history.clock)
            findings.append(f"{rows.sum():,} {label} value(s) {fault}, {places}. {_consequence(fault)}")
    return findings


def _label(history: History, part: Series, quantity: str) -> str:
    if history.series and quantity != LOAD:
        return f"{printable(part.name)} {LABELS[quantity]}"
    return LABELS[quantity]


def _consequence(fault: str) -> str:
    """Return what becomes of the values with a kind of fault, and what the user can do."""
    if fault == faults.IMPOSSIBLE:
        return "These values are treated as gaps"
    if fault in (faults.BOTH_JUMP, faults.SIZE_JUMPS):
        return "All values are kept; check that those before and those after are in one unit"
    return "These values are kept; to leave them out, empty their cells"


def _describe_places(column: pd.Series, rows: Flags, clock: str) -> str:
    """Return how many runs some rows form, and where the first few and the last one lie."""
    starts, lengths = runs(rows)

    def place(run: int) -> str:
        first_row = starts[run]
        start = spell_time(column.index[first_row].timestamp(), clock)
        size = f"{column.iloc[first_row]:,.6g} MW"
        if lengths[run] == 1:
            return f"{start} ({size})"
        last_row = first_row + lengths[run] - 1
        end = spell_time(column.index[last_row].timestamp(), clock)
        return f"{start.removesuffix(f' {clock}')} to {end} (starting at {size})"

    count = len(starts)
    if count <= _LISTED_PLACES + 1:
        places = [place(run) for run in range(count)]
    else:
        places = [place(run) for run in range(_LISTED_PLACES)]
        places.append(f"and {count - _LISTED_PLACES:,} more, of which the last is {place(-1)}")
    noun = "places" if count > 1 else "place"
    return f"in {count:,} {noun}: {'; '.join(places)}"


def _forecasts_unlike_actuals(history: History) -> list[str]:
    findings = []
    for part in history.parts:
        forecast_mw, actual_mw = part.table.dropna().mean()[[FORECAST, ACTUAL]]
        lasts_a_week = part.table[ACTUAL].count() * history.interval_seconds >= 7 * DAY_SECONDS
        factor = 2 if lasts_a_week else UNIT_FACTOR  # over a few days the forecast may well be off by half
        if actual_mw < forecast_mw / factor or actual_mw > factor * forecast_mw:
            findings.append(
                f"the mean {_label(history, part, FORECAST)} is {forecast_mw:,.6g} MW and the mean actual "
                f"{actual_mw:,.6g}: {_CHECK_UNITS}"
            )
    return findings


def _wind_unlike_load(history: History) -> list[str]:
    if history.load_mw is None:
        return []
    wind_mw = history.table[FORECAST].mean()
    load_mw = history.load_mw.mean()
    if load_mw < wind_mw / 10 or load_mw > 1000 * wind_mw > 0:
        return [f"the mean forecast is {wind_mw:,.6g} MW and the mean load {load_mw:,.6g}: {_CHECK_UNITS}"]
    return []


def _series_unlike_each_other(history: History) -> list[str]:
    mean_mw = dict.fromkeys(KINDS, 0.0)
    for part in history.series:
        mean_mw[part.kind] += part.table[FORECAST].mean()
    present = [kind for kind in KINDS if mean_mw[kind] > 0]
    findings = []
    for one, other in combinations(present, 2):
        least_ratio = 0.1 if other == "load" else 1 / PREFIX_FACTOR
        if not least_ratio < mean_mw[other] / mean_mw[one] < PREFIX_FACTOR:
            findings.append(
                f"the mean forecast of {one} is {mean_mw[one]:,.6g} MW and that of {other} {mean_mw[other]:,.6g}: "
                f"{_CHECK_UNITS}"
            )
    return findings
