"""From time stamps as text to the readings of a wall clock, and what they say about their zone."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.readers.history.dates import DATE_AND_REST, read_dates
from grid_env.readers.history.options import DateOrder

Where = Callable[[int], str]  # names the line of a row

_CLOCK = re.compile(
    r"(?:(\d{1,2})(?:[:.h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)?|(\d\d)(\d\d)(\d\d)?)(?![\d:.,])"
    r" ?(?:([ap])\.?m\b\.?)? ?(?:uhr|h\b)? ?[(\[]?([-+a-z][-+\w:/ \[]*?)?[)\]]?",
    re.I,
)
_RANGE = re.compile(r" (?:[-–—]|to|bis) |–|/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(?<=:\d\d)-(?=\d\d?:\d\d$)")
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01 as a spreadsheet's day number


@dataclass(frozen=True)
class Stamps:
    """A column of times as written, before a zone is applied."""

    days: NDArray[np.int64]  # since 1970
    seconds: NDArray[np.int64]  # after that day's midnight
    marks: NDArray[np.object_]  # a zone or an offset, or ""

    @property
    def wall(self) -> NDArray[np.int64]:
        """Date and clock together, as seconds on the wall's clock."""
        return self.days * DAY_SECONDS + self.seconds


def split_ranges(cells: Sequence[str]) -> tuple[Sequence[str], list[str] | None]:
    """The starts and the ends of cells such as "00:00 - 00:15", or the cells as they are and None."""
    # "00:00-05:00" may be an offset. Those hardly change from row to row, and ends do.
    tails = {parts[1] for cell in cells[:50] if len(parts := _TIGHT_RANGE.split(cell)) > 1}
    pattern = _TIGHT_RANGE if len(tails) > 2 else _RANGE
    if not any(len(parts := pattern.split(cell)) > 1 and ":" in parts[0] for cell in cells[:50]):
        return cells, None
    starts, ends = [], []
    for cell in cells:
        start, *end = pattern.split(cell, maxsplit=1)
        starts.append(start.strip())
        ends.append(end[0].strip() if end else "")
    return starts, ends


def read_stamps(
    cells: Sequence[str], where: Where, known: DateOrder | None, chosen: DateOrder | None
) -> Stamps:
    """Dates with or without a time of day. Each distinct date and time is parsed once."""
    if not DATE_AND_REST.fullmatch(cells[0]) and re.fullmatch(r"[\d.,]+", cells[0]):
        return _read_serials(cells, where)
    numbers: dict[str, int] = {}
    codes = np.empty(len(cells), dtype=np.int64)
    rests = []
    for row, cell in enumerate(cells):
        found = DATE_AND_REST.fullmatch(cell if cell.isascii() else " ".join(cell.split()))
        if not found:
            raise InputError(f"{where(row)}: {cell[:40]!r} is not a date and time such as 2024-01-31 00:15")
        codes[row] = numbers.setdefault(found[1], len(numbers))
        rests.append(found[2] or "0:00")
    days = read_dates(list(numbers), known, chosen, lambda index: where(int(np.argmax(codes == index))))
    return Stamps(np.array(days, dtype=np.int64)[codes], *read_clocks(rests, where))


def read_clocks(cells: Sequence[str], where: Where) -> tuple[NDArray[np.int64], NDArray[np.object_]]:
    """Seconds after midnight, and the zone marks."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    fractions = all(re.fullmatch(r"[01]|0[.,]\d+", text) for text in distinct) and any(
        len(text) > 4 for text in distinct
    )
    seconds, marks = [], []
    for index, text in enumerate(distinct):
        clock = (60 * round(float(text.replace(",", ".")) * 1440), "") if fractions else _clock(text)
        if clock is None:
            row = int(np.argmax(codes == index))
            raise InputError(f"{where(row)}: {text[:40]!r} is not a time of day such as 07:15")
        seconds.append(clock[0])
        marks.append(clock[1])
    return np.array(seconds, dtype=np.int64)[codes], np.array(marks, dtype=object)[codes]


def read_ends(cells: Sequence[str]) -> tuple[NDArray[np.float64], set[str]]:
    """The times of day at which intervals end, NaN where unreadable, and their zone marks.

    Their dates are ignored: SMARD's is a day out at the change to summer time.
    """
    rests = [found[2] or "0:00" if (found := DATE_AND_REST.fullmatch(cell)) else cell for cell in cells]
    codes, distinct = pd.factorize(np.array(rests, dtype=object))
    clocks = [_clock(text) or (np.nan, "") for text in distinct]
    return np.array([clock[0] for clock in clocks], dtype=np.float64)[codes], {clock[1] for clock in clocks}


def _clock(text: str) -> tuple[int, str] | None:
    found = _CLOCK.fullmatch(" ".join(text.split())) if len(text) < 80 else None
    if not found:
        return None
    hour, minute = int(found[1] or found[4]), int(found[2] or found[5] or 0)
    second = round(float((found[3] or found[6] or "0").replace(",", ".")))
    if found[7]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found[7].lower() == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    return (seconds, found[8] or "") if minute < 60 and second <= 60 and seconds <= DAY_SECONDS else None


def _read_serials(cells: Sequence[str], where: Where) -> Stamps:
    """A spreadsheet's day numbers, or seconds or milliseconds since 1970."""
    numbers = pd.to_numeric(
        np.array([cell.replace(",", ".") for cell in cells], dtype=object), errors="coerce"
    )
    unix = numbers[0] > 1e8
    if unix:
        seconds = numbers / (1000 if numbers[0] > 1e11 else 1)
    else:
        seconds = (numbers - _SPREADSHEET_EPOCH) * float(DAY_SECONDS)
        minutes = 60 * np.rint(seconds / 60)
        seconds = minutes if np.all(np.abs(seconds - minutes) < 5) else seconds
    if len(bad := np.flatnonzero(~((seconds > 3e7) & (seconds < 7e9)))):
        raise InputError(f"{where(bad[0])}: {cells[bad[0]][:40]!r} is not a date like those above it")
    days, rest = np.divmod(np.rint(seconds).astype(np.int64), DAY_SECONDS)
    return Stamps(days, rest, np.full(len(cells), "UTC" if unix else "", dtype=object))
