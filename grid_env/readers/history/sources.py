"""One file's quantities, in MW and UTC."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grid_env._util.clock import spell_time
from grid_env._util.exceptions import BudgetError, InputError
from grid_env.history.record import FORECAST, LOAD, Source
from grid_env.readers.history import names
from grid_env.readers.history.areas import area_in
from grid_env.readers.history.categories import EVERY, chosen_rows, split_parts, summed
from grid_env.readers.history.columns import Choice, choose_columns
from grid_env.readers.history.containers import Part, open_parts
from grid_env.readers.history.dates import looks_like_date
from grid_env.readers.history.intervals import interval_lengths, unscheduled
from grid_env.readers.history.numbers import looks_like_number, read_numbers, shown_decimal
from grid_env.readers.history.options import Decimal, ReadOptions
from grid_env.readers.history.publishers import Publisher, recognise
from grid_env.readers.history.sheets import NoTableError, Sheet
from grid_env.readers.history.table import Body, Column, Table, find_table
from grid_env.readers.history.time_columns import DATE_PARTS, TimeColumns, find_time_columns, with_whole_dates
from grid_env.readers.history.times import Times, read_times
from grid_env.readers.history.wording import example_of, listed

_MW_PER_UNIT = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_MAX_SERIES = 200
_LEAST_DATED = 12  # rows, from which a sheet is taken for data


@dataclass(frozen=True)
class Plan:
    """What is to be read from a file, as far as its first rows show."""

    path: Path
    table: Table
    publisher: Publisher
    time: TimeColumns
    area: Column | None
    choices: list[Choice]
    chosen_by: tuple[Column, ...] = ()  # the columns that `where` names
    notes: tuple[str, ...] = ()


def plan_file(path: Path, options: ReadOptions) -> Plan:
    """For a file of one table."""
    return plan_parts(open_parts(path, options), options)[0]


def plan_parts(parts: Iterable[Part], options: ReadOptions) -> list[Plan]:
    """Every table of a file that holds wind or load. Of a workbook's several, those that `sheet` names."""
    plans: list[Plan] = []
    refusals: list[tuple[int, str, InputError]] = []
    for path, sheets in (parts := list(parts)):
        member = path.name if len(parts) > 1 else ""
        if isinstance(sheets, InputError):
            refusals.append((0, member, sheets))
            continue
        own, named = [], [sheet for sheet in sheets if sheet.name.casefold() in options.sheets]
        if options.sheets and len(sheets) > 1 and not named:
            known = listed((sheet.name for sheet in sheets), 20)
            raise InputError(f"`sheet`: there is no sheet {options.sheets[0]!r}, only {known}")
        for sheet in sheets:
            label = " ".join(filter(None, [member, f"sheet {sheet.name!r}" * bool(sheet.name)]))
            try:
                if named and sheet not in named:
                    raise NoTableError("it was not asked for")
                own.append(_plan_sheet(path, sheet, options))
            except InputError as error:
                cause = type(error)(f"{label}: {error}" if label else str(error))
                # What has no dates of its own is a note or a legend. Any other trouble may hide data.
                if isinstance(error, BudgetError) or sheet in named or not _is_aside(sheet, error):
                    raise cause from None
                refusals.append((len(sheet.head()), label, error))
        holding = [plan.table.sheet.name for plan in own if plan.choices]
        if len(holding) > 1 and not named:
            raise InputError(
                f"the sheets {listed(holding, 20, ' and ')} each hold data; choose one or more, as with "
                f"`sheet={example_of(holding)}`"
            )
        plans += own
    if not plans:
        _, label, cause = max(
            refusals, key=lambda refusal: refusal[0], default=(0, "", NoTableError("is empty"))
        )
        raise type(cause)(f"{label}: {cause}" if label else str(cause))
    notes = tuple(f"left out {label}: {str(cause).partition(';')[0][:120]}" for _, label, cause in refusals)
    plans.sort(key=lambda plan: not plan.choices)  # the notes go with a table that is read
    return [replace(plans[0], notes=notes), *plans[1:]]


def _is_aside(sheet: Sheet, error: InputError) -> bool:
    """Whether a sheet can be passed over: it has no run of dates, or names columns and none of them is ours."""
    if isinstance(error, NoTableError) and not str(error).startswith("has no header"):
        return True
    return (
        bool(sheet.name) and sum(any(map(looks_like_date, cells)) for _, cells in sheet.head()) < _LEAST_DATED
    )


