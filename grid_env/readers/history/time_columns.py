"""Which columns hold the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError
from grid_env.readers.history import names, zones
from grid_env.readers.history.dates import DATE_AND_REST, looks_like_date
from grid_env.readers.history.numbers import looks_like_number
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.sheets import NoTableError
from grid_env.readers.history.table import Body, Column, Table
from grid_env.readers.history.wording import listed, offers

_CLOCK = re.compile(r"\d{1,2}(:\d\d|\.\d\d uhr| ?[ap]\.?m)", re.I)
_NUMERIC_CLOCK = re.compile(r"\d{1,2}\.\d\d|0([.,]\d+)?|\d{4}")
DATE_PARTS = ("year|jahr|yyyy|yr", "month|monat|mm|mon?", "day|tag|dd|dy", "hour|stunde|hh|hr", "minute|min")
_ENERGINET = re.compile(r"(hour|minutes ?\d+) (utc|dk)")  # beside these, a "timestamp" is the time of issue
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?|\d{9,10}(\.0+)?|\d{12,13}")


@dataclass(frozen=True)
class TimeColumns:
    """The columns that together give a row's time."""

    date: Column  # a date, or a date and a time
    clock: Column | None = None  # a time of day
    position: Column | None = None  # or the interval's number in its day
    end: Column | None = None
    zone: Column | None = None
    unused: tuple[Column, ...] = ()  # other columns of dates and times
    repeat: Column | None = None  # flags the second pass of the autumn hour

    @property
    def key(self) -> Column:
        """The column that every data row fills."""
        return self.clock or self.position or self.date

    @property
    def used(self) -> list[Column]:
        """Those of them that the table has."""
        columns = self.date, self.clock, self.position, self.end, self.zone, self.repeat
        return [column for column in columns if column]

    def numbered(self, body: Body) -> NDArray[np.int64]:
        """For each row, the number of its time among the distinct ones, in the order of the file."""
        key = pd.DataFrame({column.index: body.cells[column.index] for column in self.used})
        key[self.date.index] = key[self.date.index].mask(key[self.date.index] == "").ffill()
        return key.groupby(list(key), sort=False, dropna=False).ngroup().to_numpy()


def with_whole_dates(table: Table) -> Table:
    """Columns of year, month and day as one of dates, and those of hour and minute as one of clock times."""
    found = [next((c.index for c in table.columns if re.fullmatch(part, c.words)), -1) for part in DATE_PARTS]
    year, month, day, hour, minute = found
    if -1 in found[:3] and -1 in found[3:]:
        return table

    def join(cells: list[str]) -> list[str]:
        y, m, d, hh, mm = (cells[index].strip().removesuffix(".0") if index >= 0 else "" for index in found)
        if y.isdecimal() and len(y) == 4 and m and d.isdecimal():
            cells[year], cells[month], cells[day] = f"{y}-{m:0>2}-{d:0>2}", "", ""
        if hh.isdecimal() and mm.isdecimal():
            cells[hour], cells[minute] = f"{hh}:{mm:0>2}", ""
        return cells

    return table.rewritten(join)


def find_time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    """By the user's choice, or else by which columns hold dates and clock times."""
    named = [column for column in table.columns if any(map(column.is_called, options.time_column))]

    def holding(test: Callable[[str], object]) -> list[Column]:
        samples = ((column, table.sample_of(column)[:30]) for column in table.columns)
        return [column for column, cells in samples if 2 * sum(bool(test(c)) for c in cells) > len(cells)]

    def called_time(columns: list[Column]) -> list[Column]:
        first = table.columns[:1] if not (table.header or named) else ()
        return [
            c
            for c in columns
            if c in (*named, *first) or (names.TIME.search(c.words) and not _names_value(c))
        ]

    dates = holding(looks_like_date) or called_time(holding(_SERIAL.fullmatch))
    date = _pick(table, [column for column in dates if column in named] or dates)
    if date is None:
        called = next(iter(named or called_time(list(table.columns))), None)
        cells = table.sample_of(called) if called else []
        if called and cells:
            raise InputError(
                f"column {called.name!r} holds {cells[0][:40]!r}, not a date such as 2024-01-31 00:15; "
                "if the time is in another column, name it with `time_column`"
            )
        raise NoTableError(f"found no dates in {table.list_columns()}; name the column with `time_column`")
    if date not in named:
        _check_not_of_issue(table, date)
    clocks = holding(_CLOCK.match)
    clock = position = None
    if not _has_time_of_day(table.sample_of(date)):
        counters = [c for c in holding(looks_like_number) if c not in dates and not _names_value(c)]
        counters = [c for c in counters if c in named or names.POSITION.search(c.words)]
        if not clocks and not counters:
            clocks = [c for c in called_time(holding(_NUMERIC_CLOCK.fullmatch)) if c not in dates]
        own_clocks = [c for c in clocks if not (counters and names.NOT_THE_TIME.search(c.words))]
        if not any(column in named for column in counters):
            clock = _pick(table, [column for column in clocks if column in named] or own_clocks)
        if not clock:
            position = _pick(table, [column for column in counters if column in named] or counters)
    ends = [c for c in (clocks if clock else dates) if c != date and _closes(c, clock or date)]
    repeat = next((c for c in table.columns if names.REPEATED_HOUR.fullmatch(c.words)), None)
    zone = next(
        (c for c in holding(lambda cell: cell[0] in "+-" or cell[0].isalpha()) if _names_zone(c)), None
    )
    return TimeColumns(date, clock, position, next(iter(ends), None), zone, (*dates, *clocks), repeat)


