"""What a user can tell the reader where the files leave something open."""

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args
from zoneinfo import ZoneInfo, available_timezones

from grid_env.errors import InputError

Wind = Literal["onshore", "offshore", "total"]
DateOrder = Literal["day-first", "month-first", "year-first"]
Decimal = Literal["point", "comma"]
Overlap = Literal["refuse", "first", "last"]
Unit = Literal["kW", "MW", "GW", "kWh", "MWh", "GWh"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of the same name.

    `timezone`, `date_order`, `decimal`, `unit` and `encoding` apply only to the files that leave the matter
    open, so that one odd file can be read along with others.
    """

    wind: Wind = "onshore"
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    unit: Unit | None = None
    encoding: str | None = None
    sheet: str | None = None
    area: str | None = None
    time_column: tuple[str, ...] = ()
    forecast_column: tuple[str, ...] = ()
    actual_column: tuple[str, ...] = ()
    load_column: tuple[str, ...] = ()
    forecast_file: tuple[Path, ...] = ()
    actual_file: tuple[Path, ...] = ()
    overlap: Overlap = "refuse"

    def __post_init__(self) -> None:
        choices = {
            "wind": Wind,
            "date_order": DateOrder,
            "decimal": Decimal,
            "unit": Unit,
            "overlap": Overlap,
        }
        for name, kind in choices.items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                option = name
                raise InputError(f"{option}: is {value!r}, and must be one of {', '.join(get_args(kind))}")
        for name in ("time_column", "forecast_column", "actual_column", "load_column"):
            object.__setattr__(self, name, _several(getattr(self, name)))
        for name in ("forecast_file", "actual_file"):
            object.__setattr__(self, name, tuple(map(Path, _several(getattr(self, name)))))
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_name(self.timezone, "timezone"))
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"encoding: {self.encoding!r} is not an encoding such as cp1252") from None


def _several(value: str | Path | tuple | None) -> tuple:
    return (value,) if isinstance(value, str | Path) else tuple(value or ())


def zone_name(name: str, option: str) -> str:
    """The IANA name of a zone typed in any letter case."""
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.strip().lower():
                return known
    raise InputError(f"{option}: {name!r} is not a time zone such as Europe/Berlin or UTC")