def _plan_sheet(path: Path, sheet: Sheet, options: ReadOptions) -> Plan:
    table = with_whole_dates(find_table(sheet))
    publisher, time = recognise(table), find_time_columns(table, options)
    table, chosen_by = chosen_rows(table, time, options)
    columns = [
        c for c in table.columns if c.name and c not in (*time.used, *time.unused) and not _emptied(table, c)
    ]
    area = next((column for column in columns if _names_area(column)), None)
    columns = [column for column in columns if column != area]
    for series in columns:
        if names.SERIES.fullmatch(series.words) and (long := _long_columns(table, time, series, columns)):
            columns = long
            break
    columns = [column for column in columns if column not in chosen_by]
    choices = choose_columns(path, table, columns, publisher, options)
    return Plan(path, table, publisher, time, area, choices, tuple(chosen_by))


def _names_area(column: Column) -> bool:
    is_value = names.role_of(column.words) or names.subject_of(column.words) not in (None, "other")
    return bool(names.AREA.fullmatch(column.words)) and not is_value


def _emptied(table: Table, column: Column) -> bool:
    """Whether it is a part of a date, which now stands whole in another column."""
    return any(re.fullmatch(part, column.words) for part in DATE_PARTS) and not table.sample_of(column)


def _long_columns(table: Table, time: TimeColumns, series: Column, columns: list[Column]) -> list[Column]:
    """A long table has a row for each time and series. Each series then counts as columns of its own."""
    labels = pd.unique(table.read(time.key.index, [], [series.index]).cells[series.index])[:_MAX_SERIES]
    if not any(names.subject_of(text) or names.role_of(text) for text in map(names.words, labels)):
        return []
    values = [c for c in columns if names.unit_of(c.words) or any(map(looks_like_number, table.sample_of(c)))]
    return [
        Column(column.index, f"{label} {column.name}", column.group, (series.index, label))
        for label in labels
        for column in values
    ]


def read_sources(plan: Plan, options: ReadOptions) -> Iterator[Source]:
    """Each chosen column of a file, in MW and in UTC."""
    table, time, values = plan.table, plan.time, [choice.column.index for choice in plan.choices]
    if not values:
        return
    picking = [choice.column.series[0] for choice in plan.choices if choice.column.series]
    timing = [column.index for column in (*time.used, *time.unused)]
    others = [
        column for column in table.columns if column.name and column.index not in (*values, *picking, *timing)
    ]
    body = table.read(time.key.index, values, [*(c.index for c in (*time.used, plan.area) if c), *picking])
    if plan.area and options.area not in (None, EVERY):
        body = _one_area(body, plan.area, options.area)
    if not len(body.lines):
        raise InputError("holds no data rows")
    if options.errors_of == "wind":
        _check_is_wind(plan, others)
    for series in dict.fromkeys(choice.column.series for choice in plan.choices):
        rows = body.select(body.cells[series[0]] == series[1]) if series else body
        if not len(rows.lines):
            continue
        choices = [choice for choice in plan.choices if choice.column.series == series]
        parts = split_parts(table, time, rows, others, options, bool(plan.chosen_by) or options.farm == EVERY)
        if len(parts) == 1 and plan.area not in (None, *plan.chosen_by) and options.area != EVERY:
            _one_area(rows, plan.area, None)
        read = [
            [(label, source) for source in _read_part(plan, part, choices, options)] for label, part in parts
        ]
        unread = tuple(column.name for column in others if not _emptied(table, column))
        for each in zip(*read, strict=True):
            if options.farm == EVERY and len(each) > 1 and each[0][1].quantity != LOAD:
                yield from (replace(source, part=label, unread=unread) for label, source in each)
            else:
                yield replace(summed(list(each)), unread=unread)


def _read_part(plan: Plan, rows: Body, choices: list[Choice], options: ReadOptions) -> Iterator[Source]:
    numbers = [_read_column(plan, rows, choice.column, options) for choice in choices]
    filler = np.count_nonzero(np.nan_to_num(numbers), axis=0) == 0
    times = read_times(plan.table, rows, plan.time, plan.publisher, options, filler, np.array(numbers))
    for choice, column in zip(choices, numbers, strict=True):
        yield _source(plan, rows, times, choice, column, options)


