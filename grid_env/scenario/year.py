"""The statistics from which a new day is drawn for each episode.

A day is 52 numbers in the data's own MW: the load at 00:00, 01:00 … 24:00, then its outlook, which is the wind
forecast at those hours and the recent bias and roughness of the error.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from grid_env.files import JsonFile
from grid_env.kernel.conditional import HOURS, OUTLOOK_SIZE

OUTLOOK_AT = HOURS + 1
DAY_SIZE = OUTLOOK_AT + OUTLOOK_SIZE
LOAD, FORECAST, OUTLOOK = slice(OUTLOOK_AT), slice(OUTLOOK_AT, 2 * OUTLOOK_AT), slice(OUTLOOK_AT, None)
MONTHS, DAY_KINDS = 12, 3  # working days, Saturdays and Sundays

_Value = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
_Curve = Annotated[tuple[_Value, ...], Field(min_length=HOURS + 1, max_length=HOURS + 1, fail_fast=True)]
_Modes = Annotated[tuple[_Curve, ...], Field(max_length=HOURS + 1, fail_fast=True)]


class Year(JsonFile):
    """Mean curves by month, and the main ways in which days depart from them. Each mode gets a normal weight."""

    load_mw: tuple[_Curve, ...] = Field(min_length=MONTHS * DAY_KINDS, max_length=MONTHS * DAY_KINDS)
    load_modes_mw: _Modes
    ceiling_mw: Annotated[
        float, Field(strict=True, gt=0, le=1e12)
    ]  # the wind is the logit of its share of this
    wind: tuple[_Curve, ...] = Field(min_length=MONTHS, max_length=MONTHS)
    wind_spread: tuple[_Value, ...] = Field(
        min_length=MONTHS, max_length=MONTHS
    )  # a month's factor on the modes
    wind_modes: _Modes

    def usual_load_mw(self, days: Any) -> NDArray[np.float64]:
        """[days, 25]: the mean load of each day's month and kind. Days count from 1970."""
        return np.array(self.load_mw)[load_row(days)]


def load_row(days: Any) -> NDArray[np.int64]:
    """Three times the month from 0, plus 1 on a Saturday and 2 on a Sunday. Days count from 1970."""
    days = np.asarray(days, np.int64)
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % MONTHS
    return DAY_KINDS * month + np.maximum((days + 3) % 7 - 4, 0)
