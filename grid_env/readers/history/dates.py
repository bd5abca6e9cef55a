"""The spellings of a date, and which of day and month comes first."""

import re
from collections.abc import Callable, Sequence
from datetime import date

from grid_env._util.exceptions import InputError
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
DATE_AND_REST = re.compile(rf"{_WEEKDAY}({_DATE})(?:t|[ ,_]+(?:- |at |um )?|$|(?<=\d{{8}}))(.*)", re.I | re.S)
_ORDERS: dict[DateOrder, tuple[int, int, int]] = {
    "day-first": (2, 1, 0),
    "month-first": (2, 0, 1),
    "year-first": (0, 1, 2),
}
_EPOCH = date(1970, 1, 1)


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date, alone or with a time of day, and nothing else."""
    found = DATE_AND_REST.fullmatch(cell) if len(cell) < 100 else None
    if not found or re.search(r"[;\t|]|,\S", found[2]) or re.search(r",\S", cell[found.end(1) :]):
        return False
    return (not found[2] or found[2][0].isdigit()) and any(_days(found[1], order) for order in _ORDERS)


def read_dates(
    texts: Sequence[str], known: DateOrder | None, chosen: DateOrder | None, where: Callable[[int], str]
) -> list[int]:
    """Days since 1970 for a column's distinct dates, all read in one order.

    `known` is the order of a recognised layout, and `chosen` the user's. `where` names a date's line.
    """
    readings = {order: [_days(text, order) for text in texts] for order in _ORDERS}
    valid = {order: [day for day in days if day] for order, days in readings.items() if all(days)}
    if not valid:
        best = min(readings.values(), key=lambda days: days.count(None))
        index = best.index(None)
        raise InputError(f"{where(index)}: {texts[index]!r} is not a date, or is not spelled like the others")
    for order in (known, chosen):
        if order in valid:
            return valid[order]
    spans = {order: max(days) - min(days) for order, days in valid.items()}
    # Few write 24/01/13 or 24.01.13 for a day in 2024, so that reading must earn its place.
    year_first = spans.pop("year-first", 0)
    if spans and year_first >= min(spans.values()) and not re.fullmatch(r"[\d-]+", texts[0]):
        valid.pop("year-first", None)
    if "day-first" in valid and all("." in text for text in texts):
        valid.pop("month-first", None)
    first, *others = valid.values()
    for other in others:
        if other != first:
            index = next(i for i, day in enumerate(first) if day != other[i])
            options = " or ".join(f"`date_order={order}`" for order in valid)
            raise InputError(
                f"{where(index)}: the date {texts[index]!r} is ambiguous, and no other date shows whether "
                f"the day or the month comes first; give {options}"
            )
    return first


def _days(text: str, order: DateOrder) -> int | None:
    parts = re.findall(r"\d+", text)
    word = re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    if word:
        month = next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, word[0])), 0)
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
    else:
        if len(parts) == 1:
            parts = [text[:4], text[4:6], text[6:]]
        year, number, day = (parts[index] for index in _ORDERS["year-first" if len(parts[0]) == 4 else order])
        month = int(number)
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        return (date(full_year, month, int(day)) - _EPOCH).days if 1971 <= full_year <= 2200 else None
    except ValueError:
        return None
