"""A table for the terminal that never cuts a name. The columns that do not fit are left out."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

Columns = dict[str, list[str]]  # each column's cells by its title, the weightiest column first

_COLUMN_GAP = 2
_MOST_NAME_WIDTH = 20  # for which columns give way; a name that then does not fit gets a line of its own


class RowName(NamedTuple):
    """What stands at the start of a row."""

    text: str
    style: str = ""  # of the whole row
    heading: str = ""  # a line to put above the row


def plain_table(title: str, names: Sequence[RowName], columns: Columns, width: int) -> Text:
    """Return a line of titles and a line for each name. `title` is that of the names."""
    rows = [RowName(title, "underline"), *names]
    name_widths = [cell_len(row.text) for row in rows]
    fitting = _fitting(columns, width - min(max(name_widths), _MOST_NAME_WIDTH))
    room = width - _total_width(fitting)
    name_width = max((each for each in name_widths if each <= room), default=0)

    lines = []
    for row, cells in zip(rows, _joined_cells(fitting), strict=True):
        if row.heading:
            lines.append(Text(row.heading))
        name = row.text
        if cell_len(name) > name_width:
            lines.append(Text(name, row.style))
            name = ""
        padding = " " * (name_width - cell_len(name))
        lines.append(Text((name + padding + cells).rstrip(), row.style))
    return Text("\n", no_wrap=True).join(lines)


def _fitting(columns: Columns, room: int) -> Columns:
    """Return as many of the first columns as fit, and at least one."""
    fitting = dict(columns)
    while len(fitting) > 1 and _total_width(fitting) > room:
        fitting.popitem()
    return fitting


def _column_width(title: str, cells: list[str]) -> int:
    return _COLUMN_GAP + max(cell_len(cell) for cell in (title, *cells))


def _total_width(columns: Columns) -> int:
    return sum(_column_width(title, cells) for title, cells in columns.items())


def _joined_cells(columns: Columns) -> list[str]:
    """Return the titles and then each row's cells as one string, with every column aligned on its right."""
    aligned = []
    for title, cells in columns.items():
        width = _column_width(title, cells)
        aligned.append([" " * (width - cell_len(cell)) + cell for cell in (title, *cells)])
    return ["".join(row) for row in zip(*aligned, strict=True)]
