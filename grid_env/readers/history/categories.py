"""Long tables, which have several rows for one time: choosing among them, and adding up what is left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from grid_env._util.exceptions import InputError
from grid_env.history.record import Source
from grid_env.readers.history import names
from grid_env.readers.history.numbers import looks_like_number
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.table import Body, Column, Table
from grid_env.readers.history.time_columns import TimeColumns
from grid_env.readers.history.wording import example_of, listed

MAX_PARTS = 200
EVERY = "*"
_REPEATED_BY_THE_CLOCK = 12  # times, in the autumn hour


def chosen_rows(table: Table, time: TimeColumns, options: ReadOptions) -> tuple[Table, list[Column]]:
    """The rows that `where` asks for, and the columns that it named."""
    wanted = {
        column: values
        for name, values in options.conditions().items()
        for column in table.columns
        if column.is_called(name)
    }
    filters = {
        column.index: set(map(_plain, values)) for column, values in wanted.items() if EVERY not in values
    }
    if filters:
        cells = table.read(time.key.index, [], list(filters)).cells
        for column, values in wanted.items():
            held = pd.unique(cells.get(column.index, np.array([EVERY])))
            if unknown := [value for value in values if _plain(value) not in {EVERY, *map(_plain, held)}]:
                raise InputError(f"`where`: no row has {unknown[0]!r} in {_listed(column, held)}")
        table = table.rewritten(
            lambda row: row if all(_plain(row[i]) in each for i, each in filters.items()) else None
        )
        if not table.sample:
            raise InputError("`where`: no row meets all of its conditions")
    return table, list(wanted)


def _plain(value: str) -> str:
    return " ".join(value.casefold().split())


def _listed(column: Column, values: Sequence[str] | np.ndarray) -> str:
    return f"{column.name!r} ({listed(values)})"


def split_parts(
    table: Table, time: TimeColumns, body: Body, others: list[Column], options: ReadOptions, chosen: bool
) -> list[tuple[str, Body]]:
    """The body's parts by name: one, unless it has several rows for a time, which `where` has left and which add up."""
    times = time.numbered(body)
    rows_a_time = np.bincount(times)
    repeated = np.count_nonzero(rows_a_time > 1)
    if repeated <= max(_REPEATED_BY_THE_CLOCK, len(rows_a_time) // 500) and 2 * repeated < len(rows_a_time):
        return [("", body)]
    whole = table.read(time.key.index, [], [column.index for column in others])
    rows, texts, numbers = (
        np.isin(whole.lines, body.lines),
        dict[Column, pd.Series](),
        dict[Column, pd.Series](),
    )
    for column in others:
        cells = pd.Series(whole.cells[column.index][rows])
        values = cells.unique()
        is_text = not all(looks_like_number(value) or len(value) < 2 for value in values[:50])
        if (is_text or len(values) <= rows_a_time.max()) and 2 * (
            cells.groupby(times).nunique() > 1
        ).sum() > repeated:
            (texts if is_text or names.PART.search(column.words) else numbers)[column] = cells
    categories = texts or numbers
    if not categories:
        return [("", body)]  # the same rows again, or revisions of them
    differences = "; ".join(_listed(column, cells.unique()) for column, cells in categories.items())
    verdicts = {
        column: _add_up(table, column, cells.unique(), options) for column, cells in categories.items()
    }
    parts = {column: cells for column, cells in categories.items() if verdicts[column]}
    # A category of unknown meaning is harmless where the parts alone tell the rows apart.
    apart = parts and pd.MultiIndex.from_arrays([times, *parts.values()]).duplicated().mean() < 0.01
    kinds = [
        column for column, verdict in verdicts.items() if verdict is False or (verdict is None and not apart)
    ]
    if kinds or not chosen:
        column = (kinds or list(categories))[0]
        option = table.option_for(column)
        option = str(column.index + 1) if "=" in option else option
        example = f"`where={option}={example_of(categories[column].unique())}`"
        if kinds:
            advice = (
                f"Rows that differ in {column.name!r} are not parts of one quantity, so they cannot be added up. "
                f"Choose one, as with {example}"
            )
        else:
            advice = (
                f"The regions that you choose are added up. Choose one or more, as with {example} or all "
                f"with `where={option}={EVERY}`"
            )
        raise InputError(f"has several rows for one time, which differ in {differences}. {advice}")
    codes, labels = pd.factorize(pd.Series([" / ".join(each) for each in zip(*parts.values(), strict=True)]))
    if len(labels) > MAX_PARTS:
        raise InputError(
            f"has {len(labels):,} parts to add up, beyond the limit of {MAX_PARTS}: {differences}"
        )
    return [(label, body.select(codes == code)) for code, label in enumerate(labels)]


def _add_up(table: Table, column: Column, values: np.ndarray, options: ReadOptions) -> bool | None:
    """Whether the rows of these values are parts of one quantity. None where the names do not say."""
    texts = [names.words(value) for value in values]
    if any(names.TOTALS.search(text) or text == "all" for text in texts):
        return False
    if {names.subject_of(text) for text in texts} == {"onshore", "offshore"}:
        return options.wind == "total"
    if any(map(names.SOURCE.search, texts)) or len({names.role_of(text) for text in texts}) > 1:
        return False
    if column.words == "name" and any(other.words == "ptid" for other in table.columns):
        return True  # NYISO's zones
    return bool(names.PART.search(column.words)) or None


def summed(parts: list[tuple[str, Source]]) -> Source:
    """One quantity from its parts. A time that any of them lacks is a gap."""
    (_, first), filled = parts[0], [(label, source) for label, source in parts if len(source.values_mw)]
    if len(parts) == 1 or not filled:
        return first
    table = pd.concat(
        [pd.Series(source.values_mw, [source.start_seconds, source.length_seconds]) for _, source in filled],
        axis=1,
    ).sort_index()
    whole = table.dropna()
    total = whole.sum(axis=1).round(9)
    for (label, _), (_, values) in zip(filled, whole.items(), strict=True):
        if len(filled) > 2 and total.any() and np.abs(2 * values - total).sum() < 0.005 * total.abs().sum():
            raise InputError(
                f"{label!r} is the sum of the other rows of its time; choose it, or them, with `where`"
            )
    labels = ", ".join(label[:40] for label, _ in filled[:10]) + " and more" * (len(filled) > 10)
    notes = [f"summed {len(filled)} parts for each time: {labels}"]
    notes += [f"{len(table) - len(whole):,} time(s) lack one of the parts, and are gaps"] * (
        len(whole) < len(table)
    )
    notes += [
        f"left out {label!r}, which has no values" for label, source in parts if not len(source.values_mw)
    ]
    starts, lengths = (total.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    return replace(
        first,
        start_seconds=starts,
        length_seconds=lengths,
        values_mw=total.to_numpy(),
        notes=(*first.notes, *notes),
        area="",
    )
