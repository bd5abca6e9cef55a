"""The spellings of a number and of a gap, and which mark is the decimal one."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError
from grid_env.readers.history.options import Decimal

_GAP = re.compile(
    r"[-–—−.?*x]*|n[/.]? ?[aevd]\.?|k\.? ?a\.?|nan|nat|<na>|null|none|nil|missing|no data|keine daten|fehlt"
    r"|#[\w/]+[!?]?|\\n",
    re.I,
)
_GAP_NUMBERS = (-999, -9999, -99999, -999.9, -9999.9)
_MARKS: dict[Decimal, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}  # decimals, thousands
_PATTERNS: dict[Decimal, re.Pattern[str]] = {
    name: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.A,
    )
    for name, (mark, group) in _MARKS.items()
}
_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("\u200b", "")
    if text[-1:] in "-)" and (negative := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text)):
        return "-" + (negative[1] or negative[2])
    return text


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number under some decimal mark."""
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def shown_decimal(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark, if some cells can be read with one mark only and all of those agree."""
    shown: set[Decimal] = set()
    for cell in cells:
        fits = [name for name, pattern in _PATTERNS.items() if pattern.fullmatch(_tidy(cell))]
        if len(fits) == 1:
            shown.update(fits)
    return shown.pop() if len(shown) == 1 else None


def read_numbers(
    cells: NDArray[np.object_],
    where: Callable[[int], str],
    settle: Callable[[list[str]], Decimal | None],
) -> NDArray[np.float64]:
    """A column's numbers, with NaN for a gap.

    If the column reads well with either decimal mark, `settle` gets its distinct numbers and picks one.
    """
    codes, distinct = pd.factorize(cells)
    texts = [_tidy(text) for text in distinct]
    filled = [index for index, text in enumerate(texts) if not _GAP.fullmatch(text)]

    def quote(index: int) -> str:
        return f"{where(int(np.argmax(codes == index)))}: {distinct[index][:40]!r}"

    misfit = {
        name: next((index for index in filled if not pattern.fullmatch(texts[index])), None)
        for name, pattern in _PATTERNS.items()
    }
    marks = [name for name, index in misfit.items() if index is None]
    if not marks:
        if (bad := next((i for i in filled if not looks_like_number(texts[i])), None)) is not None:
            raise InputError(f"{quote(bad)} is neither a number nor a gap; correct or empty that cell")
        both = " and ".join(quote(index) for index in misfit.values() if index is not None)
        raise InputError(f"{both} use different decimal marks")
    mark: Decimal | None = marks[0]
    if len(marks) == 2 and (open_ := [index for index in filled if re.search("[.,]", texts[index])]):
        mark = settle([texts[index] for index in filled])
    if mark is None:
        raise InputError(
            f"{quote(open_[0])} is ambiguous, since its mark may be a decimal mark or a thousands separator; "
            "give `decimal=point` or `decimal=comma`"
        )
    values = np.full(len(texts), np.nan)
    values[filled] = [float(texts[index].translate(_PLAIN[mark])) for index in filled]
    values[np.isin(values, _GAP_NUMBERS)] = np.nan
    if len(huge := np.flatnonzero(np.abs(values) > 1e12)):
        raise InputError(f"{quote(huge[0])} is too large to be a power; correct or empty that cell")
    return values[codes]
