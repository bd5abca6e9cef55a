"""Reading the chosen columns of one table, each into a `Source`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from grid_env._util.array_types import Floats, Ints
from grid_env._util.clock import spell_time
from grid_env._util.exceptions import InputError
from grid_env.history.record import FORECAST, LOAD, Source
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.columns.areas import area_in
from grid_env.readers.history.columns.candidates import Choice
from grid_env.readers.history.options import EVERY, Overlap, ReadOptions
from grid_env.readers.history.sources.parts import split_parts, sum_of_parts
from grid_env.readers.history.sources.planning import ReadingPlan
from grid_env.readers.history.sources.row_choice import check_one_area, distinct_cells, rows_of_area
from grid_env.readers.history.sources.values import find_unit, read_values
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.times.intervals import interval_lengths
from grid_env.readers.history.times.placing import Times, on_schedule, read_times
from grid_env.readers.history.times.split_dates import was_emptied


def read_sources(plan: ReadingPlan, options: ReadOptions) -> Iterator[Source]:
    """Yield each chosen column of a table, in MW and in UTC."""
    if not plan.choices:
        return
    value_indices = [choice.column.index for choice in plan.choices]
    label_indices = [choice.column.series.column_index for choice in plan.choices if choice.column.series]
    taken = {*value_indices, *label_indices, *plan.time.indices}
    other_columns = [column for column in plan.table.columns if column.name and column.index not in taken]
    body = _read_body(plan, value_indices, label_indices, options)
    if options.errors_of == "wind":
        _check_is_wind(plan, other_columns)
    unread = tuple(column.name for column in other_columns if not was_emptied(plan.table, column))

    for series in dict.fromkeys(choice.column.series for choice in plan.choices):
        rows = body.select(body.rows_of(series)) if series else body
        if not len(rows.lines):
            continue
        choices = [choice for choice in plan.choices if choice.column.series == series]
        for source in _read_series(plan, rows, choices, other_columns, options):
            yield replace(source, unread=unread)


def _read_body(
    plan: ReadingPlan, value_indices: list[int], label_indices: list[int], options: ReadOptions
) -> Body:
    other_indices = [column.index for column in plan.time.used] + label_indices
    if plan.area:
        other_indices.append(plan.area.index)
    body = plan.table.read(plan.time.key.index, value_indices, other_indices)
    if plan.area and options.area is not None and options.area != EVERY:
        body = rows_of_area(body, plan.area, options.area)
    if not len(body.lines):
        raise InputError("holds no data rows")
    return body


def _check_is_wind(plan: ReadingPlan, other_columns: list[Column]) -> None:
    """Refuse columns that name no subject, beside one that says on every row that it is not wind."""
    if any(names.subject_of(choice.column.words) for choice in plan.choices):
        return
    for column in other_columns:
        if column in plan.where_columns or not names.KIND.search(column.words):
            continue
        kinds = distinct_cells(plan.table, plan.time, column)
        if len(kinds) != 1:
            continue
        text = words(kinds[0])
        if names.NOT_WIND.search(text) and "wind" not in text:
            raise InputError(f"holds {kinds[0][:40]!r} and not wind, according to its column {column.name!r}")


def _read_series(
    plan: ReadingPlan, body: Body, choices: list[Choice], other_columns: list[Column], options: ReadOptions
) -> Iterator[Source]:
    """Yield the sources of some rows. Their parts are added up, unless every farm is asked for."""
    parts = split_parts(plan, body, other_columns, options)
    if len(parts) == 1 and plan.area and plan.area not in plan.where_columns and options.area != EVERY:
        check_one_area(body, plan.area)
    sources_by_part = {label: _read_part(plan, rows, choices, options) for label, rows in parts.items()}
    for index, choice in enumerate(choices):
        of_choice = {label: sources[index] for label, sources in sources_by_part.items()}
        if options.farm == EVERY and len(parts) > 1 and choice.quantity != LOAD:
            yield from (replace(source, part=label) for label, source in of_choice.items())
        else:
            yield sum_of_parts(of_choice)


def _read_part(plan: ReadingPlan, body: Body, choices: list[Choice], options: ReadOptions) -> list[Source]:
    """Return a source for each choice, from rows that have each time about once."""
    values = np.array([read_values(plan, body, choice.column, options) for choice in choices])
    filler = ~np.nan_to_num(values).any(axis=0)
    times = read_times(plan.table, body, plan.time, plan.publisher, options, filler, values)
    times = on_schedule(times, body)
    return [
        _source(plan, body, times, choice, values[index], options) for index, choice in enumerate(choices)
    ]


def _source(
    plan: ReadingPlan, body: Body, times: Times, choice: Choice, row_values: Floats, options: ReadOptions
) -> Source:
    slots = _Slots(body, times)
    starts, lengths = slots.intervals()
    values = slots.one_value_each(row_values, choice.column, options.overlap)
    filled = ~np.isnan(values)
    starts = starts[filled]
    lengths = lengths[filled]
    if choice.quantity == FORECAST and not times.at_ends and _are_hourly(starts):
        lengths = np.maximum(lengths, 3600)  # an hourly forecast may stand on each hour's first row only

    notes = [*plan.notes, *body.notes, *times.notes]
    if choice.note:
        notes.append(choice.note)
    if times.at_ends:
        notes.append("the times mark the intervals' ends")
    if slots.repeats:
        notes.append(f"{slots.repeats:,} row(s) repeat an earlier time")
    unit = find_unit(plan, choice.column, options)
    return Source(
        path=plan.path,
        publisher=plan.publisher.name,
        quantity=choice.quantity,
        part=choice.part,
        column=choice.column.name,
        unit=unit.describe(),
        zone=times.zone,
        zone_reason=times.zone_reason,
        start_seconds=starts,
        length_seconds=lengths,
        values_mw=unit.to_mw(values[filled], lengths),
        notes=tuple(notes),
        area=body.cells[plan.area.index][0] if plan.area else area_in(choice.column.heading),
        linear=plan.publisher.by_farm and choice.quantity == FORECAST,
        heading=choice.column.heading,
        named=choice.named,
        kind=options.errors_of,
        guessed_encoding=plan.table.sheet.guessed_encoding,
    )


def _are_hourly(starts: Ints) -> bool:
    if len(starts) <= 2:
        return False
    spacing = np.diff(starts)
    return bool(np.all(spacing % 3600 == 0) and np.mean(spacing == 3600) > 0.9)


class _Slots:
    """The distinct times of a body's rows, in rising order. Several rows may fall into one slot."""

    def __init__(self, body: Body, times: Times) -> None:
        self._times = times
        self._placed = ~np.isnan(times.utc)
        if not self._placed.any():
            raise InputError(f"holds no row that can be placed in time: {'; '.join(times.notes)}")
        self._lines = body.lines[self._placed]
        self._utc, self._first_rows, self._slot_of_row = np.unique(
            times.utc[self._placed].astype(np.int64), return_index=True, return_inverse=True
        )
        self.repeats = len(self._lines) - len(self._utc)

    def intervals(self) -> tuple[Ints, Ints]:
        """Return when each slot's interval starts, and how many seconds it lasts."""
        stated = self._times.stated_seconds
        if stated is not None:
            stated = stated[self._placed][self._first_rows]
        first_lines = self._lines[self._first_rows]
        lengths = interval_lengths(self._utc, stated, lambda slot: f"line {first_lines[slot]}")
        if not self._times.at_ends:
            return self._utc, lengths
        # Each length reaches to the next time. Where that is an end, the length is the next row's.
        lengths[1:] = np.where(np.diff(self._utc) == lengths[:-1], lengths[:-1], lengths[1:])
        return self._utc - lengths, lengths

    def one_value_each(self, row_values: Floats, column: Column, overlap: Overlap) -> Floats:
        """Return each slot's value. Rows that disagree are refused, unless `overlap` chooses among them."""
        values = row_values[self._placed]
        by_slot = pd.Series(values).groupby(self._slot_of_row)
        kept = by_slot.last().to_numpy() if overlap == "last" else by_slot.first().to_numpy()
        disagreeing = np.flatnonzero(np.abs(values - kept[self._slot_of_row]) > 0)
        if overlap == "refuse" and len(disagreeing):
            row = disagreeing[0]
            slot = self._slot_of_row[row]
            earlier = np.flatnonzero((self._slot_of_row == slot) & ~np.isnan(values))[0]
            raise InputError(
                f"lines {self._lines[earlier]} and {self._lines[row]} are both for {spell_time(self._utc[slot])} "
                f"and disagree in {column.name!r} ({values[earlier]:g} and {values[row]:g}); if the clocks "
                "change there, give the right `timezone`, else choose with `overlap=first` or `overlap=last`"
            )
        return kept
