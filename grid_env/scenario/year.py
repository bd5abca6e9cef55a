"""The statistics from which a new day is drawn for each episode.

A day is a row of numbers in the data's own MW: each region's load at 00:00, 01:00 … 24:00, then each wind forecast at
those hours, then each region's solar forecast and the hydro, if the year has them. Under the conditional wind model,
which has one of each, the recent bias and roughness of the error follow.
"""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_serializer, model_validator

from grid_env._util.files import JsonFile
from grid_env.kernel.conditional import HOURS

OUTLOOK_AT = TIMES = HOURS + 1
FORECAST, LOAD, OUTLOOK = slice(TIMES, 2 * TIMES), slice(TIMES), slice(TIMES, None)  # with one of each
MONTHS, DAY_KINDS = 12, 3  # working days, Saturdays and Sundays
MAX_MODES = 40

_Value = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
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
    ceiling_mw: tuple[Annotated[float, Field(strict=True, gt=0, le=1e12)], ...] = Field(min_length=1)
    wind: tuple[_Curve, ...] = Field(min_length=MONTHS, max_length=MONTHS)
    wind_spread: tuple[_Value, ...] = Field(min_length=MONTHS, max_length=MONTHS)
    wind_modes: _Modes
    solar_mw: tuple[_Curve, ...] = ()
    solar_spread: tuple[_Value, ...] = ()
    hydro_mw: tuple[_Curve, ...] = ()
    hydro_spread: tuple[_Value, ...] = ()

    @model_serializer(mode="wrap")
    def _as_in_version_1(self, dump: Any) -> Any:
        """Without solar and hydro it is written as it always was, since saved progress knows it by its text."""
        return {
            key: value for key, value in dump(self).items() if value or not key.startswith(("solar", "hydro"))
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, curves, series in (
            ("load_mw", self.load_mw + self.load_modes_mw, self.regions),
            ("wind", self.wind + self.wind_modes, len(self.ceiling_mw)),
        ):
            if any(len(curve) != TIMES * series for curve in curves):
                raise ValueError(f"{name}: its curves and modes must each have {TIMES * series} values")
        for name, curves, spread, series in (
            ("solar", self.solar_mw, self.solar_spread, self.solar_regions),
            ("hydro", self.hydro_mw, self.hydro_spread, 1),
        ):
            if (
                len(curves) not in (0, MONTHS)
                or len(spread) != len(curves)
                or {*map(len, curves)} - {TIMES * series}
            ):
                raise ValueError(
                    f"{name}_mw: needs for each month a spread, and a curve of {TIMES * series} values"
                )
        return self

    def format_version(self) -> int:
        """Return the earliest version of the file format that can hold this year."""
        return 2 if self.solar_mw or self.hydro_mw else 1

    @property
    def solar_regions(self) -> int:
        """The number of regions that have a solar forecast."""
        return len(self.solar_mw[0]) // TIMES if self.solar_mw else 0

    @property
    def seasonal_mw(self) -> NDArray[np.float64]:
        """The mean curves of solar and then of hydro, joined end to end, with a row for each month."""
        return np.hstack([np.reshape(curves, (MONTHS, -1)) for curves in (self.solar_mw, self.hydro_mw)])

    @property
    def regions(self) -> int:
        """The number of regions that have a load of their own."""
        return len(self.load_mw[0]) // TIMES

    @property
    def series(self) -> int:
        """The number of curves in a day: those of load, wind, solar and hydro together."""
        return self.regions + len(self.ceiling_mw) + self.solar_regions + bool(self.hydro_mw)

    def mean_day(self) -> NDArray[np.float64]:
        """Return the values of a day whose load and forecasts follow the average of all mean curves."""
        wind = np.repeat(self.ceiling_mw, TIMES) / (1 + np.exp(-np.mean(self.wind, axis=0)))
        return np.r_[np.mean(self.load_mw, axis=0), wind, self.seasonal_mw.mean(axis=0)]

    def usual_load_mw(self, days: Any) -> NDArray[np.float64]:
        """Return the mean load curve for each of these dates, by its month and its day of the week.

        `days` gives each date as the number of days since 1 January 1970.
        """
        return np.array(self.load_mw)[load_row(days)]


def load_row(days: Any) -> NDArray[np.int64]:
    """Three times the month from 0, plus 1 on a Saturday and 2 on a Sunday. Days count from 1970."""
    days = np.asarray(days, np.int64)
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % MONTHS
    return DAY_KINDS * month + np.maximum((days + 3) % 7 - 4, 0)