def _check_is_wind(plan: Plan, others: list[Column]) -> None:
    """Refuse columns that name no source, beside one that says on every row that it is not wind."""
    if not any(names.subject_of(choice.column.words) for choice in plan.choices):
        for column in (
            column for column in others if column not in plan.chosen_by and names.KIND.search(column.words)
        ):
            cells = plan.table.read(plan.time.key.index, [], [column.index]).cells[column.index]
            if (
                len(held := pd.unique(cells)) == 1
                and names.SOURCE.search(text := names.words(held[0]))
                and "wind" not in text
            ):
                raise InputError(
                    f"holds {held[0][:40]!r} and not wind, according to its column {column.name!r}"
                )


def _one_area(body: Body, column: Column | None, wanted: str | None) -> Body:
    if column is None:
        return body
    areas = [area for area in pd.unique(body.cells[column.index]) if area]
    fitting = areas
    if wanted is not None:
        spelled = [(area, [area.casefold(), *re.split(r" ?[|()]", area.casefold())]) for area in areas]
        fitting = [area for area, spellings in spelled if wanted.casefold() in spellings]
        fitting = [wanted] if wanted in fitting else fitting
    if areas and len(fitting) != 1:
        raise InputError(
            f"column {column.name!r} holds {listed(areas)}; choose one of them, as with `area={example_of(areas)}`"
        )
    return body.select(body.cells[column.index] == fitting[0]) if len(areas) > 1 else body


def _unit(plan: Plan, column: Column, options: ReadOptions) -> tuple[str, str]:
    """A column's unit, and where it comes from unless that is the header."""
    if names.ODD_UNIT.search(column.words):
        if options.unit:
            return options.unit, " (from `unit`)"
        raise InputError(f"column {column.name!r} is not in a plain unit of power or energy; give `unit`")
    if unit := names.unit_of(column.words) or names.unit_of(names.words(column.group)):
        return unit, ""
    for other in plan.table.columns:
        if other.words in ("unit", "units", "einheit"):
            stated = {names.unit_of(names.words(cell)) for cell in plan.table.sample_of(other)}
            if len(stated) == 1 and (unit := stated.pop()):
                return unit, f" (from column {other.name!r})"
    if options.unit:
        return options.unit, " (from `unit`)"
    if unit := names.unit_of(names.words(re.sub(r"\d[\d.,]* ?[kMG]W\b", "", plan.table.title))):
        return unit, " (from the title)"
    for other in (choice.column for choice in plan.choices):
        if (unit := names.unit_of(other.words)) not in (None, "MW"):
            raise InputError(
                f"column {column.name!r} has no unit, and {other.name!r} is in {unit}; give `unit`"
            )
    return "MW", " (assumed; `unit` sets another)"


def _read_column(plan: Plan, body: Body, column: Column, options: ReadOptions) -> NDArray[np.float64]:
    cells = body.cells[column.index]

    def where(row: int) -> str:
        return f"line {body.lines[row]}, column {column.name!r}"

    # An English spreadsheet takes SMARD's 1.200 for a decimal and saves it as 1.2, beside 1.242 and 924.
    if plan.publisher.decimal == "comma" and options.decimal != "point" and shown_decimal(cells) == "point":
        for row in (row for row, cell in enumerate(cells) if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell)):
            raise InputError(
                f"{where(row)}: in {plan.publisher.name}'s files the point in {cells[row]!r} separates "
                "thousands, but other cells have decimal points; download the file again, or give "
                "`decimal=point` if they all do"
            )
    return read_numbers(
        cells, where, partial(_settle_decimal, plan, body, _unit(plan, column, options)[0], options)
    )


def _settle_decimal(
    plan: Plan, body: Body, unit: str, options: ReadOptions, texts: list[str]
) -> Decimal | None:
    """The decimal mark of a column that holds only whole numbers and ones like 1.242."""
    times = {column.index for column in (*plan.time.used, *plan.time.unused)}
    cells = {cell for _, row in plan.table.sample for index, cell in enumerate(row) if index not in times}
    cells.update(*(body.cells[choice.column.index] for choice in plan.choices))
    point = any("." in text for text in texts)
    as_decimals: Decimal = "point" if point else "comma"
    shown, usual = shown_decimal(cells), plan.publisher.decimal
    # SMARD marks thousands and never gives three decimals. A file that disagrees has been through a program.
    if usual and usual != as_decimals and shown in (None, usual):
        return usual
    if shown and not (usual and shown != usual):
        return shown
    if options.decimal:
        return options.decimal
    if unit[0] in "GT":  # as thousands, it would be terawatts
        return as_decimals
    # Between commas 250.125 is not 250 GW, unless smaller numbers lack the point, as they would with thousands.
    uniform = all("." in text or text == "0" for text in texts)
    large = unit[0] == "M" and any(re.fullmatch(r"[2-9]\d\d\.\d{3}", cell) for cell in cells)
    return "point" if uniform and large and plan.table.sheet.separator == "," else None


