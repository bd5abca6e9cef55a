"""The UTC time of every row of a table."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env.errors import InputError
from grid_env.readers.history import names, zones
from grid_env.readers.history.numbers import read_numbers
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.publishers import Publisher
from grid_env.readers.history.stamps import Stamps, Where, read_clocks, read_ends, read_stamps, split_ranges
from grid_env.readers.history.table import Body, Table
from grid_env.readers.history.time_columns import TimeColumns, marks_interval_ends
from grid_env.scenario.profile import DAY_SECONDS

_ZONE_STATEMENT = re.compile(
    r"(?:time ?zone|zeitzone|\btz\b|(?:times?|stamps|zeit\w*) (?:are )?in\b).{,40}", re.I
)


@dataclass(frozen=True)
class Times:
    """A table's rows placed in UTC, with the zone that was used and why."""

    utc: NDArray[np.float64]  # seconds since 1970; NaN for a row that cannot be placed
    stated_seconds: NDArray[np.float64] | None  # the interval's length, where the file gives it
    at_ends: bool  # the times mark the intervals' ends
    zone: tzinfo
    zone_reason: str
    notes: tuple[str, ...]


def read_times(
    table: Table,
    body: Body,
    columns: TimeColumns,
    publisher: Publisher,
    options: ReadOptions,
    filler: NDArray[np.bool_],
    values: NDArray[np.float64] | None = None,
) -> Times:
    """`filler` marks the rows that hold only gaps and zeros, which publishers put in a skipped hour.

    Others fill it from its neighbours, which `values`, [columns, rows], show.
    """

    def where(row: int) -> str:
        return f"line {body.lines[row]}"

    stamps, ends = _read_cells(body, columns, where, publisher, options)
    end_seconds, end_marks = read_ends(ends) if ends else (None, set())
    stated = None if end_seconds is None else (end_seconds - stamps.seconds) % DAY_SECONDS
    codes, marks = pd.factorize(stamps.marks)
    offsets = np.array([zones.offset_of(mark) for mark in marks])[codes]
    midnights = set(stamps.seconds[stamps.seconds % DAY_SECONDS == 0])
    at_ends = stated is None and (marks_interval_ends(columns) or midnights == {DAY_SECONDS})
    if not np.isnan(offsets).any() and not columns.position:
        return Times(stamps.wall - offsets, stated, at_ends, UTC, "stated in the times", ())

    naive_marks = [mark for mark in marks if np.isnan(zones.offset_of(mark))]
    mark_text = " ".join(sorted({*(marks if columns.position else naive_marks), *end_marks}))
    zone, reason, text = _find_zone(table, columns, mark_text, publisher, options)
    if columns.position:
        utc, skipped, length = _place_positions(stamps.days, body, columns, zone, publisher, filler)
        stated = np.full(len(utc), float(length))
    else:
        # Old ENTSO-E exports say CET all year round, so winter marks count only beside summer ones.
        seasons = [zones.is_summer(mark) if zones.winter_time_in(mark) else np.nan for mark in marks]
        summers = [zones.is_summer(mark) for mark in marks]
        summer = np.where(summers, 1, seasons if any(summers) else np.nan)[codes]
        utc, skipped = zones.to_utc(stamps.wall, zone, summer)
        if (skipped & ~filler & ~_copied(values, skipped)).any() and (fixed := zones.winter_time_in(text)):
            zone, (utc, skipped) = fixed, zones.to_utc(stamps.wall, fixed, summer)
        utc, skipped = np.where(np.isnan(offsets), utc, stamps.wall - offsets), skipped & np.isnan(offsets)
    repeats = np.any(np.diff(np.sort(stamps.wall)) == 0) and len(np.unique(utc)) > len(np.unique(stamps.wall))
    if len(impossible := np.flatnonzero(skipped & ~filler & ~_copied(values, skipped))) and not (
        repeats
        or options.overlap != "refuse"  # an autumn hour that stands twice shows that the zone is right
    ):
        advice = "give the right `timezone`" if reason == "from `timezone`" else "mend or empty those rows"
        raise InputError(
            f"{where(impossible[0])}: has values at a time that the clocks skip in {zone} ({reason}); {advice}, or "
            "leave them out with `overlap=last`"
        )
    counts = {
        "without data in the hour that the clocks skip": (skipped & filler).sum(),
        "that fill the hour that the clocks skip": (skipped & ~filler).sum(),
        "in a repeated hour that could be either of the two": (np.isnan(utc) & ~skipped).sum(),
    }
    notes = tuple(f"left out {count} row(s) {why}" for why, count in counts.items() if count)
    return Times(utc, stated, at_ends, zone, reason, notes)


