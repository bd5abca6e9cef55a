"""What a user can tell the reader where the files leave something open."""

import codecs
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from grid_env._util.clock import zone_name
from grid_env._util.exceptions import InputError

Wind = Literal["onshore", "offshore", "total"]
DateOrder = Literal["day-first", "month-first", "year-first"]
Decimal = Literal["point", "comma"]
Overlap = Literal["refuse", "first", "last"]
Kind = Literal["wind", "solar", "load"]
Unit = Literal["kW", "MW", "GW", "kWh", "MWh", "GWh"]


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
    beside: tuple[
        str, ...
    ] = ()  # the other series and farms that are read, to which a named column may belong

    def __post_init__(self) -> None:
        choices = {
            "wind": Wind,
            "date_order": DateOrder,
            "decimal": Decimal,
            "unit": Unit,
            "overlap": Overlap,
            "errors_of": Kind,
        }
        for name, kind in choices.items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise InputError(f"{name}: is {value!r}, and must be one of {', '.join(get_args(kind))}")
        if isinstance(where := self.where, dict):
            pairs = (f"{column}={value}" for column, values in where.items() for value in _several(values))
            object.__setattr__(self, "where", tuple(pairs))
        for name in ("time_column", "forecast_column", "actual_column", "load_column", "where", "beside"):
            object.__setattr__(self, name, tuple(map(str, _several(getattr(self, name)))))
        if isinstance(self.sheet, list):
            object.__setattr__(self, "sheet", tuple(self.sheet))
        for condition in self.where:
            if "=" not in condition[1:]:
                raise InputError(f"where: must be COLUMN=VALUE, such as Region=North, got {condition[:60]!r}")
        for name in ("forecast_file", "actual_file"):
            files = getattr(self, name)
            files = (files,) if hasattr(files, "ndim") else _several(files)
            if not all(isinstance(file, str | os.PathLike) for file in files):
                raise InputError(
                    f"{name}: must be a path, or a DataFrame's place in the history, as in `{name}=DataFrame 1`"
                )
            object.__setattr__(self, name, tuple(map(Path, files)))
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_name(self.timezone, "timezone"))
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"encoding: {self.encoding!r} is not an encoding such as cp1252") from None

    @classmethod
    def of(cls, given: Any) -> "ReadOptions":
        """The options from a `ReadOptions`, from a dict of its fields, or the defaults for None."""
        if isinstance(given, cls):
            return given
        if not isinstance(given := given or {}, dict) or given.keys() - cls.__dataclass_fields__.keys():
            raise InputError(
                f"read_options: must be a dict with any of {', '.join(cls.__dataclass_fields__)}"
            )
        return cls(**given)

    @property
    def sheets(self) -> list[str]:
        """The sheets that are asked for, in lower case."""
        return [str(name).casefold() for name in _several(self.sheet)]

    def conditions(self) -> dict[str, list[str]]:
        """The values of `where`, by column."""
        found: dict[str, list[str]] = {}
        for column, _, value in (condition.partition("=") for condition in self.where):
            found.setdefault(column.strip(), []).append(value.strip())
        return found


def _several(value: Any) -> tuple:
    return (value,) if isinstance(value, str | int | Path) else tuple(value or ())
