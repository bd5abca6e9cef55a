"""Which columns hold the time."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from grid_env._util.array_types import Ints
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.dates import DATE_AND_REST, looks_like_date
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.cells.zone_names import zones_in
from grid_env.readers.history.files.sheets import NoTableError
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.wording import listed, offers

_CLOCK = re.compile(r"\d{1,2}(:\d\d|\.\d\d uhr| ?[ap]\.?m)", re.I)
_NUMERIC_CLOCK = re.compile(r"\d{1,2}\.\d\d|0([.,]\d+)?|\d{4}")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?|\d{9,10}(\.0+)?|\d{12,13}")
_ENERGINET = re.compile(r"(hour|minutes ?\d+) (utc|dk)")  # beside these, a "timestamp" is the time of issue
_VALID_TIME = re.compile(r"\b(valid|target)\b")
_SAMPLE_CELLS = 30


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
        """The columns from which the time is read."""
        columns = self.date, self.clock, self.position, self.end, self.zone, self.repeat
        return [column for column in columns if column]

    @property
    def indices(self) -> set[int]:
        """The places of all columns of dates and times, used or not."""
        return {column.index for column in (*self.used, *self.unused)}

    def numbered(self, body: Body) -> Ints:
        """Return for each row the number of its time among the distinct ones, in the order of the file."""
        times = pd.DataFrame({column.index: body.cells[column.index] for column in self.used})
        dates = times[self.date.index]
        times[self.date.index] = dates.mask(dates == "").ffill()
        return times.groupby(list(times), sort=False, dropna=False).ngroup().to_numpy()


def find_time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    """Return the columns of the time: those that the user names, or else those that hold dates and clock times."""
    search = _Search(table, options)
    date = search.date()
    clock = position = None
    if not _has_time_of_day(table.sample_of(date)):
        clock, position = search.clock_or_position()
    ends = search.clocks if clock else search.dates
    return TimeColumns(
        date=date,
        clock=clock,
        position=position,
        end=_first(column for column in ends if column != date and _closes(column, clock or date)),
        zone=_first(column for column in search.holding(_may_be_zone) if names.ZONE.search(column.words)),
        unused=(*search.dates, *search.clocks),
        repeat=_first(column for column in table.columns if names.REPEATED_HOUR.fullmatch(column.words)),
    )


def marks_interval_ends(columns: TimeColumns) -> bool:
    """Return whether the columns' names say that a time closes its interval, and does not open it."""
    return columns.position is None and _is_named_end(columns.key)


class _Search:
    """Sorts a table's columns by what their first cells hold."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table = table
        self._named = [column for column in table.columns if any(map(column.is_called, options.time_column))]
        self.dates = self.holding(looks_like_date) or self._called_time(self.holding(_SERIAL.fullmatch))
        self.clocks = self.holding(_CLOCK.match)

    def holding(self, test: Callable[[str], object]) -> list[Column]:
        """Return the columns in which most of the first cells pass a test."""
        found = []
        for column in self._table.columns:
            cells = self._table.sample_of(column)[:_SAMPLE_CELLS]
            passing = [cell for cell in cells if test(cell)]
            if 2 * len(passing) > len(cells):
                found.append(column)
        return found

    def date(self) -> Column:
        """Return the column of the dates."""
        date = _pick(self._table, self._named_among(self.dates) or self.dates)
        if date is None:
            raise self._no_dates()
        if date not in self._named:
            _check_not_time_of_issue(self._table, date)
        return date

    def clock_or_position(self) -> tuple[Column | None, Column | None]:
        """Return the column of the times of day, or else that of the intervals' numbers, beside None for the other."""
        counters = [column for column in self.holding(looks_like_number) if self._may_count_intervals(column)]
        if not self.clocks and not counters:
            numeric_clocks = self._called_time(self.holding(_NUMERIC_CLOCK.fullmatch))
            self.clocks = [column for column in numeric_clocks if column not in self.dates]
        if not self._named_among(counters):
            clocks = self.clocks
            if counters:
                clocks = [column for column in clocks if not names.NOT_THE_TIME.search(column.words)]
            if clock := _pick(self._table, self._named_among(self.clocks) or clocks):
                return clock, None
        return None, _pick(self._table, self._named_among(counters) or counters)

    def _may_count_intervals(self, column: Column) -> bool:
        if column in self.dates or _is_named_value(column):
            return False
        return column in self._named or bool(names.POSITION.search(column.words))

    def _named_among(self, columns: list[Column]) -> list[Column]:
        return [column for column in columns if column in self._named]

    def _called_time(self, columns: Sequence[Column]) -> list[Column]:
        """Return those of some columns that the user or the header calls a time. Without either, it is the first."""
        chosen = self._named
        if not chosen and not self._table.header:
            chosen = list(self._table.columns[:1])
        return [column for column in columns if column in chosen or _is_named_time(column)]

    def _no_dates(self) -> InputError:
        table = self._table
        expected = _first(self._named or self._called_time(table.columns))
        if expected and table.sample_of(expected):
            cell = table.sample_of(expected)[0]
            return InputError(
                f"column {expected.name!r} holds {cell[:40]!r}, not a date such as 2024-01-31 00:15; "
                "if the time is in another column, name it with `time_column`"
            )
        return NoTableError(f"found no dates in {table.list_columns()}; name the column with `time_column`")


