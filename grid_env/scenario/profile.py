"""The day that the day-ahead plan is made for: load and wind forecast by time of day."""

import csv
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, ValidationError, model_validator

from grid_env._util.checked import Checked
from grid_env._util.clock import DAY_SECONDS, clock_time
from grid_env._util.exceptions import ScenarioError
from grid_env._util.files import describe_problems, read_text, write_text

_MAX_LINES = 1_100_000  # a row for each second, or the empty rows that a spreadsheet can add
_COLUMNS = ("time", "load_mw", "wind_forecast_mw")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")


class Profile(Checked):
    """The total load and the total wind forecast over one day, from which the day-ahead plan is made.

    `time_seconds` lists rising times of day, in seconds after midnight. `load_mw` and `wind_forecast_mw` have a value
    for each time, in the data's MW. The profile repeats every 24 hours.
    """

    time_seconds: tuple[Annotated[int, Field(ge=0, lt=DAY_SECONDS)], ...] = Field(
        min_length=1, fail_fast=True
    )
    load_mw: tuple[NonNegativeFloat, ...] = Field(fail_fast=True)
    wind_forecast_mw: tuple[NonNegativeFloat, ...] = Field(fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.time_seconds) == len(self.load_mw) == len(self.wind_forecast_mw):
            raise ValueError("time, load_mw and wind_forecast_mw must be of one length")
        if np.any(np.diff(self.time_seconds) <= 0):
            raise ValueError("time: must rise from each row to the next")
        return self

    def at(self, seconds: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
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
        text = read_text(Path(path))
        if max(text.count("\n"), text.count("\r")) > _MAX_LINES:
            raise ScenarioError(f"{path}: has more than the limit of {_MAX_LINES:,} lines")
        try:
            table = list(csv.reader(text.splitlines()))
        except csv.Error as error:
            raise ScenarioError(f"{path}: is not valid CSV: {error}") from None
        rows = [(line, [cell.strip() for cell in row]) for line, row in enumerate(table, 1) if any(row)]
        header = [name.lower() for name in rows[0][1]] if rows else []
        if any(header.count(name) != 1 for name in _COLUMNS):
            raise ScenarioError(f"{path}: needs the comma-separated columns {', '.join(_COLUMNS)}, once each")
        times, loads, forecasts = [], [], []
        for line, row in rows[1:]:
            if len(row) != len(header):
                raise ScenarioError(f"{path}: line {line} has {len(row)} cells, and the header {len(header)}")
            time, load, forecast = (row[header.index(name)] for name in _COLUMNS)
            clock = _CLOCK.fullmatch(time)
            if not clock:
                raise ScenarioError(f"{path}: line {line}: time: {time!r} is not a time of day such as 07:15")
            times.append(3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0))
            loads.append(load)
            forecasts.append(forecast)
        try:
            return cls.model_validate(
                {"time_seconds": times, "load_mw": loads, "wind_forecast_mw": forecasts}
            )
        except ValidationError as error:
            raise ScenarioError(f"{path}: {describe_problems(error)}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file that `load` reads back unchanged."""
        rows = [",".join(_COLUMNS)]
        for time, *values in zip(self.time_seconds, self.load_mw, self.wind_forecast_mw, strict=True):
            rows.append(",".join([clock_time(time), *(repr(value).removesuffix(".0") for value in values)]))
        write_text(path, "\n".join(rows) + "\n")


def spread_over_day(values: Sequence[float], seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Values evenly spaced over 24 hours from midnight, interpolated like a profile."""
    return np.interp(seconds, np.arange(len(values)) * DAY_SECONDS / len(values), values, period=DAY_SECONDS)
