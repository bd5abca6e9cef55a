"""Dates and times that a table spreads over columns of year, month, day, hour and minute."""

import re

from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.table import Table

_PART_NAMES = {
    "year": "year|jahr|yyyy|yr",
    "month": "month|monat|mm|mon?",
    "day": "day|tag|dd|dy",
    "hour": "hour|stunde|hh|hr",
    "minute": "minute|min",
}


def with_whole_dates(table: Table) -> Table:
    """Return the table with the whole date in the year's column, and the whole time of day in the hour's."""
    places: dict[str, int] = {}
    for part, pattern in _PART_NAMES.items():
        for column in table.columns:
            if re.fullmatch(pattern, column.words):
                places.setdefault(part, column.index)
    if not (places.keys() >= {"year", "month", "day"} or places.keys() >= {"hour", "minute"}):
        return table

    def join(cells: list[str]) -> list[str]:
        texts = dict.fromkeys(_PART_NAMES, "")
        for part, index in places.items():
            texts[part] = cells[index].strip().removesuffix(".0")
        year, month, day, hour, minute = texts.values()
        if year.isdecimal() and len(year) == 4 and month and day.isdecimal():
            cells[places["year"]] = f"{year}-{month:0>2}-{day:0>2}"
            cells[places["month"]] = ""
            cells[places["day"]] = ""
        if hour.isdecimal() and minute.isdecimal():
            cells[places["hour"]] = f"{hour}:{minute:0>2}"
            cells[places["minute"]] = ""
        return cells

    return table.rewritten(join)


def was_emptied(table: Table, column: Column) -> bool:
    """Return whether a column held a part of a date that `with_whole_dates` has moved to another."""
    is_part = any(re.fullmatch(pattern, column.words) for pattern in _PART_NAMES.values())
    return is_part and not table.sample_of(column)
