"""Finding the header among a sheet's titles. It is the text right above the most convincing run of data."""

import re
from itertools import takewhile

from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.files.sheets import NoTableError, Row, Sheet
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.table import Table, filled_width, looks_like_data


def find_table(sheet: Sheet) -> Table:
    """Return a sheet as a table. If it has no header, its columns are called by their numbers."""
    head = _Head(sheet)
    if not head.rows:
        raise NoTableError("is empty")
    if not any(head.is_data):
        raise NoTableError("holds no data rows: found no row with a date or a number")
    start = head.data_start()
    if start is None:
        return _without_header(sheet, head.data_from(0), title="")

    names_row = 0 if sheet.has_names else head.names_row(start)
    header = head.cells[names_row]
    header = header[: filled_width(header)]
    header_rows = [header, *map(_without_rules, head.cells[names_row + 1 : start])]
    width = max(map(filled_width, header_rows))
    title = " ".join(" ".join(filter(None, cells)) for cells in head.cells[:names_row])
    sample = head.data_from(start)
    if width == 1 and sample and filled_width(head.cells[start]) > 1:  # the lone name is a title too
        return _without_header(sheet, sample, title=f"{title} {header[0]}")
    groups = _groups(head.text_right_above(names_row), header, width)
    columns = tuple(Column(index, _name_at(index, header_rows), groups[index]) for index in range(width))
    return Table(sheet, columns, title, tuple(header), sample)


class _Head:
    """The first rows of a sheet that hold anything. A `row` here is a place among them."""

    def __init__(self, sheet: Sheet) -> None:
        self.rows = sheet.head()
        self.lines = [line for line, _ in self.rows]
        self.cells = [cells for _, cells in self.rows]
        self.is_data = [looks_like_data(cells) for cells in self.cells]
        self._begins_with_names = sheet.has_names and len(self.rows) > 1
        if self._begins_with_names:
            self.is_data[0] = False

    def data_start(self) -> int | None:
        """Return the first row below the header, or None if there is no header."""
        is_data = self.is_data
        if self._begins_with_names:
            return is_data.index(True) if any(is_data[:3]) else 1  # a second row of names may follow
        starts = [row for row in range(1, len(is_data)) if is_data[row] and not is_data[row - 1]]
        if not starts:
            return None
        begins_with_data = starts[0] > 3 and all(is_data[: starts[0] - 1])
        return None if begins_with_data else max(starts, key=self._merit)

    def _merit(self, start: int) -> int:
        """Return how convincing a row is as the first of the data."""
        known_names = _count_known_names(self.cells[self.names_row(start)])
        has_numbers = any(map(looks_like_number, self.cells[start]))
        data_rows = len(list(takewhile(bool, self.is_data[start : start + 3])))
        return min(known_names, 3) + int(has_numbers) + data_rows

    def names_row(self, start: int) -> int:
        """Return the last row of text above the data, not counting rows that hold only units or a rule."""
        row = start - 1
        while row and not self.is_data[row - 1] and _only_adds_to(self.cells[row], self.cells[row - 1]):
            row -= 1
        return row

    def text_right_above(self, row: int) -> list[str]:
        """Return the cells on the line before a row, unless they are data."""
        if row and not self.is_data[row - 1] and self.lines[row - 1] + 1 == self.lines[row]:
            return self.cells[row - 1]
        return []

    def data_from(self, start: int) -> tuple[Row, ...]:
        return tuple(self.rows[row] for row in range(start, len(self.rows)) if self.is_data[row])


def _without_header(sheet: Sheet, sample: tuple[Row, ...], title: str) -> Table:
    width = max(filled_width(cells) for _, cells in sample)
    columns = tuple(Column(index, f"column {index + 1}") for index in range(width))
    return Table(sheet, columns, title, (), sample)


def _without_rules(cells: list[str]) -> list[str]:
    """Return a row in which cells such as "-----" are empty."""
    return [cell if re.search(r"[\w%€]", cell) else "" for cell in cells]


def _name_at(index: int, header_rows: list[list[str]]) -> str:
    """Return a column's name, followed by what stands below it, such as its unit."""
    name = " ".join(cells[index] for cells in header_rows if index < len(cells))
    return " ".join(name.split())


def _groups(above: list[str], header: list[str], width: int) -> list[str]:
    """Return the name above each column. One spans the columns up to the next, and a lone first one is a title."""
    groups = (above + [""] * width)[:width]
    first_named = next(index for index, name in enumerate(header) if name)
    if not any(groups[first_named + 1 :]):
        return [""] * width
    for index in range(1, width):
        groups[index] = groups[index] or groups[index - 1]
    return groups


def _only_adds_to(cells: list[str], above: list[str]) -> bool:
    """Return whether a row of text merely adds units, a rule or remarks to the names in the row above it."""
    unitless = [names.without_unit(words(cell)) for cell in cells]
    if any(map(names.is_of_wind_or_load, unitless)) or sum(map(bool, above)) < 2:
        return False
    has_bare_unit = any(
        names.unit_of(words(cell)) and not rest for cell, rest in zip(cells, unitless, strict=True)
    )
    is_wordless = not any(re.search(r"\w", text) for text in unitless)
    return has_bare_unit or is_wordless or _count_known_names(above) > _count_known_names(cells) + 1


def _count_known_names(cells: list[str]) -> int:
    return sum(bool(names.TIME.search(text)) or names.has_role_or_subject(text) for text in map(words, cells))
