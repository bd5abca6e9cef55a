"""From time stamps as text to the readings of a wall clock, and what they say about their zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import Cells, Where
from grid_env.readers.history.cells.dates import DATE_AND_REST, read_dates
from grid_env.readers.history.options import DateOrder

_CLOCK = re.compile(
    r"(?:(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"|(?P<hh>\d\d)(?P<mm>\d\d)(?P<ss>\d\d)?)(?![\d:.,])"
    r" ?(?:(?P<half_day>[ap])\.?m\b\.?)? ?(?:uhr|h\b)?"
    r" ?[(\[]?(?P<mark>[-+a-z][-+\w:/ \[]*?)?[)\]]?",
    re.I,
)
_RANGE = re.compile(r" (?:[-–—]|to|bis) |–|/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(?<=:\d\d)-(?=\d\d?:\d\d$)")
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01 as a spreadsheet's day number
_SAMPLE_ROWS = 50
_LONGEST_CLOCK = 79


@dataclass(frozen=True)
class Stamps:
    """A column of times as written, before a zone is applied."""

    days: Ints  # since 1970
    seconds: Ints  # after that day's midnight
    marks: Cells  # a zone or an offset, or ""

    @property
    def wall(self) -> Ints:
        """Date and time of day together, as seconds since 1970 on the wall clock."""
        return self.days * DAY_SECONDS + self.seconds


class _TimeOfDay(NamedTuple):
    seconds: float  # after midnight
    mark: str  # a zone or an offset, or ""


def split_ranges(cells: Sequence[str]) -> tuple[Sequence[str], list[str] | None]:
    """Return the starts and the ends of cells such as "00:00 - 00:15", or else the cells as they are and None."""
    separator = _range_separator(cells[:_SAMPLE_ROWS])
    if separator is None:
        return cells, None
    starts = []
    ends = []
    for cell in cells:
        start, *end = separator.split(cell, maxsplit=1)
        starts.append(start.strip())
        ends.append(end[0].strip() if end else "")
    return starts, ends


def _range_separator(sample: Sequence[str]) -> re.Pattern[str] | None:
    # "00:00-05:00" may be an offset. Those hardly change from row to row, and ends do.
    tails = {parts[1] for parts in map(_TIGHT_RANGE.split, sample) if len(parts) > 1}
    separator = _TIGHT_RANGE if len(tails) > 2 else _RANGE
    has_ranges = any(len(parts) > 1 and ":" in parts[0] for parts in map(separator.split, sample))
    return separator if has_ranges else None


def read_stamps(
    cells: Sequence[str], where: Where, known: DateOrder | None, chosen: DateOrder | None
) -> Stamps:
    """Read dates with or without a time of day. `known` is the publisher's order of dates, and `chosen` the user's."""
    if not DATE_AND_REST.fullmatch(cells[0]) and re.fullmatch(r"[\d.,]+", cells[0]):
        return _read_serials(cells, where)
    code_of_date: dict[str, int] = {}  # so that each distinct date is parsed once
    codes = np.empty(len(cells), dtype=np.int64)
    clocks = []
    for row, cell in enumerate(cells):
        found = DATE_AND_REST.fullmatch(cell if cell.isascii() else " ".join(cell.split()))
        if not found:
            raise InputError(f"{where(row)}: {cell[:40]!r} is not a date and time such as 2024-01-31 00:15")
        codes[row] = code_of_date.setdefault(found["date"], len(code_of_date))
        clocks.append(found["rest"] or "0:00")

    def where_first(code: int) -> str:
        return where(int(np.argmax(codes == code)))

    days = read_dates(list(code_of_date), known, chosen, where_first)
    seconds, marks = read_clocks(clocks, where)
    return Stamps(np.array(days, dtype=np.int64)[codes], seconds, marks)


def read_clocks(cells: Sequence[str], where: Where) -> tuple[Ints, Cells]:
    """Return each time of day as seconds after midnight, and its zone mark."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    parse = _fraction_of_a_day if _are_fractions(distinct) else _time_of_day
    seconds = []
    marks = []
    for code, text in enumerate(distinct):
        time = parse(text)
        if time is None:
            row = int(np.argmax(codes == code))
            raise InputError(f"{where(row)}: {text[:40]!r} is not a time of day such as 07:15")
        seconds.append(time.seconds)
        marks.append(time.mark)
    return np.array(seconds, dtype=np.int64)[codes], np.array(marks, dtype=object)[codes]