def marks_interval_ends(columns: TimeColumns) -> bool:
    """Whether a time closes its interval, and does not open it."""
    return columns.position is None and _names_end(columns.key)


def _closes(end: Column, start: Column) -> bool:
    """Whether a column holds the ends of the intervals that another starts, by the same clock."""
    if not _names_end(end) or _names_end(start) or names.NOT_THE_TIME.search(end.words):
        return False
    return "local" not in set(end.words.split()) - set(start.words.split()) and (
        zones.zones_in(end.name) in ([], zones.zones_in(start.name))
    )


def _check_not_of_issue(table: Table, date: Column) -> None:
    has_leads = any(names.LEAD.search(column.words) for column in table.columns)
    if (names.NOT_THE_TIME if has_leads else names.ISSUED).search(date.words):
        raise InputError(
            f"{date.name!r} is named as a time of issue, and no column gives the time that the values are for; "
            f"add one, or give `time_column={table.option_for(date)}` if this is it"
        )


def _names_end(column: Column) -> bool:
    return bool(names.END.search(column.words)) and not names.START.search(column.words)


def _names_zone(column: Column) -> bool:
    return bool(names.ZONE.search(column.words))


def _names_value(column: Column) -> bool:
    return bool(names.role_of(column.words) or names.subject_of(column.words) or names.unit_of(column.words))


def _has_time_of_day(cells: list[str]) -> bool:
    """A workbook gives midnight for a bare date, so only other times count."""
    for cell in cells:
        found = DATE_AND_REST.fullmatch(cell)
        if found and not re.fullmatch(r"0?0:00(:00)?|", found[2]):
            return True
        if not found and _SERIAL.fullmatch(cell) and not re.fullmatch(r"\d{5}([.,]0+)?", cell):
            return True
    return False


def _pick(table: Table, columns: list[Column]) -> Column | None:
    """Of several, never the time of issue; then UTC before local time, and the start before the end."""
    columns = [column for column in columns if not names.NOT_THE_TIME.search(column.words)] or columns
    if any(_ENERGINET.fullmatch(column.words) for column in columns):
        columns = [column for column in columns if not re.fullmatch("time ?stamp (utc|dk)", column.words)]
    preferences: tuple[Callable[[Column], object], ...] = (
        lambda column: re.search(r"\b(valid|target)\b", column.words),
        lambda column: re.search(r"\b(utc|gmt)\b", column.words),
        lambda column: not _names_end(column),
        lambda column: names.START.search(column.words),
    )
    best = columns
    for preferred in preferences:
        best = [column for column in best if preferred(column)] or best
    if len(best) == 1:
        best = [*(other for other in columns if _casts_doubt(table, other, best[0])), *best]
    if len(best) > 1:
        advice = offers("time_column", [table.option_for(column) for column in best])
        raise InputError(
            f"{listed((column.name for column in best), 10, ' and ')} could each be the time; choose with {advice}"
        )
    return best[0] if best else None


def _casts_doubt(table: Table, other: Column, chosen: Column) -> bool:
    """Whether, beside another column, the chosen one may be a time of issue under a name that does not say so."""
    own, theirs = table.sample_of(chosen), table.sample_of(other)
    if _names_end(chosen) or names.START.search(chosen.words) or not _has_time_of_day(theirs):
        return False
    if re.search(r"\b(valid|target)\b", chosen.words) or not _has_time_of_day(own):
        return False
    of_forecast = names.role_of(chosen.words) and not names.role_of(other.words)
    return bool(of_forecast) or 2 * len(set(own)) < len(set(theirs))
