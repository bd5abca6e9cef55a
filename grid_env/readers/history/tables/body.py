"""The data rows below a header, told apart from totals, remarks and repeated headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Flags, Ints
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import Cells, names
from grid_env.readers.history.cells.dates import looks_like_date
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.cells.zone_names import zones_in
from grid_env.readers.history.files.sheets import Row, Sheet
from grid_env.readers.history.tables.column import Column, SeriesRows

_DIGIT = re.compile(r"\d")
_TOTALS = re.compile(r"(totals?|sum|summe|gesamt):? *$", re.I)
_TIME_OR_NUMBER = re.compile(r"\d[\d:.,]*($| ?[-+e]\W?\d| ?[ap]\.?m\b| ?uhr)", re.I)


@dataclass(frozen=True)
class Body:
    """Some columns of the data rows, trimmed."""

    lines: Ints  # each row's line in the file
    cells: dict[int, Cells]  # by the column's index
    notes: tuple[str, ...] = ()
    breaks_off: bool = False  # the file's last line is cut short, and was left out

    def select(self, rows: Flags) -> "Body":
        """Return the rows where `rows` is True."""
        cells = {index: column[rows] for index, column in self.cells.items()}
        return replace(self, lines=self.lines[rows], cells=cells)

    def rows_of(self, series: SeriesRows) -> Flags:
        """Return which rows of a long table belong to a series."""
        return self.cells[series.column_index] == series.label

    def where(self, row: int, column: Column | None = None) -> str:
        """Return the place of a row, or of one of its cells, for a message."""
        line = f"line {self.lines[row]}"
        return f"{line}, column {column.name!r}" if column else line


class _Meaning(NamedTuple):
    """What must stay the same if a later header rewords a column's name."""

    role: str | None
    subject: str
    unit: str
    zones: list[tzinfo]
    is_end: bool

    @classmethod
    def of(cls, name: str) -> "_Meaning":
        text = words(name)
        return cls(
            role=names.role_of(text),
            subject=names.subject_of(text) or "wind",
            unit=names.unit_of(text) or "MW",
            zones=zones_in(name),
            is_end=bool(names.END.search(text)),
        )


@dataclass(frozen=True)
class BodyReader:
    """Walks the rows of one table. Those with a time in the column `time_index` are data."""

    sheet: Sheet
    columns: tuple[Column, ...]
    title: str
    header: tuple[str, ...]
    first_row: Row  # of the data
    time_index: int
    value_indices: Sequence[int]

    def read(self, other_indices: Sequence[int]) -> Body:
        """Return the data rows' times, their values, and these other columns."""
        kept: dict[int, list[str]] = {
            index: [] for index in (self.time_index, *self.value_indices, *other_indices)
        }
        width = len(self.columns)
        first_line, _ = self.first_row
        lines: list[int] = []
        short_lines: list[int] = []
        timeless_rows: list[Row] = []  # with values
        text_rows: list[Row] = []
        for line, cells in self.sheet.rows():
            if line < first_line:
                continue
            size = len(cells)
            if size < width:
                cells = cells + [""] * (width - size)
            if not self._is_data(cells):
                if any(looks_like_number(cells[index].strip()) for index in self.value_indices):
                    timeless_rows.append((line, cells))
                elif any(cells):
                    self._check_repeated_header(line, cells)
                    text_rows.append((line, cells))
                continue
            if size > width and "".join(cells[width:]).strip():
                raise InputError(
                    f"line {line} has {size} cells, not {width}; numbers that hold the separator need quotes"
                )
            if size < width:
                short_lines.append(line)
            lines.append(line)
            for index, column in kept.items():
                column.append(cells[index])

        for line, cells in text_rows:
            if lines and line < lines[-1]:
                self._check_reworded_header(line, cells)
        notes = self._note_totals(timeless_rows, lines)
        only_last_is_short = len(short_lines) == 1 and short_lines[0] == lines[-1]
        breaks_off = self.sheet.ends_in_mid_line and only_last_is_short
        if breaks_off:
            last_line = lines.pop()
            notes.append(f"left out line {last_line}, where the file breaks off")
        trimmed = {index: np.fromiter(map(str.strip, kept[index]), object, len(lines)) for index in kept}
        return Body(np.array(lines, dtype=np.int64), trimmed, tuple(notes), breaks_off)

    @cached_property
    def _begins_with_date(self) -> bool:
        _, cells = self.first_row
        return looks_like_date(cells[0])

    @cached_property
    def _time_name(self) -> str:
        return self.header[self.time_index] if self.time_index < len(self.header) else ""

    def _is_data(self, cells: list[str]) -> bool:
        time = cells[self.time_index]
        if not _DIGIT.search(time) or time == self._time_name:
            return False
        if self._begins_with_date and _TOTALS.match(cells[0]):
            return False
        first_value = cells[self.value_indices[0]] if self.value_indices else time
        return bool(first_value) or not _is_remark(cells)

    def _note_totals(self, timeless_rows: list[Row], data_lines: list[int]) -> list[str]:
        """Return a note on the rows with values and no time. They must be called totals, or be one last row."""
        if not timeless_rows:
            return []
        unnamed_lines = (line for line, cells in timeless_rows if not _is_called_total(cells))
        unnamed = list(islice(unnamed_lines, 2))
        is_one_last_row = len(unnamed) == 1 and data_lines and unnamed[0] > data_lines[-1]
        if unnamed and not is_one_last_row:
            time_name = self.columns[self.time_index].name
            raise InputError(f"line {unnamed[0]} has values but no time in {time_name!r}")
        first_line, _ = timeless_rows[0]
        return [f"left out {len(timeless_rows)} row(s) of totals, first line {first_line}"]

    def _check_repeated_header(self, line: int, cells: list[str]) -> None:
        """Refuse a later header that has the same name for the time, and differs otherwise."""
        found = [words(cell) for cell in cells if cell.strip()]
        known = [words(cell) for cell in self.header if cell.strip()]
        has_same_time = any(names.TIME.search(text) and text in known for text in found)
        if has_same_time and len(found) > 1 and found != known:
            raise _second_table(line)

    def _check_reworded_header(self, line: int, cells: list[str]) -> None:
        """Refuse a later header that changes the meaning of a column in use."""
        is_header = any(names.has_role_or_subject(words(cells[index])) for index in self.value_indices)
        if not self.header or not is_header:
            return
        is_in_title = all(cell.strip() in self.title for cell in cells)
        if is_in_title and not any(column.group for column in self.columns):
            return  # a title, pasted along with its table
        for index in (self.time_index, *self.value_indices):
            column = self.columns[index]
            known_names = (column.name, column.group, *self.header[index : index + 1])
            if cells[index].strip() and _Meaning.of(cells[index]) not in map(_Meaning.of, known_names):
                raise _second_table(line)


def _second_table(line: int) -> InputError:
    return InputError(f"line {line} starts a second table with other columns; save it as its own file")


def _is_called_total(cells: list[str]) -> bool:
    return bool(names.TOTALS.search(words(" ".join(cells))))


def _is_remark(cells: list[str]) -> bool:
    """Return whether a row holds no date, time or number."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return not any(looks_like_date(cell) or _TIME_OR_NUMBER.match(cell) for cell in filled)