def read_ends(cells: Sequence[str]) -> tuple[Floats, set[str]]:
    """Return the times of day at which intervals end, with NaN where unreadable, and their zone marks.

    Their dates are ignored: SMARD's is a day out at the change to summer time.
    """
    clocks = np.array([_without_date(cell) for cell in cells], dtype=object)
    codes, distinct = pd.factorize(clocks)
    times = [_time_of_day(text) or _TimeOfDay(np.nan, "") for text in distinct]
    seconds = np.array([time.seconds for time in times], dtype=np.float64)
    return seconds[codes], {time.mark for time in times}


def _without_date(cell: str) -> str:
    found = DATE_AND_REST.fullmatch(cell)
    if not found:
        return cell
    return found["rest"] or "0:00"


def _are_fractions(texts: Sequence[str]) -> bool:
    """Return whether times of day are fractions of a day, as a spreadsheet stores them."""
    has_many_digits = any(len(text) > 4 for text in texts)  # 0.15 may be a quarter past midnight
    return has_many_digits and all(re.fullmatch(r"[01]|0[.,]\d+", text) for text in texts)


def _fraction_of_a_day(text: str) -> _TimeOfDay | None:
    minutes = round(float(text.replace(",", ".")) * 1440)
    return _TimeOfDay(60 * minutes, "")


def _time_of_day(text: str) -> _TimeOfDay | None:
    if len(text) > _LONGEST_CLOCK:
        return None
    found = _CLOCK.fullmatch(" ".join(text.split()))
    if not found:
        return None
    hour = int(found["hour"] or found["hh"])
    minute = int(found["minute"] or found["mm"] or 0)
    second_digits = found["second"] or found["ss"] or "0"
    second = round(float(second_digits.replace(",", ".")))
    if found["half_day"]:
        if hour > 12:
            return None
        hour %= 12
        if found["half_day"].lower() == "p":
            hour += 12
    seconds = 3600 * hour + 60 * minute + second
    if minute >= 60 or second > 60 or seconds > DAY_SECONDS:
        return None
    return _TimeOfDay(seconds, found["mark"] or "")


def _read_serials(cells: Sequence[str], where: Where) -> Stamps:
    """Read a spreadsheet's day numbers, or Unix times in seconds or milliseconds."""
    texts = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce")
    is_unix_time = numbers[0] > 1e8
    if is_unix_time:
        ticks_per_second = 1000 if numbers[0] > 1e11 else 1
        seconds = numbers / ticks_per_second
    else:
        seconds = (numbers - _SPREADSHEET_EPOCH) * float(DAY_SECONDS)
        at_whole_minutes = 60 * np.rint(seconds / 60)
        if np.all(np.abs(seconds - at_whole_minutes) < 5):  # the day numbers were rounded
            seconds = at_whole_minutes
    is_plausible = (seconds > 3e7) & (seconds < 7e9)  # from about 1971 to 2190
    if not is_plausible.all():
        row = int(np.argmin(is_plausible))
        raise InputError(f"{where(row)}: {cells[row][:40]!r} is not a date like those above it")
    days, after_midnight = np.divmod(np.rint(seconds).astype(np.int64), DAY_SECONDS)
    marks = np.full(len(cells), "UTC" if is_unix_time else "", dtype=object)
    return Stamps(days, after_midnight, marks)
