"""Delimited text, such as CSV, and which separator it has."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history.cells.dates import looks_like_date
from grid_env.readers.history.files.sheets import Row, Sheet, check_shape

_SEPARATORS = "\t;|, "
_TEXT_FORMULA = re.compile(r'(^|[\t;|, ])(?:="([^"]*)"|"=""([^"]*)""")')
_LONGEST_FOLDED_ROW = 100_000


class _Fit(NamedTuple):
    """How well a separator suits a text. An earlier field outweighs the later ones."""

    splits_rows: bool  # never True of a space, which is the last resort
    frees_most_dates: bool  # as cells of their own
    evidence: int  # the rows that it splits, and the dates that it frees


def text_sheet(raw: bytes, encoding: str) -> Sheet:
    """Return delimited text as a sheet, with the separator that fits it best."""
    check_shape(max(raw.count(b"\n"), raw.count(b"\r")), 1)
    ends_in_mid_line = not raw.rstrip(b"\0").endswith((b"\n", b"\r"))
    sheets = {}
    for separator in _SEPARATORS:
        rows = partial(_text_rows, raw, encoding, separator)
        sheets[separator] = Sheet(rows, separator=separator, ends_in_mid_line=ends_in_mid_line)
    fits = {separator: _fit(sheet) for separator, sheet in sheets.items()}
    best = max(fits, key=lambda separator: fits[separator])
    if not fits[best].splits_rows and _is_folded(sheets["\t"]):
        return unfolded(sheets["\t"])
    return sheets[best]


def unfolded(sheet: Sheet) -> Sheet:
    """Return a sheet whose rows all lie in its first column, split again. Any other stays as it is."""
    if not _is_folded(sheet):
        return sheet

    def rows(separator: str) -> Iterator[Row]:
        for line, cells in sheet.rows():
            text = "".join(cells)[:_LONGEST_FOLDED_ROW]
            one_line = " ".join(text.split())
            yield line, next(csv.reader([one_line], delimiter=separator), [])

    attempts = [Sheet(partial(rows, separator), sheet.name, separator) for separator in ";,"]
    return max(attempts, key=_fit)


def _is_folded(sheet: Sheet) -> bool:
    """Return whether everything is in one column, as after opening a CSV file with the wrong separator."""
    try:
        head = sheet.head()
    except BudgetError:
        raise
    except InputError:
        return False
    has_one_column = not any(any(cells[1:]) for _, cells in head)
    return has_one_column and any(re.search("[;,]", cells[0]) for _, cells in head)


def _fit(sheet: Sheet) -> _Fit:
    is_space = sheet.separator == " "
    try:
        split_rows = [cells for _, cells in sheet.head() if len(cells) > 1]
    except InputError:  # if no other separator does better, the user gets to see this error
        return _Fit(splits_rows=not is_space, frees_most_dates=False, evidence=1)
    dated_rows = sum(any(map(looks_like_date, cells)) for cells in split_rows)
    return _Fit(
        splits_rows=bool(split_rows) and not is_space,
        frees_most_dates=2 * dated_rows > len(split_rows),
        evidence=len(split_rows) + dated_rows,
    )


def _text_rows(raw: bytes, encoding: str, separator: str) -> Iterator[Row]:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(raw), encoding=encoding, errors="replace", newline="")
    # A spreadsheet keeps ="0042" as text. Without its sign it is a quoted cell like any other.
    if '="' in raw[:100_000].decode(encoding, errors="ignore"):
        lines = (_TEXT_FORMULA.sub(r'\1"\2\3"', text) for text in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            spans_lines = reader.line_num > line
            if spans_lines and any(map(_swallows_rows, cells)):
                raise InputError(f"line {line}: a quote is opened and not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: is not valid CSV: {error}") from None


def _swallows_rows(cell: str) -> bool:
    """Return whether a quoted cell's later lines look like rows of data."""
    for line in cell.splitlines()[1:]:
        if any(looks_like_date(piece.strip('" ')) for piece in re.split("[;,\t|]", line)):
            return True
    return False
