"""Finding the header among a sheet's titles, and walking the rows below it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, dropwhile, islice

import numpy as np
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError
from grid_env.readers.history import names, zones
from grid_env.readers.history.dates import looks_like_date
from grid_env.readers.history.numbers import looks_like_number
from grid_env.readers.history.sheets import HEAD_ROWS, NoTableError, Row, Sheet
from grid_env.readers.history.wording import can_be_advised, listed

_DIGIT = re.compile(r"\d")
_TOTALS = re.compile(r"(totals?|sum|summe|gesamt):? *$", re.I)


@dataclass(frozen=True)
class Column:
    """A column's place and its header."""

    index: int
    name: str  # as the file spells it
    group: str = ""  # the name above it, in a header of two rows
    series: tuple[int, str] | None = None  # in a long table: the column and the value that pick its rows

    @property
    def heading(self) -> str:
        """Its name, after the name above it if there is one."""
        return f"{self.group} {self.name}".strip()

    @property
    def words(self) -> str:
        """Its name in the plain form in which names are compared."""
        return names.words(self.name)

    def is_called(self, name: str) -> bool:
        """Whether an option means this column: by its number, or by its name with or without the unit."""
        spellings = (self.words, names.without_unit(self.words), names.words(self.heading))
        joined = [spelling.replace(" ", "") for spelling in spellings]
        return name.strip() == str(self.index + 1) or names.words(name).replace(" ", "") in joined


@dataclass(frozen=True)
class Body:
    """Some columns of the data rows, trimmed."""

    lines: NDArray[np.int64]
    cells: dict[int, NDArray[np.object_]]
    notes: tuple[str, ...] = ()
    breaks_off: bool = False  # the file's last line is cut short, and was left out

    def select(self, rows: NDArray[np.bool_]) -> "Body":
        """The rows where `rows` is True."""
        cells = {index: column[rows] for index, column in self.cells.items()}
        return replace(self, lines=self.lines[rows], cells=cells)


