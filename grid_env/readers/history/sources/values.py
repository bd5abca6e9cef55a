"""A column's numbers: their decimal mark, and their unit."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells import names
from grid_env.readers.history.cells.numbers import read_numbers, shown_decimal
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.options import Decimal, ReadOptions
from grid_env.readers.history.sources.planning import ReadingPlan
from grid_env.readers.history.tables.body import Body
from grid_env.readers.history.tables.column import Column
from grid_env.readers.history.tables.publishers import Publisher
from grid_env.readers.history.tables.table import Table

_MW_PER_UNIT = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_RATING = re.compile(r"\d[\d.,]* ?[kMG]W\b")  # as in the title "Wind farm, 500 kW"


class ColumnUnit(NamedTuple):
    """The unit of a column, and how it is known."""

    symbol: str  # such as MW or kWh
    origin: str = ""  # unless that is the header

    @property
    def is_energy(self) -> bool:
        """Whether the values are energies per interval, and not powers."""
        return self.symbol.endswith("h")

    def describe(self) -> str:
        """Return the unit and its origin in words."""
        text = f"{self.symbol} per interval" if self.is_energy else self.symbol
        return f"{text} ({self.origin})" if self.origin else text

    def to_mw(self, values: Floats, length_seconds: Ints) -> Floats:
        """Return values of intervals of these lengths in MW."""
        if self.symbol == "MW":
            return values
        if self.is_energy:
            values = values * (3600 / length_seconds)
        return np.round(values * _MW_PER_UNIT[self.symbol.removesuffix("h")], 9)


def find_unit(plan: ReadingPlan, column: Column, options: ReadOptions) -> ColumnUnit:
    """Return a column's unit: by its header, a column of units, the option or the title, in that order, or else MW."""
    by_option = ColumnUnit(options.unit, "from `unit`") if options.unit else None
    if names.ODD_UNIT.search(column.words):
        if by_option:
            return by_option
        raise InputError(f"column {column.name!r} is not in a plain unit of power or energy; give `unit`")
    if symbol := names.unit_of(column.words) or names.unit_of(words(column.group)):
        return ColumnUnit(symbol)
    if unit := _by_column_of_units(plan.table) or by_option:
        return unit
    title = words(_RATING.sub("", plan.table.title))
    if symbol := names.unit_of(title):
        return ColumnUnit(symbol, "from the title")
    for choice in plan.choices:
        symbol = names.unit_of(choice.column.words)
        if symbol not in (None, "MW"):
            raise InputError(
                f"column {column.name!r} has no unit, and {choice.column.name!r} is in {symbol}; give `unit`"
            )
    return ColumnUnit("MW", "assumed; `unit` sets another")


def _by_column_of_units(table: Table) -> ColumnUnit | None:
    for column in table.columns:
        if column.words not in ("unit", "units", "einheit"):
            continue
        symbols = {names.unit_of(words(cell)) for cell in table.sample_of(column)}
        symbol = symbols.pop() if len(symbols) == 1 else None
        if symbol:
            return ColumnUnit(symbol, f"from column {column.name!r}")
    return None


def read_values(plan: ReadingPlan, body: Body, column: Column, options: ReadOptions) -> Floats:
    """Return a column's numbers in its own unit, with NaN for a gap."""
    if plan.publisher.decimal == "comma" and options.decimal != "point":
        _check_thousands_survived(plan.publisher, body, column)
    unit = find_unit(plan, column, options)
    settle = partial(_settle_decimal, plan, body, unit, options)
    return read_numbers(body.cells[column.index], partial(body.where, column=column), settle)


def _check_thousands_survived(publisher: Publisher, body: Body, column: Column) -> None:
    """Refuse what an English spreadsheet makes of SMARD's numbers: it saves 1.200 as 1.2, beside 1.242 and 924."""
    cells = body.cells[column.index]
    if shown_decimal(cells) != "point":
        return
    for row, cell in enumerate(cells):
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
            raise InputError(
                f"{body.where(row, column)}: in {publisher.name}'s files the point in {cell!r} separates "
                "thousands, but other cells have decimal points; download the file again, or give "
                "`decimal=point` if they all do"
            )


def _settle_decimal(
    plan: ReadingPlan, body: Body, unit: ColumnUnit, options: ReadOptions, texts: list[str]
) -> Decimal | None:
    """Return the decimal mark of a column whose `texts` are only whole numbers and ones like 1.242."""
    cells = plan.table.sample_without(plan.time.indices)
    for choice in plan.choices:
        cells.update(body.cells[choice.column.index])
    columns_mark: Decimal = "point" if any("." in text for text in texts) else "comma"
    tables_mark = shown_decimal(cells)
    publishers_mark = plan.publisher.decimal
    # SMARD marks thousands and never gives three decimals. A file that disagrees has been through a program.
    if publishers_mark and publishers_mark != columns_mark and tables_mark in (None, publishers_mark):
        return publishers_mark
    if tables_mark and publishers_mark in (None, tables_mark):
        return tables_mark
    if options.decimal:
        return options.decimal
    if unit.symbol.startswith(("G", "T")):  # as thousands, it would be terawatts
        return columns_mark
    # Between commas 250.125 is not 250 GW, unless smaller numbers lack the point, as they would with thousands.
    all_have_points = all("." in text or text == "0" for text in texts)
    too_large_as_thousands = unit.symbol.startswith("M") and any(
        re.fullmatch(r"[2-9]\d\d\.\d{3}", cell) for cell in cells
    )
    if all_have_points and too_large_as_thousands and plan.table.sheet.separator == ",":
        return "point"
    return None
