"""The spellings of a date, and which of day and month comes first."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import Where
from grid_env.readers.history.options import DateOrder

_MONTHS = (
    "jan|jän",
    "feb",
    "mar|m.{1,2}r",
    "apr",
    "ma[yi]",
    "jun",
    "jul",
    "aug",
    "sep",
    "o[ck]t",
    "nov",
    "de[cz]",
)
_WORD = r"[^\W\d_]{3,9}\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? +)?"
_DATE = (
    r"\d{1,4}(?:\. ?|[/-])\d{1,2}(?:\. ?|[/-])\d{1,4}"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[ /-]?{_WORD},?[ /-]?\d{{1,4}}"
    rf"|{_WORD}[ /-]\d{{1,2}}(?:st|nd|rd|th)?,?[ /-]\d{{2,4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
)
# A date, then whatever follows it.
DATE_AND_REST = re.compile(
    rf"{_WEEKDAY}(?P<date>{_DATE})(?:t|[ ,_]+(?:- |at |um )?|$|(?<=\d{{8}}))(?P<rest>.*)", re.I | re.S
)
# The places of the year, the month and the day among a date's three numbers.
_ORDERS: dict[DateOrder, tuple[int, int, int]] = {
    "day-first": (2, 1, 0),
    "month-first": (2, 0, 1),
    "year-first": (0, 1, 2),
}
_EPOCH = date(1970, 1, 1)
_LONGEST_CELL = 99


def looks_like_date(cell: str) -> bool:
    """Return whether a cell is a date, alone or with a time of day, and nothing else."""
    if len(cell) > _LONGEST_CELL:
        return False
    found = DATE_AND_REST.fullmatch(cell)
    if not found:
        return False
    rest = found["rest"]
    holds_more_cells = re.search(r"[;\t|]", rest) or re.search(r",\S", cell[found.end("date") :])
    if holds_more_cells or (rest and not rest[0].isdigit()):
        return False
    return any(_day_number(found["date"], order) for order in _ORDERS)


def read_dates(
    texts: Sequence[str], known: DateOrder | None, chosen: DateOrder | None, where: Where
) -> list[int]:
    """Return the days since 1970 of a column's distinct dates, all read in one order.

    `known` is the order of a recognised layout, and `chosen` the user's. `where` names a date's line.
    """
    readings = _valid_readings(texts, where)
    for order in (known, chosen):
        if order in readings:
            return readings[order]
    _drop_unlikely(readings, texts)
    first, *others = readings.values()
    for other in others:
        if other != first:
            index = next(index for index, day in enumerate(first) if day != other[index])
            advice = " or ".join(f"`date_order={order}`" for order in readings)
            raise InputError(
                f"{where(index)}: the date {texts[index]!r} is ambiguous, and no other date shows whether "
                f"the day or the month comes first; give {advice}"
            )
    return first


def _valid_readings(texts: Sequence[str], where: Where) -> dict[DateOrder, list[int]]:
    """Return the days under each order that makes a date of every text."""
    attempts = {order: [_day_number(text, order) for text in texts] for order in _ORDERS}
    valid = {order: list(filter(None, days)) for order, days in attempts.items() if all(days)}
    if not valid:
        best = min(attempts.values(), key=lambda days: days.count(None))
        index = best.index(None)
        raise InputError(f"{where(index)}: {texts[index]!r} is not a date, or is not spelled like the others")
    return valid


def _drop_unlikely(readings: dict[DateOrder, list[int]], texts: Sequence[str]) -> None:
    """Remove the orders in which hardly anyone would spell dates like these."""
    spans = {order: max(days) - min(days) for order, days in readings.items()}
    # Few write 24/01/13 or 24.01.13 for a day in 2024, so that reading must bring the dates closer together.
    year_first_span = spans.pop("year-first", 0)
    has_hyphens = re.fullmatch(r"[\d-]+", texts[0])
    if spans and year_first_span >= min(spans.values()) and not has_hyphens:
        readings.pop("year-first", None)
    if "day-first" in readings and all("." in text for text in texts):
        readings.pop("month-first", None)


@lru_cache(maxsize=1024)
def _day_number(text: str, order: DateOrder) -> int | None:
    """Return a date as days since 1970, or None if it is no date in this order."""
    year, month, day = _year_month_day(text, order)
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    if not 1971 <= full_year <= 2200:
        return None
    try:
        return (date(full_year, month, int(day)) - _EPOCH).days
    except ValueError:
        return None


def _year_month_day(text: str, order: DateOrder) -> tuple[str, int, str]:
    """Return the digits of the year, the number of the month (0 for an unknown name), and the digits of the day."""
    numbers = re.findall(r"\d+", text)
    without_ordinals = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower())
    if word := re.search(r"[^\W\d_]{3,}", without_ordinals):
        named_month = next((number for number, name in enumerate(_MONTHS, 1) if re.match(name, word[0])), 0)
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return year, named_month, day
    if len(numbers) == 1:
        numbers = [text[:4], text[4:6], text[6:]]
    if len(numbers[0]) == 4:
        order = "year-first"
    year, month, day = (numbers[place] for place in _ORDERS[order])
    return year, int(month), day