@dataclass(frozen=True)
class Table:
    """A sheet whose header has been found."""

    sheet: Sheet
    columns: tuple[Column, ...]
    title: str  # all the text above the header
    header: tuple[str, ...]  # the row of names; empty where there is none
    sample: tuple[Row, ...]  # the first data rows

    def sample_of(self, column: Column) -> list[str]:
        """The column's cells in the first data rows, without the empty ones."""
        return [
            cells[column.index] for _, cells in self.sample if cells[column.index :][:1] not in ([], [""])
        ]

    def rewritten(self, change: Callable[[list[str]], list[str] | None]) -> "Table":
        """With each row from the first of data changed, or left out where `change` gives None."""
        first, width = self.sample[0][0], len(self.columns)

        def rows() -> Iterator[Row]:
            for line, cells in self.sheet.rows():
                if line >= first and (changed := change(cells + [""] * (width - len(cells)))) is not None:
                    yield line, changed[: max(len(cells), len(_without_trailing_blanks(changed)))]

        sheet = replace(self.sheet, rows=rows)
        sample = (
            row for row in sheet.head() if any(looks_like_number(c) or looks_like_date(c) for c in row[1])
        )
        return replace(self, sheet=sheet, sample=tuple(islice(sample, HEAD_ROWS)))

    def list_columns(self) -> str:
        """The first names, for a message."""
        return listed((column.name for column in self.columns if column.name), 15)

    def option_for(self, column: Column) -> str:
        """What an option must say to mean this column alone."""
        for name in (column.name, column.heading):
            others = (other for other in self.columns if other.index != column.index)
            if can_be_advised(name) and not any(other.is_called(name) for other in others):
                return name
        return str(column.index + 1)

    def read(self, clock: int, values: Sequence[int], others: Sequence[int]) -> Body:
        """The data rows: those with a time in column `clock`. Totals, notes and repeated headers go."""
        kept: dict[int, list[str]] = {index: [] for index in (clock, *values, *others)}
        width, first_line = len(self.columns), self.sample[0][0]
        dated_first, first_value = looks_like_date(self.sample[0][1][0]), [*values, clock][0]
        lines: list[int] = []
        short: list[int] = []
        strays: list[Row] = []
        texts: list[Row] = []
        clock_name = self.header[clock] if clock < len(self.header) else ""
        for line, cells in dropwhile(lambda row: row[0] < first_line, self.sheet.rows()):
            if (size := len(cells)) < width:
                cells = cells + [""] * (width - size)
            timeless = not _DIGIT.search(cells[clock]) or (dated_first and _TOTALS.match(cells[0]))
            if timeless or cells[clock] == clock_name or (not cells[first_value] and _is_remark(cells)):
                if any(looks_like_number(cells[index].strip()) for index in values):
                    strays.append((line, cells))
                elif any(cells):
                    self._check_repeated_header(line, cells)
                    texts.append((line, cells))
                continue
            if size > width and "".join(cells[width:]).strip():
                raise InputError(
                    f"line {line} has {size} cells, not {width}; numbers that hold the separator need quotes"
                )
            if size < width:
                short.append(line)
            lines.append(line)
            for index, column in kept.items():
                column.append(cells[index])
        for line, cells in texts:
            if lines and line < lines[-1]:
                self._check_renamed(line, cells, clock, values)
        notes = self._judge_strays(strays, lines, clock)
        breaks_off = self.sheet.ends_in_mid_line and len(short) == 1 and short == lines[-1:]
        if breaks_off:
            notes.append(f"left out line {lines.pop()}, where the file breaks off")
        trimmed = {i: np.fromiter(map(str.strip, column), object, len(lines)) for i, column in kept.items()}
        return Body(np.array(lines, dtype=np.int64), trimmed, tuple(notes), breaks_off)

    def _judge_strays(self, strays: list[Row], lines: list[int], clock: int) -> list[str]:
        """Rows with values and no time must be totals: called so, or alone below the data."""
        found = (line for line, cells in strays if not names.TOTALS.search(names.words(" ".join(cells))))
        unnamed = list(islice(found, 2))
        if unnamed and (len(unnamed) > 1 or not lines or unnamed[0] < lines[-1]):
            raise InputError(f"line {unnamed[0]} has values but no time in {self.columns[clock].name!r}")
        return [f"left out {len(strays)} row(s) of totals, first line {strays[0][0]}"] if strays else []

    def _check_repeated_header(self, line: int, cells: list[str]) -> None:
        """Files pasted together may share a header, but not change it."""
        found, known = ([names.words(cell) for cell in row if cell.strip()] for row in (cells, self.header))
        if len(found) > 1 and found != known and any(names.TIME.search(n) and n in known for n in found):
            raise _second_table(line)

    def _check_renamed(self, line: int, cells: list[str], clock: int, values: Sequence[int]) -> None:
        """A later header with another name for the time may reword the others, but not change their meaning."""
        texts = [names.words(cells[index]) for index in values]
        if not self.header or not any(names.role_of(text) or names.subject_of(text) for text in texts):
            return
        in_title = all(cell.strip() in self.title for cell in cells)
        if in_title and not any(column.group for column in self.columns):
            return  # a title, pasted along with its table
        for column in (self.columns[index] for index in (clock, *values)):
            known = (column.name, column.group, *self.header[column.index : column.index + 1])
            if cells[column.index].strip() and _meaning(cells[column.index]) not in map(_meaning, known):
                raise _second_table(line)


def _second_table(line: int) -> InputError:
    return InputError(f"line {line} starts a second table with other columns; save it as its own file")


def _meaning(name: str) -> tuple[object, ...]:
    text = names.words(name)
    subject = names.subject_of(text) or "wind"
    zone = zones.zones_in(name)
    return names.role_of(text), subject, names.unit_of(text) or "MW", zone, bool(names.END.search(text))


