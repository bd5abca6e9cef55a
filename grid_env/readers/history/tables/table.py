"""A sheet whose header has been found."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from grid_env.readers.history.cells.dates import looks_like_date
from grid_env.readers.history.cells.numbers import looks_like_number
from grid_env.readers.history.files.sheets import Row, Sheet
from grid_env.readers.history.tables.body import Body, BodyReader
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.wording import can_be_advised, listed


@dataclass(frozen=True)
class Table:
    """A sheet with its columns, its title, and a sample of its data."""

    sheet: Sheet
    columns: tuple[Column, ...]
    title: str  # all the text above the header
    header: tuple[str, ...]  # the row of names; empty where there is none
    sample: tuple[Row, ...]  # the first data rows

    def sample_of(self, column: Column) -> list[str]:
        """Return the column's cells in the first data rows, without the empty ones."""
        index = column.index
        return [cells[index] for _, cells in self.sample if index < len(cells) and cells[index]]

    def sample_without(self, indices: set[int]) -> set[str]:
        """Return the distinct cells of the first data rows, but for those of the columns at these places."""
        found: set[str] = set()
        for _, cells in self.sample:
            found.update(cell for index, cell in enumerate(cells) if index not in indices)
        return found

    def read(self, clock: int, values: Sequence[int], others: Sequence[int]) -> Body:
        """Return some columns, by index, of the rows that have a time in the column `clock`.

        Totals, remarks and repeated headers are left out. Any other row with `values` and no time is refused.
        """
        reader = BodyReader(self.sheet, self.columns, self.title, self.header, self.sample[0], clock, values)
        return reader.read(others)

    def rewritten(self, change: Callable[[list[str]], list[str] | None]) -> "Table":
        """Return the table with each row below the header changed, or left out where `change` gives None."""
        first_line, _ = self.sample[0]
        width = len(self.columns)

        def rows() -> Iterator[Row]:
            for line, cells in self.sheet.rows():
                if line < first_line:
                    continue
                changed = change(cells + [""] * (width - len(cells)))
                if changed is not None:
                    size = max(len(cells), filled_width(changed))  # a short row stays short
                    yield line, changed[:size]

        sheet = replace(self.sheet, rows=rows)
        sample = tuple((line, cells) for line, cells in sheet.head() if looks_like_data(cells))
        return replace(self, sheet=sheet, sample=sample)

    def list_columns(self) -> str:
        """Return the first names, for a message."""
        return listed((column.name for column in self.columns if column.name), 15)

    def option_for(self, column: Column) -> str:
        """Return what an option must say to mean this column alone."""
        others = [other for other in self.columns if other.index != column.index]
        for name in (column.name, column.heading):
            if can_be_advised(name) and not any(other.is_called(name) for other in others):
                return name
        return str(column.index + 1)


def looks_like_data(cells: list[str]) -> bool:
    """Return whether a row holds a number or a date."""
    return any(looks_like_number(cell) or looks_like_date(cell) for cell in cells)


def filled_width(cells: list[str]) -> int:
    """Return the length of a row without the empty cells at its end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
