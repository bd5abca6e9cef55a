"""The day that the day-ahead plan is made for: load and wind forecast by time of day."""

import csv
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from grid_env._util.array_types import Floats
from grid_env._util.checked import Checked, validated
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import ScenarioError
from grid_env._util.files import read_text, write_text

_MAX_LINES = 1_100_000  # a row for each second, or the empty rows that a spreadsheet can add
_COLUMNS = ("time", "load_mw", "wind_forecast_mw")
_CLOCK = re.compile(r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?")

_TimeOfDay = Annotated[int, Field(ge=0, lt=DAY_SECONDS)]


class Profile(Checked):
    """The total load and the total wind forecast over one day, from which the day-ahead plan is made.

    `time_seconds` lists rising times of day, in seconds after midnight. `load_mw` and `wind_forecast_mw` have a value
    for each time, in the data's MW. The profile repeats every 24 hours.
    """

    time_seconds: tuple[_TimeOfDay, ...] = Field(min_length=1, fail_fast=True)
    load_mw: tuple[NonNegativeFloat, ...] = Field(fail_fast=True)
    wind_forecast_mw: tuple[NonNegativeFloat, ...] = Field(fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.time_seconds) == len(self.load_mw) == len(self.wind_forecast_mw):
            raise ValueError("time, load_mw and wind_forecast_mw must be of one length")
        if np.any(np.diff(self.time_seconds) <= 0):
            raise ValueError("time: must rise from each row to the next")
        return self

    def at(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Return two arrays, the load and the wind forecast, at these times in seconds after midnight.

        The values are interpolated linearly, also from the profile's last time to its first.
        """
        return (
            np.interp(seconds, self.time_seconds, self.load_mw, period=DAY_SECONDS),
            np.interp(seconds, self.time_seconds, self.wind_forecast_mw, period=DAY_SECONDS),
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a CSV file with the columns `time` (HH:MM or HH:MM:SS), `load_mw` and `wind_forecast_mw`."""
        fields: dict[str, list[int | str]] = {"time_seconds": [], "load_mw": [], "wind_forecast_mw": []}
        for line, row in _read_rows(path):
            fields["time_seconds"].append(_read_time(row["time"], f"{path}: line {line}"))
            fields["load_mw"].append(row["load_mw"])
            fields["wind_forecast_mw"].append(row["wind_forecast_mw"])
        return validated(cls, fields, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file that `load` reads back unchanged."""
        lines = [",".join(_COLUMNS)]
        rows = zip(self.time_seconds, self.load_mw, self.wind_forecast_mw, strict=True)
        for seconds, load_mw, forecast_mw in rows:
            lines.append(f"{clock_time(seconds)},{_exact_text(load_mw)},{_exact_text(forecast_mw)}")
        write_text(path, "\n".join(lines) + "\n")


def spread_over_day(values: Sequence[float], seconds: Floats) -> Floats:
    """Return a schedule at these times of day. Its values lie evenly over 24 hours from midnight, and repeat daily."""
    value_seconds = np.arange(len(values)) * DAY_SECONDS / len(values)
    return np.interp(seconds, value_seconds, values, period=DAY_SECONDS)


def _read_rows(path: str | os.PathLike[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the line number of each row below a profile's header, and its cells by the columns' names."""
    cells_by_line = _read_cells(path)
    header = []
    if cells_by_line:
        first_line = min(cells_by_line)
        header = [name.lower() for name in cells_by_line.pop(first_line)]
    if any(header.count(name) != 1 for name in _COLUMNS):
        raise ScenarioError(f"{path}: needs the comma-separated columns {', '.join(_COLUMNS)}, once each")
    for line, cells in cells_by_line.items():
        if len(cells) != len(header):
            raise ScenarioError(f"{path}: line {line} has {len(cells)} cells, and the header {len(header)}")
        yield line, dict(zip(header, cells, strict=True))


def _read_cells(path: str | os.PathLike[str]) -> dict[int, list[str]]:
    """Return the cells of each line of a CSV file that is not empty, by the line's number."""
    text = read_text(Path(path))
    if max(text.count("\n"), text.count("\r")) > _MAX_LINES:
        raise ScenarioError(f"{path}: has more than the limit of {_MAX_LINES:,} lines")
    cells_by_line = {}
    try:
        for line, cells in enumerate(csv.reader(text.splitlines()), 1):
            if any(cells):
                cells_by_line[line] = [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ScenarioError(f"{path}: is not valid CSV: {error}") from None
    return cells_by_line


def _read_time(text: str, place: str) -> int:
    """Return a time of day in seconds after midnight. A refusal begins with `place`."""
    clock = _CLOCK.fullmatch(text)
    if not clock:
        raise ScenarioError(f"{place}: time: {text!r} is not a time of day such as 07:15")
    return 3600 * int(clock["hour"]) + 60 * int(clock["minute"]) + int(clock["second"] or 0)


def _exact_text(value: float) -> str:
    return repr(value).removesuffix(".0")
