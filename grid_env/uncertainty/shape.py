"""What a series' forecast says of its error: the error's mean and its size, at each full hour of a day.

An outlook is the forecast at 00:00, 01:00 … 24:00, then the recent bias and roughness of the error, and the day's
clearness: its highest solar forecast over the highest of the last 30 days. A load's error has
its sign turned, so that every error here is a surplus of power.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from grid_env._util.array_types import Floats
from grid_env._util.checked import Checked
from grid_env.kernel.conditional import BIAS, HOURS, LEVEL_FLOOR, MOST_LEVEL, OUTLOOK_SIZE, ROUGHNESS

if TYPE_CHECKING:
    from grid_env.history.hours import Hours

MEAN_FEATURES = (
    *(
        "constant",
        "level",
        "level_squared",
        "dip_1h",
        "dip_3h",
        "day_level",
        "all_farms_level",
        "rise",
        "bias",
    ),
    *("cosine", "sine", "cosine_2", "sine_2", "clearness"),
)
SIZE_FEATURES = (
    "constant",
    "log_level",
    "level",
    "log_ramp",
    "log_day_level",
    "roughness",
    "clearness",
    "clearness_squared",
)
SHAPE_OUTLOOK_SIZE = OUTLOOK_SIZE + 1
USUAL_CLEARNESS = 0.7  # stands in where fewer than `_LEAST_SKY_DAYS` earlier forecasts are known
_SKY_DAYS, _LEAST_SKY_DAYS = 30, 10
_DAWN = 0.03  # below this level of the forecast, solar's error fades to nothing

_Bounded = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
_Size = Annotated[float, Field(strict=True, gt=0, le=1e12)]


class Shape(Checked):
    """One series. Its error is a shift, plus a gain times a process of unit variance. Both follow the forecast."""

    kind: Literal["wind", "solar", "load"]
    name: str
    unit_mw: _Size  # the error's root mean square
    top_mw: _Size  # a forecast that is exceeded once in a thousand hours
    usual_mw: _Size  # the mean forecast
    most_mw: _Size  # the highest output
    mean: Annotated[tuple[_Bounded, ...], Field(min_length=len(MEAN_FEATURES), max_length=len(MEAN_FEATURES))]
    log_variance: Annotated[
        tuple[_Bounded, ...], Field(min_length=len(SIZE_FEATURES), max_length=len(SIZE_FEATURES))
    ]
    recent_mean: tuple[_Bounded, _Bounded]

    def scaled(self, factor: float) -> "Shape":
        """The same for a series that is `factor` times as large."""
        sizes = ("unit_mw", "top_mw", "usual_mw", "most_mw")
        return self.model_copy(update={name: float(f"{factor * getattr(self, name):.12g}") for name in sizes})

    def outlooks(self, hours: "Hours") -> Floats:
        """[days, 28]. A day's own errors play no part in its row."""
        peaks, clearness = hours.forecast_mw.max(axis=1), np.full(len(hours.forecast_mw), USUAL_CLEARNESS)
        if self.kind == "solar":
            recent = np.lib.stride_tricks.sliding_window_view(
                np.r_[np.full(_SKY_DAYS - 1, np.nan), peaks], _SKY_DAYS
            )
            known = np.isfinite(recent).sum(axis=1) > _LEAST_SKY_DAYS
            clearness[known] = peaks[known] / np.nanmax(recent[known], axis=1).clip(1e-300)
        return np.column_stack(
            [hours.forecast_mw, hours.recent(self.unit_mw, self.top_mw, self.recent_mean), clearness]
        )

    def level(self, outlooks: Floats) -> Floats:
        """[days, 25]: the forecast over the top."""
        return (outlooks[:, : HOURS + 1] / self.top_mw).clip(0, MOST_LEVEL)

    def features(self, outlooks: Floats, all_level: Floats) -> tuple[Floats, Floats, Floats]:
        """Those of the mean and of the size, [days, 25, features], and a factor on both that is zero in the dark."""
        level = self.level(outlooks)
        day, rise = level.mean(axis=1, keepdims=True), np.gradient(level, axis=1)
        angle = np.arange(HOURS + 1) * 2 * np.pi / HOURS
        clock = [wave(turns * angle) * (self.kind != "wind") for turns in (1, 2) for wave in (np.cos, np.sin)]
        dips = _around(level, 1) - level, _around(level, 3) - level
        bias = outlooks[:, [BIAS]] * (level + LEVEL_FLOOR)
        mean: list[Any] = [
            1.0,
            level,
            level**2,
            *dips,
            day,
            (all_level - level) * (self.kind == "wind"),
            rise,
            bias,
            *clock,
        ]
        ramp = np.log(_around(np.abs(rise), 2) + 0.005)
        size: list[Any] = [
            1.0,
            np.log(level + 0.02),
            level,
            ramp,
            np.log(day + 0.02),
            outlooks[:, [ROUGHNESS]],
        ]
        clearness = outlooks[:, [OUTLOOK_SIZE]] - USUAL_CLEARNESS
        mean, size = [*mean, clearness * level], [*size, clearness, clearness**2]
        light = np.minimum(level / _DAWN, 1.0) if self.kind == "solar" else np.ones_like(level)
        return np.stack(np.broadcast_arrays(*mean), -1), np.stack(np.broadcast_arrays(*size), -1), light

    def moments_mw(self, outlooks: Floats, all_level: Floats) -> tuple[Floats, Floats]:
        """The shift and the gain, each [days, 25]."""
        mean, size, light = self.features(outlooks, all_level)
        gain = np.exp((size @ self.log_variance).clip(-12, 4) / 2)
        return self.unit_mw * light * (mean @ self.mean), self.unit_mw * light * gain


def _around(values: Floats, hours: int) -> Floats:
    padded = np.pad(values, ((0, 0), (hours, hours)), "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * hours + 1, axis=1).mean(axis=2)


def all_farms_level(shapes: "tuple[Shape, ...]", outlooks: Floats) -> Floats:
    """[days, 25]: the wind farms' forecast together, over their tops. `outlooks` is [days, series, 28]."""
    tops = np.array([shape.top_mw * (shape.kind == "wind") for shape in shapes])
    levels = np.stack([shape.level(outlooks[:, index]) for index, shape in enumerate(shapes)], axis=-1)
    return levels @ tops / (tops.sum() or 1.0)


def moments_mw(shapes: "tuple[Shape, ...]", outlooks: Floats) -> Floats:
    """[2, days, 25, series]: each series' shift, and its gain."""
    level = all_farms_level(shapes, outlooks)
    return np.stack(
        [shape.moments_mw(outlooks[:, index], level) for index, shape in enumerate(shapes)], axis=-1
    )


def standardised(shapes: "tuple[Shape, ...]", outlooks: Floats, errors_mw: Floats) -> Floats:
    """[days, 24]: the sum of errors [days, 24, series], less its shift and over its gain. NaN where it has no gain."""
    shift, gain = moments_mw(shapes, outlooks)[:, :, :HOURS]
    total = np.linalg.norm(gain, axis=-1)
    return (errors_mw - shift).sum(axis=-1) / np.where(total > 0, total, np.nan)
