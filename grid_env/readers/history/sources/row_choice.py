"""The rows of a long table that the options `where` and `area` ask for."""

import re

import numpy as np
import pandas as pd

from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import Cells
from grid_env.readers.history.options import EVERY, ReadOptions
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.times.time_columns import TimeColumns
from grid_env.readers.history.wording import example_of, listed


def apply_where(table: Table, time: TimeColumns, options: ReadOptions) -> tuple[Table, list[Column]]:
    """Return the table with only the rows that `where` asks for, and the columns that it names."""
    wanted: dict[Column, list[str]] = {}
    for name, values in options.conditions().items():
        for column in table.columns:
            if column.is_called(name):
                wanted[column] = values
    allowed = {
        column.index: set(map(_plain, values)) for column, values in wanted.items() if EVERY not in values
    }
    if not allowed:
        return table, list(wanted)

    body = table.read(time.key.index, [], list(allowed))
    for column, values in wanted.items():
        held = pd.unique(body.cells.get(column.index, np.array([EVERY])))
        known = {EVERY, *map(_plain, held)}
        for value in values:
            if _plain(value) not in known:
                raise InputError(f"`where`: no row has {value!r} in {column.name!r} ({listed(held)})")

    def keep_if_allowed(cells: list[str]) -> list[str] | None:
        is_allowed = all(_plain(cells[index]) in values for index, values in allowed.items())
        return cells if is_allowed else None

    table = table.rewritten(keep_if_allowed)
    if not table.sample:
        raise InputError("`where`: no row meets all of its conditions")
    return table, list(wanted)


def _plain(value: str) -> str:
    return " ".join(value.casefold().split())


def rows_of_area(body: Body, column: Column, wanted: str) -> Body:
    """Return the rows of one area, which may be given in part, as PL for "BZN|PL"."""
    areas = _areas(body, column)
    fitting = [wanted] if wanted in areas else [area for area in areas if _is_called(area, wanted)]
    if areas and len(fitting) != 1:
        raise _area_needed(column, areas)
    if len(areas) > 1:
        return body.select(body.cells[column.index] == fitting[0])
    return body


def check_one_area(body: Body, column: Column) -> None:
    """Refuse rows of several areas."""
    areas = _areas(body, column)
    if len(areas) > 1:
        raise _area_needed(column, areas)


def _areas(body: Body, column: Column) -> list[str]:
    return [area for area in pd.unique(body.cells[column.index]) if area]


def _is_called(area: str, name: str) -> bool:
    whole = area.casefold()
    return name.casefold() in (whole, *re.split(r" ?[|()]", whole))


def _area_needed(column: Column, areas: list[str]) -> InputError:
    return InputError(
        f"column {column.name!r} holds {listed(areas)}; choose one of them, as with `area={example_of(areas)}`"
    )


def distinct_cells(table: Table, time: TimeColumns, column: Column) -> Cells:
    """Return the different cells that a column has in the whole table."""
    body = table.read(time.key.index, [], [column.index])
    return pd.unique(body.cells[column.index])