def _on_schedule(times: Times, body: Body) -> Times:
    """Return the times without those of the rows that lie between the file's regular ones, and with a note of it."""
    if times.stated_seconds is not None:
        return times
    distinct = np.unique(times.utc[~np.isnan(times.utc)]).astype(np.int64)
    extra = np.isin(times.utc, distinct[unscheduled(distinct)])
    if not extra.any():
        return times
    note = (
        f"left out {extra.sum():,} row(s) between the file's regular times, first line {body.lines[extra][0]}"
    )
    return replace(times, utc=np.where(extra, np.nan, times.utc), notes=(*times.notes, note))


def _source(
    plan: Plan, body: Body, times: Times, choice: Choice, values: NDArray[np.float64], options: ReadOptions
) -> Source:
    times = _on_schedule(times, body)
    placed = np.flatnonzero(~np.isnan(times.utc))
    starts, first, slots = np.unique(
        times.utc[placed].astype(np.int64), return_index=True, return_inverse=True
    )
    stated = None if times.stated_seconds is None else times.stated_seconds[placed[first]]
    if not len(starts):
        raise InputError(f"holds no row that can be placed in time: {'; '.join(times.notes)}")
    lengths = interval_lengths(starts, stated, lambda slot: f"line {body.lines[placed[first[slot]]]}")
    values = _without_repeats(values[placed], slots, starts, body.lines[placed], choice, options)
    if times.at_ends:
        lengths[1:] = np.where(np.diff(starts) == lengths[:-1], lengths[:-1], lengths[1:])
        starts = starts - lengths
    filled = ~np.isnan(values)
    starts, lengths, values = starts[filled], lengths[filled], values[filled]
    if choice.quantity == FORECAST and len(starts) > 2 and not np.any(starts % 3600 - starts[0] % 3600):
        # An hourly forecast may stand on each hour's first row only.
        hourly = np.mean(np.diff(starts) == 3600) > 0.9 and not times.at_ends
        lengths = np.maximum(lengths, 3600) if hourly else lengths
    unit, unit_reason = _unit(plan, choice.column, options)
    if unit != "MW":
        per_hour = 3600 / lengths if unit.endswith("h") else 1
        values = np.round(values * per_hour * _MW_PER_UNIT[unit.removesuffix("h")], 9)
    named = area_in(choice.column.heading)
    notes = [
        *plan.notes,
        *body.notes,
        *times.notes,
        choice.note,
        "the times mark the intervals' ends" * times.at_ends,
    ]
    if len(slots) > len(first):
        notes.append(f"{len(slots) - len(first):,} row(s) repeat an earlier time")
    return Source(
        path=plan.path,
        publisher=plan.publisher.name,
        quantity=choice.quantity,
        part=choice.part,
        column=choice.column.name,
        unit=unit + " per interval" * unit.endswith("h") + unit_reason,
        zone=times.zone,
        zone_reason=times.zone_reason,
        start_seconds=starts,
        length_seconds=lengths,
        values_mw=values,
        notes=tuple(filter(None, notes)),
        area=body.cells[plan.area.index][0] if plan.area else named,
        linear=plan.publisher.by_farm and choice.quantity == FORECAST,
        heading=choice.column.heading,
        named=choice.named,
        kind=options.errors_of,
    )


def _without_repeats(
    values: NDArray[np.float64],
    slots: NDArray[np.intp],
    starts: NDArray[np.int64],
    lines: NDArray[np.int64],
    choice: Choice,
    options: ReadOptions,
) -> NDArray[np.float64]:
    """One value for each distinct time."""
    groups = pd.Series(values).groupby(slots)
    kept = (groups.last() if options.overlap == "last" else groups.first()).to_numpy()
    if options.overlap == "refuse" and len(differing := np.flatnonzero(np.abs(values - kept[slots]) > 0)):
        row = differing[0]
        earlier = np.flatnonzero((slots == slots[row]) & ~np.isnan(values))[0]
        raise InputError(
            f"lines {lines[earlier]} and {lines[row]} are both for {spell_time(starts[slots[row]])} and "
            f"disagree in {choice.column.name!r} ({values[earlier]:g} and {values[row]:g}); if the clocks "
            "change there, give the right `timezone`, else choose with `overlap=first` or `overlap=last`"
        )
    return kept
