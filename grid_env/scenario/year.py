"""The statistics from which a new day is drawn for each episode.

A day is a row of numbers in the data's own MW: each region's load at 00:00, 01:00 … 24:00, then each wind forecast at
those hours, then each region's solar forecast and the hydro, if the year has them. Under the conditional wind model,
which has one of each, the recent bias and roughness of the error follow.
"""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from grid_env._util.array_types import Floats, Ints
from grid_env._util.files import JsonFile
from grid_env._util.size_limits import MAX_MAGNITUDE
from grid_env.kernel.conditional import HOURS

TIMES = HOURS + 1  # the values in a curve
MONTHS = 12
DAY_KINDS = 3  # working days, Saturdays and Sundays
MAX_MODES = 40

# The parts of a day that has one load and one wind forecast.
LOAD = slice(TIMES)
FORECAST = slice(TIMES, 2 * TIMES)
# What the conditional wind model reads: the forecast, the bias and the roughness.
OUTLOOK = slice(TIMES, None)

_THURSDAY = 3  # the weekday of 1 January 1970, where Monday is 0
_FRIDAY = 4

_Value = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
_Ceiling = Annotated[float, Field(strict=True, gt=0, le=MAX_MAGNITUDE)]
_Curve = Annotated[tuple[_Value, ...], Field(min_length=TIMES, fail_fast=True)]
_Modes = Annotated[tuple[_Curve, ...], Field(max_length=MAX_MODES, fail_fast=True)]


class Year(JsonFile):
    """The statistics of a year's load and forecasts, from which each episode samples a new day.

    A *curve* has 25 values, for 00:00, 01:00 … 24:00. Where there are several regions or wind forecasts, their curves
    are joined end to end. A *mode* is a curve that describes one of the main ways in which days differ from the mean. A
    sampled day is the mean curve of a random month, plus each mode times a random weight from a standard normal
    distribution. All MW are the data's.

    - `load_mw`: 36 mean load curves: for each month, those of a working day, a Saturday and a Sunday.
    - `load_modes_mw`: the modes of the load.
    - `ceiling_mw`: the upper bound of each wind forecast.
    - `wind`, `wind_modes`: each month's mean curve of the wind forecast, and the modes. Their values are the logit of
      the forecast divided by its ceiling.
    - `wind_spread`: for each month, a factor on the wind's modes.
    - `solar_mw`, `hydro_mw`: optional mean curves for each month. A day multiplies each by a normally distributed
      factor with mean 1.
    - `solar_spread`, `hydro_spread`: the standard deviations of those factors, for each month.

    A day's values, as in `State.day`, are its curves of load, wind, solar and hydro, in that order. Under the
    conditional wind model, the recent bias and roughness of the forecast error follow.

    `Year.load(path)` and `save(path)` read and write a JSON file.
    """

    FORMAT: ClassVar[int] = 2  # version 1 has no solar and no hydro

    load_mw: tuple[_Curve, ...] = Field(min_length=MONTHS * DAY_KINDS, max_length=MONTHS * DAY_KINDS)
    load_modes_mw: _Modes
    ceiling_mw: tuple[_Ceiling, ...] = Field(min_length=1)
    wind: tuple[_Curve, ...] = Field(min_length=MONTHS, max_length=MONTHS)
    wind_spread: tuple[_Value, ...] = Field(min_length=MONTHS, max_length=MONTHS)
    wind_modes: _Modes
    solar_mw: tuple[_Curve, ...] = ()
    solar_spread: tuple[_Value, ...] = ()
    hydro_mw: tuple[_Curve, ...] = ()
    hydro_spread: tuple[_Value, ...] = ()

    @model_serializer(mode="wrap")
    def _as_in_version_1(self, dump: Any) -> Any:
        """Leave out solar and hydro where they are empty, since saved progress knows a year by its text."""
        fields = dump(self)
        for name in ("solar_mw", "solar_spread", "hydro_mw", "hydro_spread"):
            if not fields.get(name):
                fields.pop(name, None)
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_lengths("load_mw", self.load_mw + self.load_modes_mw, TIMES * self.regions)
        _check_lengths("wind", self.wind + self.wind_modes, TIMES * len(self.ceiling_mw))
        _check_months("solar_mw", self.solar_mw, self.solar_spread, TIMES * self.solar_regions)
        _check_months("hydro_mw", self.hydro_mw, self.hydro_spread, TIMES)
        return self

    def format_version(self) -> int:
        """Return the earliest version of the file format that can hold this year."""
        return 2 if self.solar_mw or self.hydro_mw else 1

    @property
    def solar_regions(self) -> int:
        """The number of regions that have a solar forecast."""
        return len(self.solar_mw[0]) // TIMES if self.solar_mw else 0

    @property
    def seasonal_mw(self) -> Floats:
        """The mean curves of solar and then of hydro, joined end to end, with a row for each month."""
        solar_mw = np.reshape(self.solar_mw, (MONTHS, -1))
        hydro_mw = np.reshape(self.hydro_mw, (MONTHS, -1))
        return np.hstack([solar_mw, hydro_mw])

    @property
    def regions(self) -> int:
        """The number of regions that have a load of their own."""
        return len(self.load_mw[0]) // TIMES

    @property
    def series(self) -> int:
        """The number of curves in a day: those of load, wind, solar and hydro together."""
        hydro_curves = 1 if self.hydro_mw else 0
        return self.regions + len(self.ceiling_mw) + self.solar_regions + hydro_curves

    def mean_day(self) -> Floats:
        """Return the values of a day whose load and forecasts follow the average of all mean curves."""
        load_mw = np.mean(self.load_mw, axis=0)
        wind_logit = np.mean(self.wind, axis=0)
        wind_mw = np.repeat(self.ceiling_mw, TIMES) / (1 + np.exp(-wind_logit))
        return np.concatenate([load_mw, wind_mw, self.seasonal_mw.mean(axis=0)])

    def usual_load_mw(self, days: Any) -> Floats:
        """Return the mean load curve for each of these dates, by its month and its day of the week.

        `days` gives each date as the number of days since 1 January 1970.
        """
        return np.array(self.load_mw)[load_row(days)]


def load_row(days: Any) -> Ints:
    """Return the row of `Year.load_mw` for each date, which is given as the number of days since 1 January 1970."""
    days = np.asarray(days, np.int64)
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % MONTHS
    weekday = (days + _THURSDAY) % 7
    day_kind = np.maximum(weekday - _FRIDAY, 0)
    return DAY_KINDS * month + day_kind


def _check_lengths(name: str, curves: tuple[_Curve, ...], length: int) -> None:
    if any(len(curve) != length for curve in curves):
        raise ValueError(f"{name}: its curves and modes must each have {length} values")


def _check_months(name: str, curves: tuple[_Curve, ...], spreads: tuple[float, ...], length: int) -> None:
    """Check an optional series, which has either nothing, or a curve and a spread for each month."""
    counts_fit = len(curves) in (0, MONTHS) and len(spreads) == len(curves)
    if not counts_fit or any(len(curve) != length for curve in curves):
        raise ValueError(f"{name}: needs for each month a spread, and a curve of {length} values")
