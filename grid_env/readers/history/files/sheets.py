"""A sheet, which is what every format becomes, and the limits on its size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from grid_env._util.exceptions import BudgetError, InputError

MAX_FILE_BYTES = 200_000_000
MAX_LINES = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
HEAD_ROWS = 200

Row = tuple[int, list[str]]  # the line number, and the cells


class NoTableError(InputError):
    """A sheet or a member of an archive holds nothing to read, so others beside it may be read without it."""


@dataclass(frozen=True)
class Sheet:
    """Rows of text that can be walked again and again, so that only the columns in use are ever held."""

    rows: Callable[[], Iterator[Row]]
    name: str = ""  # in a workbook
    separator: str = ""  # in a text file
    ends_in_mid_line: bool = False
    has_names: bool = False  # its first row is known to be the header
    guessed_encoding: str = ""  # of a text file that does not show its own

    def head(self) -> list[Row]:
        """Return the first rows that hold anything, with their cells trimmed."""
        head = []
        for line, cells in self.rows():
            trimmed = [cell.strip() for cell in cells[:MAX_COLUMNS]]
            if any(trimmed):
                head.append((line, trimmed))
            if len(head) == HEAD_ROWS:
                break
        return head


def check_shape(rows: int, columns: int, what: str = "") -> None:
    """Refuse a table that is too large, before it is read."""
    if columns > MAX_COLUMNS:
        raise BudgetError(f"{what}is wider than the limit of {MAX_COLUMNS:,} columns")
    if rows > MAX_LINES:
        raise BudgetError(f"{what}has more than the limit of {MAX_LINES:,} lines a file; split it by year")
    if rows * columns > MAX_CELLS:
        raise BudgetError(f"{what}spans more than the limit of {MAX_CELLS:,} cells; remove unused columns")


def check_unpacked_size(size_bytes: int) -> None:
    """Refuse a file that unpacks to too many bytes."""
    if size_bytes > MAX_FILE_BYTES:
        raise BudgetError(
            f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB a file, unpacked; split it by year"
        )
