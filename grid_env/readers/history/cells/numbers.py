"""The spellings of a number and of a gap, and which mark is the decimal one."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import Cells, Where
from grid_env.readers.history.options import Decimal

_GAP = re.compile(
    r"[-–—−.?*x]*|n[/.]? ?[aevd]\.?|k\.? ?a\.?|nan|nat|<na>|null|none|nil|missing|no data|keine daten|fehlt"
    r"|#[\w/]+[!?]?|\\n",
    re.I,
)
_GAP_NUMBERS = (-999, -9999, -99999, -999.9, -9999.9)
_LARGEST = 1e12


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands_mark} '’]\d{{3}})+)"
    digits = rf"{whole}(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.A)


_PATTERNS: dict[Decimal, re.Pattern[str]] = {
    "point": _number_pattern(".", ","),
    "comma": _number_pattern(",", "."),
}
_TO_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def looks_like_number(cell: str) -> bool:
    """Return whether a cell is a number under some decimal mark."""
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def shown_decimal(cells: Iterable[str]) -> Decimal | None:
    """Return the decimal mark, if some cells can be read with one mark only and all of those agree."""
    marks: set[Decimal] = set()
    for cell in cells:
        text = _tidy(cell)
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            marks.update(fitting)
    return marks.pop() if len(marks) == 1 else None


def read_numbers(cells: Cells, where: Where, settle: Callable[[list[str]], Decimal | None]) -> Floats:
    """Return a column's numbers, with NaN for a gap.

    If the column reads well with either decimal mark, `settle` gets its distinct numbers and picks one.
    """
    codes, distinct = pd.factorize(cells)

    def quote(code: int) -> str:
        first_row = int(np.argmax(codes == code))
        return f"{where(first_row)}: {distinct[code][:40]!r}"

    texts = {code: text for code, text in enumerate(map(_tidy, distinct)) if not _GAP.fullmatch(text)}
    mark = _decimal_mark(texts, quote, settle)
    values = np.full(len(distinct), np.nan)
    values[list(texts)] = [float(text.translate(_TO_PYTHON[mark])) for text in texts.values()]
    values[np.isin(values, _GAP_NUMBERS)] = np.nan
    too_large = np.flatnonzero(np.abs(values) > _LARGEST)
    if len(too_large):
        raise InputError(f"{quote(too_large[0])} is too large to be a power; correct or empty that cell")
    return values[codes]


def _decimal_mark(
    texts: dict[int, str], quote: Callable[[int], str], settle: Callable[[list[str]], Decimal | None]
) -> Decimal:
    """Return the mark with which all of a column's distinct texts are numbers. `quote` cites one by its key."""
    fitting: list[Decimal] = []
    misfits = []
    for mark, pattern in _PATTERNS.items():
        misfit = next((code for code, text in texts.items() if not pattern.fullmatch(text)), None)
        if misfit is None:
            fitting.append(mark)
        else:
            misfits.append(misfit)
    if not fitting:
        for code, text in texts.items():
            if not looks_like_number(text):
                raise InputError(f"{quote(code)} is neither a number nor a gap; correct or empty that cell")
        raise InputError(f"{' and '.join(map(quote, misfits))} use different decimal marks")
    if len(fitting) == 1:
        return fitting[0]

    ambiguous = next((code for code, text in texts.items() if re.search("[.,]", text)), None)
    if ambiguous is None:
        return fitting[0]
    settled = settle(list(texts.values()))
    if settled is None:
        raise InputError(
            f"{quote(ambiguous)} is ambiguous, since its mark may be a decimal mark or a thousands separator; "
            "give `decimal=point` or `decimal=comma`"
        )
    return settled


def _tidy(text: str) -> str:
    """Return a cell with plain digits and spaces, and with a leading hyphen for any kind of minus, as in (5) or 5-."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("\u200b", "")
    if text.endswith(("-", ")")):
        negative = re.fullmatch(r"\((\d.*)\)|(\d.*)-", text)
        if negative:
            return "-" + (negative[1] or negative[2])
    return text