def _copied(values: NDArray[np.float64] | None, skipped: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The skipped rows whose values are their neighbours', held, repeated or joined by a straight line."""
    copied = np.zeros_like(skipped)
    for first, end in np.flatnonzero(np.diff(np.r_[False, skipped, False])).reshape(-1, 2):
        if values is not None and (count := end - first) <= first and end + count <= len(skipped):
            own, before, after = (
                values[:, first:end],
                values[:, first - count : first],
                values[:, end : end + count],
            )
            line = np.linspace(before[:, -1], after[:, 0], count + 2).T[:, 1:-1]
            rounding = next(
                (10.0**-places for places in range(6) if np.all(~(np.abs(own.round(places) - own) > 0))), 1e-6
            )
            fillings = before, after, before[:, -1:], after[:, :1], line, (before + after) / 2
            copied[first:end] = any(
                np.all(np.isnan(own) | (np.abs(own - each) <= 1.01 * rounding)) for each in fillings
            )
    return copied


def _read_cells(
    body: Body, columns: TimeColumns, where: Where, publisher: Publisher, options: ReadOptions
) -> tuple[Stamps, list[str] | None]:
    dates = body.cells[columns.date.index]
    if columns.key != columns.date:  # a date may stand on its day's first row only
        dates = dates[np.maximum.accumulate(np.where(dates != "", np.arange(len(dates)), 0))]
    starts, ends = split_ranges(dates.tolist())
    stamps = read_stamps(starts, where, publisher.date_order, options.date_order)
    if columns.clock:
        clocks, ends = split_ranges(body.cells[columns.clock.index].tolist())
        stamps = Stamps(stamps.days, *read_clocks(clocks, where))
    if columns.zone:
        marks = np.where(stamps.marks == "", body.cells[columns.zone.index], stamps.marks)
        stamps = Stamps(stamps.days, stamps.seconds, marks)
    return stamps, body.cells[columns.end.index].tolist() if columns.end else ends


def _find_zone(
    table: Table, columns: TimeColumns, marks: str, publisher: Publisher, options: ReadOptions
) -> tuple[tzinfo, str, str]:
    """The zone, why, and the text that named it. What the file says comes before the option."""
    header = " ".join(f"{column.name} {column.group}" for column in (columns.date, columns.key))
    header += " " + " ".join(
        word for word in names.words(header).split() if word == "utc" and "UTC" in header
    )
    # A title may also say when the file was exported, in another zone than its rows.
    title = " ".join(_ZONE_STATEMENT.findall(table.title))
    for text, reason in (
        (marks, "stated in the times"),
        (header, "from the header"),
        (title, "from the title"),
    ):
        if zone := zones.zone_in(text):
            return zone, reason, text
    if publisher.zone:
        return ZoneInfo(publisher.zone), f"as in all {publisher.name} exports", ""
    if options.timezone:
        return ZoneInfo(options.timezone), "from `timezone`", ""
    raise InputError(
        f"the times in {columns.key.name!r} have no time zone; give it with `timezone`, such as "
        "`timezone=Europe/Berlin` or `timezone=UTC`"
    )


def _place_positions(
    days: NDArray[np.int64],
    body: Body,
    columns: TimeColumns,
    zone: tzinfo,
    publisher: Publisher,
    filler: NDArray[np.bool_],
) -> tuple[NDArray[np.float64], NDArray[np.bool_], int]:
    """Times from the intervals' numbers in their days, the rows in a skipped hour, and the interval.

    On a day of 23 or 25 hours, some publishers count the intervals that pass and others the clock's.
    """
    cells = body.cells[columns.key.index]
    read = read_numbers(cells, lambda row: f"line {body.lines[row]}", lambda _: "point")
    if len(bad := np.flatnonzero(~np.isin(read, np.arange(2000)))):
        raise InputError(f"line {body.lines[bad[0]]}: {cells[bad[0]][:40]!r} is not an interval's number")
    numbers = read.astype(np.int64)
    numbers -= min(numbers.min(), 1)
    counts = pd.Series(numbers + 1).groupby(days).transform("max").to_numpy()
    per_day = publisher.positions_per_day or _positions_per_day(counts, columns)
    length = DAY_SECONDS // per_day
    midnight, following = (_midnights(days + later, zone) for later in (0, 1))
    elapsed = midnight + numbers * length
    unmarked = np.full(len(days), np.nan)
    by_clock, skipped = zones.to_utc(days * DAY_SECONDS + numbers * length, zone, unmarked)
    padded = np.isin(days, days[skipped]) & ~np.isin(days, days[skipped & ~filler])
    follows_clock = (counts == per_day) | (padded & (midnight + counts * length != following))
    if len(beyond := np.flatnonzero(~follows_clock & (elapsed >= following))):
        raise InputError(
            f"line {body.lines[beyond[0]]}: interval {cells[beyond[0]]} lies beyond the end of its day in "
            f"{zone}; check the date and `timezone`"
        )
    return np.where(follows_clock, by_clock, elapsed), skipped & follows_clock, length


def _midnights(days: NDArray[np.int64], zone: tzinfo) -> NDArray[np.float64]:
    """When each day starts, also in zones that skip midnight itself."""
    midnight, one = (zones.both_readings(days * DAY_SECONDS + seconds, zone)[0] for seconds in (0, 3600))
    return np.where(np.isnan(midnight), one, midnight)


def _positions_per_day(counts: NDArray[np.int64], columns: TimeColumns) -> int:
    if re.fullmatch(r"hour( ending)?|stunde|he", columns.key.words):
        return 24
    for per_day in (24, 48, 96, 144, 288):
        if counts.max() in (per_day, per_day * 23 // 24, per_day * 25 // 24):
            return per_day
    raise InputError(
        f"{columns.key.name!r} counts to {counts.max()}, not through a day of 24, 48, 96, 144 or 288 "
        "intervals; name a column of clock times with `time_column`"
    )
