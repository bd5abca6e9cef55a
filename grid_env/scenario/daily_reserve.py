"""A reserve that differs by day, such as the days.csv of `gridbalance reserve`."""

import datetime
import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from grid_env._util.arguments import blamed_on
from grid_env._util.checked import Checked, validated
from grid_env._util.clock import zone_name
from grid_env._util.exceptions import InputError, ScenarioError, shown

_Size = Annotated[float, Field(ge=0, le=1e9)]
_Sizes = Annotated[tuple[_Size, ...], Field(fail_fast=True)]


class DailyReserve(Checked):
    """The total reserve that the generators hold on each of some dates, for a scenario's `daily_reserve`.

    `date` lists the dates, such as `"2020-03-05"`. `up_mw` and `down_mw` give the upward and the downward reserve of
    each, in the MW of the history's files. The file `days.csv` that `gridbalance reserve` writes has these columns.

    `day_timezone` is the zone in which those days run from midnight to midnight. Playing the sizes on the days of
    another zone brings a warning. If it is None, the zone is not known.
    """

    date: tuple[str, ...] = Field(min_length=1, fail_fast=True)
    up_mw: _Sizes
    down_mw: _Sizes
    day_timezone: str | None = None

    @field_validator("day_timezone")
    @classmethod
    def _name_zone(cls, zone: str | None) -> str | None:
        if zone is None:
            return None
        try:
            return zone_name(zone, "day_timezone")
        except InputError:
            raise ValueError(f"{shown(zone)} is not a time zone such as Europe/Berlin or UTC") from None

    @model_serializer(mode="wrap")
    def _without_unknown_zone(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out a zone that is not known, so that saved progress recognises a scenario that names none."""
        fields: dict[str, Any] = serialize(self)
        if self.day_timezone is None:
            fields.pop("day_timezone", None)
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.date) == len(self.up_mw) == len(self.down_mw):
            raise ValueError("date, up_mw and down_mw must be of one length")
        seen = set()
        for date in self.date:
            if date in seen or not _is_date(date):
                raise ValueError(
                    f"date: {shown(date)} must appear only once, and be a date such as 2020-03-05"
                )
            seen.add(date)
        return self

    def by_date(self) -> dict[str, tuple[float, float]]:
        """Return a dict that maps each date to its upward and its downward reserve, in that order."""
        rows = zip(self.date, self.up_mw, self.down_mw, strict=True)
        return {date: (up_mw, down_mw) for date, up_mw, down_mw in rows}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a table with the columns `date`, `up_mw` and `down_mw`, and perhaps `day_timezone`.

        Other columns are ignored. It may be a CSV file or a workbook, as a spreadsheet saves them. Dates or numbers
        that can be read in two ways raise `ScenarioError`.
        """
        from grid_env.readers.daily_sizes import read_daily_sizes  # here, since it loads pandas

        with blamed_on(path, ScenarioError):
            fields = read_daily_sizes(Path(path))
        return validated(cls, fields, path)


def _is_date(text: str) -> bool:
    """Return whether a text is a date, spelled as YYYY-MM-DD and in no other way."""
    try:
        return datetime.date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False