def _first(columns: Iterable[Column]) -> Column | None:
    return next(iter(columns), None)


def _pick(table: Table, columns: list[Column]) -> Column | None:
    """Return one of several columns of times: never the time of issue, UTC before local time, a start before an end."""
    columns = [column for column in columns if not names.NOT_THE_TIME.search(column.words)] or columns
    if any(_ENERGINET.fullmatch(column.words) for column in columns):
        columns = [column for column in columns if not re.fullmatch("time ?stamp (utc|dk)", column.words)]
    preferences: tuple[Callable[[Column], object], ...] = (
        lambda column: _VALID_TIME.search(column.words),
        lambda column: re.search(r"\b(utc|gmt)\b", column.words),
        lambda column: not _is_named_end(column),
        lambda column: names.START.search(column.words),
    )
    best = columns
    for is_preferred in preferences:
        best = [column for column in best if is_preferred(column)] or best
    if len(best) == 1:
        rivals = [other for other in columns if _casts_doubt(table, other, best[0])]
        best = rivals + best
    if len(best) > 1:
        candidates = listed((column.name for column in best), 10, " and ")
        advice = offers("time_column", [table.option_for(column) for column in best])
        raise InputError(f"{candidates} could each be the time; choose with {advice}")
    return _first(best)


def _casts_doubt(table: Table, other: Column, chosen: Column) -> bool:
    """Return whether, beside another column, the chosen one may be a time of issue whose name does not say so."""
    if _is_named_end(chosen) or names.START.search(chosen.words) or _VALID_TIME.search(chosen.words):
        return False
    chosen_times = table.sample_of(chosen)
    other_times = table.sample_of(other)
    if not _has_time_of_day(chosen_times) or not _has_time_of_day(other_times):
        return False
    if names.role_of(chosen.words) and not names.role_of(other.words):  # as in "forecast time"
        return True
    return 2 * len(set(chosen_times)) < len(set(other_times))


def _check_not_time_of_issue(table: Table, date: Column) -> None:
    has_lead_times = any(names.LEAD.search(column.words) for column in table.columns)
    suspect_names = names.NOT_THE_TIME if has_lead_times else names.ISSUED
    if suspect_names.search(date.words):
        raise InputError(
            f"{date.name!r} is named as a time of issue, and no column gives the time that the values are for; "
            f"add one, or give `time_column={table.option_for(date)}` if this is it"
        )


def _closes(end: Column, start: Column) -> bool:
    """Return whether a column holds the ends of the intervals that another starts, by the same clock."""
    if not _is_named_end(end) or _is_named_end(start) or names.NOT_THE_TIME.search(end.words):
        return False
    if "local" in end.words.split() and "local" not in start.words.split():
        return False
    end_zones = zones_in(end.name)
    return not end_zones or end_zones == zones_in(start.name)


def _is_named_end(column: Column) -> bool:
    return bool(names.END.search(column.words)) and not names.START.search(column.words)


def _is_named_time(column: Column) -> bool:
    return bool(names.TIME.search(column.words)) and not _is_named_value(column)


def _is_named_value(column: Column) -> bool:
    return names.has_role_or_subject(column.words) or bool(names.unit_of(column.words))


def _may_be_zone(cell: str) -> bool:
    return cell[0] in "+-" or cell[0].isalpha()


def _has_time_of_day(cells: list[str]) -> bool:
    """Return whether some dates come with a time. Midnight does not count, as a workbook gives it for a bare date."""
    for cell in cells:
        if found := DATE_AND_REST.fullmatch(cell):
            if not re.fullmatch(r"0?0:00(:00)?|", found["rest"]):
                return True
        elif _SERIAL.fullmatch(cell) and not re.fullmatch(r"\d{5}([.,]0+)?", cell):
            return True
    return False