def _is_remark(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    timed = r"\d[\d:.,]*($| ?[-+e]\W?\d| ?[ap]\.?m\b| ?uhr)"
    return not any(looks_like_date(cell) or re.match(timed, cell, re.I) for cell in filled)


def find_table(sheet: Sheet) -> Table:
    """The header is the text right above the most convincing run of dates and numbers."""
    head = sheet.head()
    if not head:
        raise NoTableError("is empty")
    is_data = [any(looks_like_number(c) or looks_like_date(c) for c in cells) for _, cells in head]
    starts = [row for row in range(1, len(head)) if is_data[row] and not is_data[row - 1]]
    if sheet.has_names and len(head) > 1:
        is_data[0] = False
        starts = [is_data.index(True) if any(is_data[:3]) else 1]  # a second row of names may follow
    if not any(is_data):
        raise NoTableError("holds no data rows: found no row with a date or a number")
    if not starts or (is_data[0] and all(is_data[: starts[0] - 1]) and starts[0] > 3):
        return _without_header(sheet, [row for row, data in zip(head, is_data, strict=True) if data], "")

    def merit(start: int) -> int:
        named = _recognised(head[_names_row(head, is_data, start)][1])
        numbers = any(map(looks_like_number, head[start][1]))
        return min(named, 3) + numbers + sum(accumulate(is_data[start : start + 3], min))

    start = max(starts, key=merit)
    row = 0 if sheet.has_names else _names_row(head, is_data, start)
    header = _without_trailing_blanks(head[row][1])
    above = head[row - 1][1] if row and not is_data[row - 1] and head[row - 1][0] + 1 == head[row][0] else []
    below = [header] + [[c if re.search(r"[\w%€]", c) else "" for c in r] for _, r in head[row + 1 : start]]
    width = max(len(_without_trailing_blanks(cells)) for cells in below)
    title = " ".join(cell for _, cells in head[:row] for cell in cells if cell)
    sample = tuple(found for found, data in zip(head[start:], is_data[start:], strict=True) if data)
    if width == 1 and sample and len(_without_trailing_blanks(sample[0][1])) > 1:
        return _without_header(sheet, list(sample), f"{title} {header[0]}")
    columns = tuple(
        Column(index, " ".join(" ".join(cell for r in below for cell in r[index : index + 1]).split()), group)
        for index, group in enumerate(_groups(above, header, width))
    )
    return Table(sheet, columns, title, tuple(header), sample)


def _without_header(sheet: Sheet, sample: list[Row], title: str) -> Table:
    width = max(len(_without_trailing_blanks(cells)) for _, cells in sample)
    columns = tuple(Column(index, f"column {index + 1}") for index in range(width))
    return Table(sheet, columns, title, (), tuple(sample))


def _groups(above: list[str], header: list[str], width: int) -> list[str]:
    """Each name above the header spans the columns up to the next. A lone one at the left is a title."""
    groups = (above + [""] * width)[:width]
    if not any(groups[next(index for index, name in enumerate(header) if name) + 1 :]):
        return [""] * width
    for index in range(1, width):
        groups[index] = groups[index] or groups[index - 1]
    return groups


def _names_row(head: list[Row], is_data: list[bool], start: int) -> int:
    """The last row of text above the data, unless that holds only units or a rule."""
    row = start - 1
    while row and not is_data[row - 1] and _adds_to_names(head[row][1], head[row - 1][1]):
        row -= 1
    return row


def _adds_to_names(cells: list[str], above: list[str]) -> bool:
    bare = [names.without_unit(names.words(cell)) for cell in cells]
    says_what = any(names.role_of(text) or names.subject_of(text) not in (None, "other") for text in bare)
    if says_what or sum(map(bool, above)) < 2:
        return False
    has_unit = any(
        names.unit_of(names.words(cell)) and not text for cell, text in zip(cells, bare, strict=True)
    )
    wordless = not any(re.search(r"\w", text) for text in bare)
    return has_unit or wordless or _recognised(above) > _recognised(cells) + 1


def _recognised(cells: list[str]) -> int:
    texts = map(names.words, cells)
    return sum(bool(names.TIME.search(t) or names.role_of(t) or names.subject_of(t)) for t in texts)


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
