"""The UTC time of every row of a table."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import Cells, names
from grid_env.readers.history.cells.stamps import Stamps, read_clocks, read_ends, read_stamps, split_ranges
from grid_env.readers.history.cells.zone_names import is_summer, is_winter, offset_of, winter_time_in
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.publishers import Publisher
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.times.intervals import unscheduled
from grid_env.readers.history.times.positions import Positions
from grid_env.readers.history.times.skipped_hour import measured_rows
from grid_env.readers.history.times.time_columns import TimeColumns, marks_interval_ends
from grid_env.readers.history.times.wall_clock import Placement, ends_to_utc, to_utc
from grid_env.readers.history.times.zone_choice import (
    FROM_THE_OPTION,
    FROM_THE_TIMES,
    choose_zone,
    find_zone_clue,
)


@dataclass(frozen=True)
class Times:
    """A table's rows placed in UTC, with the zone that was used and why."""

    utc: Floats  # seconds since 1970; NaN for a row that cannot be placed
    stated_seconds: Floats | None  # the interval's length, where the file gives it
    at_ends: bool  # the times mark the intervals' ends
    zone: tzinfo
    zone_reason: str
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _WrittenTimes:
    """What a table's cells say of each row's time."""

    stamps: Stamps
    offset_seconds: Floats  # east of UTC; NaN where a time has no offset
    summer: Floats  # 1 in summer time, 0 in winter time, and NaN where the row does not say
    stated_seconds: Floats | None
    zone_marks: str  # the distinct ones that may name a zone


def read_times(
    table: Table,
    body: Body,
    columns: TimeColumns,
    publisher: Publisher,
    options: ReadOptions,
    filler: Flags,
    values: Floats | None = None,
) -> Times:
    """Place each row of a body in UTC.

    `filler` marks the rows that hold only gaps and zeros, which publishers put in a skipped hour. Others fill that hour
    from its neighbours, which `values`, [columns, rows], show.
    """
    written = _read_cells(body, columns, publisher, options)
    stamps = written.stamps
    stated_seconds = written.stated_seconds
    at_ends = stated_seconds is None and _are_ends(stamps, columns, publisher)
    has_offset = ~np.isnan(written.offset_seconds)
    if has_offset.all() and not columns.position:
        return Times(stamps.wall - written.offset_seconds, stated_seconds, at_ends, UTC, FROM_THE_TIMES, ())

    clue = find_zone_clue(table, columns, written.zone_marks, publisher, options)
    positions = Positions(stamps.days, body, columns.position, publisher) if columns.position else None

    def place(zone: tzinfo) -> Placement:
        if positions:
            return positions.place(zone, filler)
        if at_ends:
            return ends_to_utc(stamps.wall, zone, written.summer, ~filler)
        return to_utc(stamps.wall, zone, written.summer)

    zone = choose_zone(clue, options, lambda zone: place(zone).utc[~filler])
    placed = place(zone)
    if positions:
        stated_seconds = np.full(len(body.lines), float(positions.interval_seconds))
    else:
        winter_time = winter_time_in(clue.text)
        if winter_time and measured_rows(placed.skipped, filler, values).any():  # so "CET" means just that
            zone = winter_time
            placed = place(zone)
        utc = np.where(has_offset, stamps.wall - written.offset_seconds, placed.utc)
        placed = Placement(utc, placed.skipped & ~has_offset)

    impossible = np.flatnonzero(measured_rows(placed.skipped, filler, values))
    if len(impossible) and options.overlap == "refuse" and not _autumn_confirms_zone(stamps.wall, placed.utc):
        raise _in_skipped_hour(body.where(impossible[0]), zone, clue.reason)
    return Times(placed.utc, stated_seconds, at_ends, zone, clue.reason, _notes_on_unplaced(placed, filler))


def on_schedule(times: Times, body: Body) -> Times:
    """Return the times without those of the rows that lie between the file's regular ones, and with a note of it."""
    if times.stated_seconds is not None:
        return times
    distinct = np.unique(times.utc[~np.isnan(times.utc)]).astype(np.int64)
    is_extra = np.isin(times.utc, distinct[unscheduled(distinct)])
    if not is_extra.any():
        return times
    first_line = body.lines[is_extra][0]
    note = f"left out {is_extra.sum():,} row(s) between the file's regular times, first line {first_line}"
    return replace(times, utc=np.where(is_extra, np.nan, times.utc), notes=(*times.notes, note))


