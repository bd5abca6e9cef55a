"""Several columns for one quantity: rivals, or one series whose name changes in mid-file."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.exceptions import InputError
from grid_env.readers.history import names
from grid_env.readers.history.numbers import looks_like_number
from grid_env.readers.history.table import Column, Table
from grid_env.readers.history.time_columns import TimeColumns
from grid_env.readers.history.wording import listed, offers

_LONG_STRETCH = 24  # times in a row. Fewer, inside a series, are a patch on a gap.
_GENERAL = {"actual", "aggregated", "measured", "generation", "power", "wind", "forecast", "day", "ahead"}
_ISSUED_AT = re.compile(r"\(?\b\d\d? ?(h ?\d*|:\d\d|[ap]m)\b\)?")


def day_ahead(columns: list[Column]) -> list[Column]:
    """Forecasts, less the revised ones and those that only add an hour of issue to another's name."""
    columns = [column for column in columns if not names.REVISED.search(column.words)] or columns
    texts = {column.words for column in columns}
    return [
        column
        for column in columns
        if " ".join(_ISSUED_AT.sub(" ", column.words).split()) not in texts - {column.words}
    ]


def one_series(
    table: Table,
    time: TimeColumns,
    columns: list[Column],
    others: list[Column],
    label: str,
    *,
    optional: bool = False,
) -> list[Column]:
    """The columns that make up a quantity: the one candidate, and those that go on with it under a like name.

    `others` are the remaining columns whose names do not rule the quantity out. An `optional` one may be left unread.
    """
    first, *rivals = columns
    later = continuations(table, time, first, rivals + others)
    option = f"{label}_column"
    if any(column not in later for column in rivals):
        advice = offers(option, [table.option_for(column) for column in columns])
        if optional:
            advice += f" or, to read none of them, `{option}=none`"
        headings = listed((column.heading for column in columns), 40, " and ")
        raise InputError(f"{headings} could each be the {label}; choose with {advice}")
    if any(_own_words(column) != _own_words(first) for column in later):
        advice = " ".join(f"`{option}={table.option_for(column)}`" for column in (first, *later))
        raise InputError(
            f"the {label} in {first.name!r} seems to go on in {later[0].name!r}; give {advice} to read them as "
            "one series, or one of them to read that alone"
        )
    return [first, *later]


def continuations(table: Table, time: TimeColumns, column: Column, others: Sequence[Column]) -> list[Column]:
    """Those of `others` that hold numbers for a stretch of time in which `column` holds none, and hardly beside it."""
    others = [other for other in others if other.series or not _side_by_side(table, column, other)]
    if not others:
        return []
    own, *theirs = _filled_times(table, time, [column, *others])
    return [other for other, filled in zip(others, theirs, strict=True) if _takes_over(own, filled)]


def _side_by_side(table: Table, one: Column, other: Column) -> bool:
    """Whether nearly all the first rows fill both, which spares a walk through the file."""
    rows = [cells for _, cells in table.sample if len(cells) > max(one.index, other.index)]
    both = sum(looks_like_number(cells[one.index]) and bool(cells[other.index]) for cells in rows)
    return both > 0.9 * len(table.sample)


def _filled_times(table: Table, time: TimeColumns, columns: list[Column]) -> list[NDArray[np.bool_]]:
    """For each column, whether it has a number at each of the table's distinct times."""
    picking = [column.series[0] for column in columns if column.series]
    body = table.read(time.key.index, [], [*(column.index for column in (*time.used, *columns)), *picking])
    times = time.numbered(body)
    filled = []
    for column in columns:
        codes, texts = pd.factorize(body.cells[column.index])
        rows = np.array([looks_like_number(text) for text in texts], dtype=bool)[codes]
        if column.series:
            rows &= body.cells[column.series[0]] == column.series[1]
        filled.append(np.bincount(times, rows) > 0)
    return filled


def _takes_over(own: NDArray[np.bool_], other: NDArray[np.bool_]) -> bool:
    alone = other & ~own
    if not own.any() or 2 * np.sum(own & other) >= min(own.sum(), other.sum()):
        return False
    first, last = np.flatnonzero(own)[[0, -1]]
    stretch = np.bincount(np.cumsum(own), alone).max()
    return bool(alone[:first].any() or alone[last:].any() or stretch >= _LONG_STRETCH)


def _own_words(column: Column) -> set[str]:
    text = names.without_unit(names.words(f"{column.group} {column.name}"))
    return set(re.findall(r"\w+", text)) - _GENERAL
