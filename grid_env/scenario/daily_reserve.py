"""A reserve that differs by day, such as the days.csv of `gridbalance reserve`."""

import csv
import datetime
import os
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationError, model_validator

from grid_env.checked import Checked
from grid_env.errors import ScenarioError, shown
from grid_env.files import describe_problems, read_text

_COLUMNS = ("date", "up_mw", "down_mw")
Sizes = Annotated[tuple[Annotated[float, Field(ge=0, le=1e9)], ...], Field(fail_fast=True)]


class DailyReserve(Checked):
    """The total reserve that the generators hold on each of some dates, for a scenario's `daily_reserve`.

    `date` lists the dates, such as `"2020-03-05"`. `up_mw` and `down_mw` give the upward and the downward reserve of
    each, in the MW of the history's files. The file `days.csv` that `gridbalance reserve` writes has these columns.
    """

    date: tuple[str, ...] = Field(min_length=1, fail_fast=True)
    up_mw: Sizes
    down_mw: Sizes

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
        return dict(zip(self.date, zip(self.up_mw, self.down_mw, strict=True), strict=True))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a CSV file with the columns `date`, `up_mw` and `down_mw`. Other columns are ignored."""
        try:
            header, *rows = [row for row in csv.reader(read_text(Path(path)).splitlines()) if any(row)] or [
                []
            ]
        except csv.Error as error:
            raise ScenarioError(f"{path}: is not valid CSV: {error}") from None
        header = [name.strip().lower() for name in header]
        if any(header.count(name) != 1 for name in _COLUMNS) or any(len(row) != len(header) for row in rows):
            raise ScenarioError(
                f"{path}: needs the comma-separated columns {', '.join(_COLUMNS)} in every row"
            )
        try:
            return cls.model_validate(
                {name: [row[header.index(name)].strip() for row in rows] for name in _COLUMNS}
            )
        except ValidationError as error:
            raise ScenarioError(f"{path}: {describe_problems(error)}") from None


def _is_date(text: str) -> bool:
    try:
        return datetime.date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False