def _read_cells(
    body: Body, columns: TimeColumns, publisher: Publisher, options: ReadOptions
) -> _WrittenTimes:
    stamps, ends = _read_stamps_and_ends(body, columns, publisher, options)
    codes, marks = pd.factorize(stamps.marks)
    offsets = np.array([offset_of(mark) for mark in marks])
    zone_marks = set(marks if columns.position else marks[np.isnan(offsets)])
    stated_seconds = None
    if ends:
        end_seconds, end_marks = read_ends(ends)
        stated_seconds = (end_seconds - stamps.seconds) % DAY_SECONDS
        zone_marks |= end_marks
    summer = _summer_by_flags(stamps, body, columns)
    if summer is None:
        summer = _summer_by_marks(marks)[codes]
    return _WrittenTimes(stamps, offsets[codes], summer, stated_seconds, " ".join(sorted(zone_marks)))


def _read_stamps_and_ends(
    body: Body, columns: TimeColumns, publisher: Publisher, options: ReadOptions
) -> tuple[Stamps, list[str] | None]:
    """Return the rows' times as written, and the text of their intervals' ends if the table has those."""
    dates = body.cells[columns.date.index]
    if columns.key != columns.date:  # a date may stand on its day's first row only
        dated_rows = np.where(dates != "", np.arange(len(dates)), 0)
        dates = dates[np.maximum.accumulate(dated_rows)]
    starts, ends = split_ranges(dates.tolist())
    stamps = read_stamps(starts, body.where, publisher.date_order, options.date_order)
    if columns.clock:
        clocks, ends = split_ranges(body.cells[columns.clock.index].tolist())
        seconds, marks = read_clocks(clocks, body.where)
        stamps = Stamps(stamps.days, seconds, marks)
    if columns.zone:
        marks = np.where(stamps.marks == "", body.cells[columns.zone.index], stamps.marks)
        stamps = replace(stamps, marks=marks)
    if columns.end:
        ends = body.cells[columns.end.index].tolist()
    return stamps, ends


def _summer_by_flags(stamps: Stamps, body: Body, columns: TimeColumns) -> Floats | None:
    """Return which rows are in summer time, if a column flags the repeated hour's second pass and nothing else."""
    if not columns.repeat:
        return None
    flagged = np.array([cell.lower() in ("y", "yes", "true") for cell in body.cells[columns.repeat.index]])
    if flagged.any() and np.isin(stamps.wall[flagged], stamps.wall[~flagged]).all():
        return np.where(flagged, 0.0, 1.0)
    return None


def _summer_by_marks(marks: Cells) -> Floats:
    """Return 1 for each mark of a summer time, 0 for one of a winter time, and NaN for any other."""
    summer = np.full(len(marks), np.nan)
    in_summer = [is_summer(mark) for mark in marks]
    # Old ENTSO-E exports say CET all year round, so winter marks count only beside summer ones.
    if any(in_summer):
        summer[[is_winter(mark) for mark in marks]] = 0
        summer[in_summer] = 1
    return summer


def _are_ends(stamps: Stamps, columns: TimeColumns, publisher: Publisher) -> bool:
    """Return whether times close their intervals: by their name, by the publisher's custom, or by running to 24:00."""
    by_custom = publisher.at_ends and not columns.position and not names.START.search(columns.key.words)
    midnights = set(stamps.seconds[stamps.seconds % DAY_SECONDS == 0])
    return marks_interval_ends(columns) or by_custom or midnights == {DAY_SECONDS}


def _autumn_confirms_zone(wall: Ints, utc: Floats) -> bool:
    """Return whether an hour stands twice in the file, and the zone tells its two passes apart."""
    wall_times = len(np.unique(wall))
    return wall_times < len(wall) and len(np.unique(utc)) > wall_times


def _in_skipped_hour(place: str, zone: tzinfo, reason: str) -> InputError:
    advice = "give the right `timezone`" if reason == FROM_THE_OPTION else "correct or empty those rows"
    return InputError(
        f"{place}: has values at a time that the clocks skip in {zone} ({reason}); {advice}, or leave them out "
        "with `overlap=last`"
    )


def _notes_on_unplaced(placed: Placement, filler: Flags) -> tuple[str, ...]:
    rows_by_cause = {
        "without data in the hour that the clocks skip": placed.skipped & filler,
        "that fill the hour that the clocks skip": placed.skipped & ~filler,
        "in a repeated hour that could be either of the two": np.isnan(placed.utc) & ~placed.skipped,
    }
    return tuple(
        f"left out {rows.sum()} row(s) {cause}" for cause, rows in rows_by_cause.items() if rows.any()
    )
