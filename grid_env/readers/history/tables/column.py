"""A table's column, and the names by which an option can mean it."""

from dataclasses import dataclass
from typing import NamedTuple

from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.spelling import words


class SeriesRows(NamedTuple):
    """The rows of a long table that belong to one series: those with `label` in the column at `column_index`."""

    column_index: int
    label: str


@dataclass(frozen=True)
class Column:
    """A column's place and its header."""

    index: int
    name: str  # as the file spells it
    group: str = ""  # the name above it, in a header of two rows
    series: SeriesRows | None = None  # in a long table, where each series counts as columns of its own

    @property
    def heading(self) -> str:
        """Its name, after the name above it if there is one."""
        return f"{self.group} {self.name}".strip()

    @property
    def words(self) -> str:
        """Its name in the plain form in which names are compared."""
        return words(self.name)

    def is_called(self, name: str) -> bool:
        """Return whether an option means this column: by its number, or by its name with or without the unit."""
        if name.strip() == str(self.index + 1):
            return True
        spellings = (self.words, names.without_unit(self.words), words(self.heading))
        return words(name).replace(" ", "") in [spelling.replace(" ", "") for spelling in spellings]
