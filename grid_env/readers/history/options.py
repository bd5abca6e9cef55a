"""What a user can tell the reader where the files leave something open."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from grid_env._util.clock import zone_name
from grid_env._util.exceptions import InputError
from grid_env.readers.encoding import check_encoding

Wind = Literal["onshore", "offshore", "total"]
DateOrder = Literal["day-first", "month-first", "year-first"]
Decimal = Literal["point", "comma"]
Overlap = Literal["refuse", "first", "last"]
Kind = Literal["wind", "solar", "load"]
Unit = Literal["kW", "MW", "GW", "kWh", "MWh", "GWh"]

EVERY = "*"  # as an area, a farm or a value of `where`

_CHOICES = {
    "wind": Wind,
    "date_order": DateOrder,
    "decimal": Decimal,
    "unit": Unit,
    "overlap": Overlap,
    "errors_of": Kind,
}
_LISTS_OF_TEXT = ("time_column", "forecast_column", "actual_column", "load_column", "where", "beside")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read files of measured data. Most fields are the command-line options of the same name.

    `timezone`, `date_order`, `decimal`, `unit` and `encoding` apply only to the files that do not show these
    themselves, so that one unusual file can be read along with others.
    """

    wind: Wind = "onshore"
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    unit: Unit | None = None
    encoding: str | None = None
    sheet: str | tuple[str, ...] | None = None
    area: str | None = None
    time_column: tuple[str, ...] = ()
    forecast_column: tuple[str, ...] = ()
    actual_column: tuple[str, ...] = ()
    load_column: tuple[str, ...] = ()
    forecast_file: tuple[Path, ...] = ()
    actual_file: tuple[Path, ...] = ()
    overlap: Overlap = "refuse"
    where: tuple[str, ...] = ()  # each COLUMN=VALUE; a dict will do too
    farm: str | None = None  # only the columns whose names hold this; with *, every farm as a part of its own
    errors_of: Kind = "wind"  # whose forecast and measurement are read
    among_others: bool = False  # a file may be of another series, and is then passed over
    beside: tuple[str, ...] = ()  # the other series and farms being read, to which a named column may belong

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value not in (None, *get_args(choices)):
                raise InputError(f"{name}: is {value!r}, and must be one of {', '.join(get_args(choices))}")
        if isinstance(self.where, dict):
            self._set("where", _as_conditions(self.where))
        for name in _LISTS_OF_TEXT:
            self._set(name, tuple(map(str, _as_tuple(getattr(self, name)))))
        if isinstance(self.sheet, list):
            self._set("sheet", tuple(self.sheet))
        for condition in self.where:
            if "=" not in condition[1:]:
                raise InputError(f"where: must be COLUMN=VALUE, such as Region=North, got {condition[:60]!r}")
        for name in ("forecast_file", "actual_file"):
            self._set(name, _as_paths(name, getattr(self, name)))
        if self.timezone is not None:
            self._set("timezone", zone_name(self.timezone, "timezone"))
        if self.encoding is not None:
            check_encoding(self.encoding)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)  # the class is frozen

    @classmethod
    def of(cls, given: Any) -> "ReadOptions":
        """Return the options from a `ReadOptions` or from a dict of its fields, or the defaults for None."""
        if isinstance(given, cls):
            return given
        given = given or {}
        known = cls.__dataclass_fields__.keys()
        if not isinstance(given, dict) or given.keys() - known:
            raise InputError(f"read_options: must be a dict with any of {', '.join(known)}")
        return cls(**given)

    @property
    def sheets(self) -> list[str]:
        """The sheets that are asked for, in lower case."""
        return [str(name).casefold() for name in _as_tuple(self.sheet)]

    def given(self) -> tuple[str, ...]:
        """Return the options that differ from their defaults, as NAME=VALUE, with one entry for each value."""
        entries = []
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default:
                entries += [f"{field.name}={each}" for each in _as_tuple(value)]
        return tuple(entries)

    def conditions(self) -> dict[str, list[str]]:
        """Return the values of `where`, by column."""
        by_column: dict[str, list[str]] = {}
        for condition in self.where:
            column, _, value = condition.partition("=")
            by_column.setdefault(column.strip(), []).append(value.strip())
        return by_column


def named_load_columns(options: ReadOptions) -> tuple[str, ...]:
    """Return the names in `load_column`, without the word "none" that turns the load off."""
    return tuple(name for name in options.load_column if name.lower() != "none")


def single_farm(options: ReadOptions) -> str | None:
    """Return the farm whose columns are read, or None if the options do not single one out."""
    return None if options.farm in ("", EVERY) else options.farm


def _as_tuple(value: Any) -> tuple:
    if isinstance(value, str | int | Path):
        return (value,)
    return tuple(value or ())


def _as_conditions(values_by_column: dict[str, Any]) -> list[str]:
    conditions = []
    for column, values in values_by_column.items():
        conditions += [f"{column}={value}" for value in _as_tuple(values)]
    return conditions


def _as_paths(option: str, given: Any) -> tuple[Path, ...]:
    is_array = hasattr(given, "ndim")
    files = (given,) if is_array else _as_tuple(given)
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError(
            f"{option}: must be a path, or a DataFrame's place in the history, as in `{option}=DataFrame 1`"
        )
    return tuple(map(Path, files))
