"""The UTC time of every row of a table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.readers.history import names, zones
from grid_env.readers.history.numbers import read_numbers
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.publishers import Publisher
from grid_env.readers.history.stamps import Stamps, Where, read_clocks, read_ends, read_stamps, split_ranges
from grid_env.readers.history.table import Body, Table
from grid_env.readers.history.time_columns import TimeColumns, marks_interval_ends

_ZONE_STATEMENT = re.compile(
    r"(?:time ?zone|zeitzone|\btz\b|(?:times?|stamps|zeit\w*) (?:are )?in\b).{,40}", re.I
)
_LETTERED = re.compile(r"(?<=\d) ?[abx*]$", re.I)  # as in 2A, for a pass of the repeated hour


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
    by_custom = publisher.at_ends and not (columns.position or names.START.search(columns.key.words))
    at_ends = stated is None and (marks_interval_ends(columns) or by_custom or midnights == {DAY_SECONDS})
    if not np.isnan(offsets).any() and not columns.position:
        return Times(stamps.wall - offsets, stated, at_ends, UTC, "stated in the times", ())

    naive_marks = [mark for mark in marks if np.isnan(zones.offset_of(mark))]
    mark_text = " ".join(sorted({*(marks if columns.position else naive_marks), *end_marks}))
    possible, reason, text = _find_zones(table, columns, mark_text, publisher, options)
    # Old ENTSO-E exports say CET all year round, so winter marks count only beside summer ones.
    summers = [zones.is_summer(mark) for mark in marks]
    winters = [0 if any(summers) and zones.is_winter(mark) else np.nan for mark in marks]
    summer = _with_flags(np.where(summers, 1, winters)[codes], stamps, body, columns)

    def place(zone: tzinfo) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        if columns.position:
            return _place_positions(stamps.days, body, columns, zone, publisher, filler)[:2]
        if at_ends:
            return zones.ends_to_utc(stamps.wall, zone, summer, ~filler)
        return zones.to_utc(stamps.wall, zone, summer)

    zone = _one_zone(possible, text, options, lambda zone: place(zone)[0][~filler])
    if columns.position:
        utc, skipped, length = _place_positions(stamps.days, body, columns, zone, publisher, filler)
        stated = np.full(len(utc), float(length))
    else:
        utc, skipped = place(zone)
        if (skipped & ~filler & ~_copied(values, skipped)).any() and (fixed := zones.winter_time_in(text)):
            zone, (utc, skipped) = fixed, place(fixed)
        utc, skipped = np.where(np.isnan(offsets), utc, stamps.wall - offsets), skipped & np.isnan(offsets)
    repeats = np.any(np.diff(np.sort(stamps.wall)) == 0) and len(np.unique(utc)) > len(np.unique(stamps.wall))
    if len(impossible := np.flatnonzero(skipped & ~filler & ~_copied(values, skipped))) and not (
        repeats
        or options.overlap != "refuse"  # an autumn hour that stands twice shows that the zone is right
    ):
        advice = "give the right `timezone`" if reason == "from `timezone`" else "correct or empty those rows"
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


def _with_flags(
    summer: NDArray[np.float64], stamps: Stamps, body: Body, columns: TimeColumns
) -> NDArray[np.float64]:
    """Which rows are in summer time, where a column flags the repeated hour's second pass and nothing else."""
    if columns.repeat:
        again = np.array([cell.lower() in ("y", "yes", "true") for cell in body.cells[columns.repeat.index]])
        if again.any() and np.isin(stamps.wall[again], stamps.wall[~again]).all():
            return np.where(again, 0.0, 1.0)
    return summer


def _one_zone(
    possible: list[tzinfo], text: str, options: ReadOptions, place: Callable[[tzinfo], NDArray[np.float64]]
) -> tzinfo:
    """Of the zones that a name such as EST may mean, the one that the changes of the clock or `timezone` show."""
    if len(possible) == 1:
        return possible[0]
    given = [ZoneInfo(options.timezone)] if options.timezone else []
    readings: dict[tzinfo, NDArray[np.float64]] = {}
    for zone in (*possible, *given):
        try:
            readings[zone] = place(zone)
        except InputError:  # a day's intervals do not fit this zone
            continue
    if not readings.keys() & possible:
        return possible[0]
    for zone in readings.keys() - possible:
        alike = any(
            np.array_equal(readings[zone], readings.get(each, []), equal_nan=True) for each in possible
        )
        if not alike and not zones.goes_by(zone, text):
            del readings[zone]
    fewest = min(map(zones.misfits, readings.values()))
    fitting = [zone for zone, utc in readings.items() if zones.misfits(utc) == fewest]
    if given and given[0] in fitting:
        return given[0]
    if all(np.array_equal(readings[zone], readings[fitting[0]], equal_nan=True) for zone in fitting):
        return fitting[0]
    advice = " or ".join(f"`timezone={zone}`" for zone in fitting)
    raise InputError(
        f"the zone in {text.strip()[:60]!r} can be read in more than one way; give {advice} (those under Etc "
        "keep one time all year)"
    )


def _find_zones(
    table: Table, columns: TimeColumns, marks: str, publisher: Publisher, options: ReadOptions
) -> tuple[list[tzinfo], str, str]:
    """The possible zones, why, and the text that named them. What the file says comes before the option."""
    header = " ".join(
        f"{column.group} {column.name}" for column in dict.fromkeys((columns.date, columns.key))
    )
    # A title may also say when the file was exported, in another zone than its rows.
    title = " ".join(_ZONE_STATEMENT.findall(table.title))
    if "local" in names.words(header).split() and zones.zone_in(title) == UTC:
        title = ""
    for text, reason in (
        (marks, "stated in the times"),
        (header, "from the header"),
        (title, "from the title"),
    ):
        if possible := zones.zones_in(text):
            return possible, reason, text
    if publisher.zone:
        return [ZoneInfo(publisher.zone)], f"as in all {publisher.name} exports", ""
    if options.timezone:
        return [ZoneInfo(options.timezone)], "from `timezone`", ""
    if publisher.usual_zone:
        return [ZoneInfo(publisher.usual_zone)], f"since {publisher.name} names none", ""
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
    unlettered = np.array([_LETTERED.sub("", cell) for cell in cells], dtype=object)
    read = read_numbers(unlettered, lambda row: f"line {body.lines[row]}", lambda _: "point")
    if len(bad := np.flatnonzero(~np.isin(read, np.arange(2000)))):
        raise InputError(f"line {body.lines[bad[0]]}: {cells[bad[0]][:40]!r} is not an interval's number")
    numbers = read.astype(np.int64)
    first = min(numbers.min(), 1)
    numbers -= first
    counts = pd.Series(numbers + 1).groupby(days).transform("max").to_numpy()
    per_day = publisher.positions_per_day or _positions_per_day(counts, columns)
    length = DAY_SECONDS // per_day
    midnight, following = (_midnights(days + later, zone) for later in (0, 1))
    elapsed = midnight + numbers * length
    wall = days * DAY_SECONDS + numbers * length
    by_clock, skipped = zones.to_utc(wall, zone, np.full(len(days), np.nan))
    if first == 1:
        by_clock, skipped = _numbered_by_their_ends(wall, length, zone, filler, by_clock, skipped)
    padded = np.isin(days, days[skipped]) & ~np.isin(days, days[skipped & ~filler])
    follows_clock = (counts == per_day) | (padded & (midnight + counts * length != following))
    if len(beyond := np.flatnonzero(~follows_clock & (elapsed >= following))):
        raise InputError(
            f"line {body.lines[beyond[0]]}: interval {cells[beyond[0]]} lies beyond the end of its day in "
            f"{zone}; check the date and `timezone`"
        )
    early = (
        length if first == 0 and "ending" in columns.key.words else 0
    )  # hour ending 0 is the day before's last
    return np.where(follows_clock, by_clock, elapsed) - early, skipped & follows_clock, length


def _numbered_by_their_ends(
    wall: NDArray[np.int64],
    length: int,
    zone: tzinfo,
    filler: NDArray[np.bool_],
    utc: NDArray[np.float64],
    skipped: NDArray[np.bool_],
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return `utc` and `skipped` again, mended on the days whose numbers are what the clock shows at each end.

    Such a day has the hours 1, 3, 4 in a Polish spring, and 1, 2, 2, 3 in its autumn. It is read so if that places
    more of its rows.
    """
    ends, skipped_ends = zones.to_utc(wall + length, zone, np.full(len(wall), np.nan))
    days, utc, skipped = wall // DAY_SECONDS, utc.copy(), skipped.copy()

    def placed(times: NDArray[np.float64], rows: NDArray[np.bool_]) -> tuple[int, int]:
        return pd.Series(times[rows & ~filler]).nunique(), pd.Series(times[rows]).nunique()

    for day in np.unique(days[np.isnan(utc)]):
        rows = days == day
        shows_the_change = skipped[rows].any() or len(np.unique(wall[rows])) < rows.sum()
        if shows_the_change and placed(ends, rows) > placed(utc, rows):
            utc[rows], skipped[rows] = ends[rows] - length, skipped_ends[rows]
    return utc, skipped


def _midnights(days: NDArray[np.int64], zone: tzinfo) -> NDArray[np.float64]:
    """When each day starts, also in zones that skip midnight itself."""
    midnight, one = (zones.both_readings(days * DAY_SECONDS + seconds, zone)[0] for seconds in (0, 3600))
    return np.where(np.isnan(midnight), one, midnight)


def _positions_per_day(counts: NDArray[np.int64], columns: TimeColumns) -> int:
    if re.fullmatch(r"(\w+ )?hour end(ing)?\b.*|hour|opr hr|stunde|he", columns.key.words):
        return 24
    for per_day in (24, 48, 96, 144, 288):
        if counts.max() in (per_day, per_day * 23 // 24, per_day * 25 // 24):
            return per_day
    raise InputError(
        f"{columns.key.name!r} counts to {counts.max()}, not through a day of 24, 48, 96, 144 or 288 "
        "intervals; name a column of clock times with `time_column`"
    )
