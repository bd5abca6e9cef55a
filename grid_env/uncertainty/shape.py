"""What a series' forecast says of its error: the error's mean and its size, at each full hour of a day.

An outlook is the forecast at 00:00, 01:00 … 24:00, then the recent bias and roughness of the error, and the day's
clearness: its highest solar forecast over the highest of the last 30 days. A load's error has its sign turned, so that
every error here is a surplus of power.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from grid_env._util.array_types import Floats
from grid_env._util.checked import Checked
from grid_env.kernel.conditional import BIAS, HOURS, LEVEL_FLOOR, MOST_LEVEL, OUTLOOK_SIZE, ROUGHNESS
from grid_env.uncertainty.field_types import Coefficient, PositiveMw
from grid_env.uncertainty.fit_steps import significant

if TYPE_CHECKING:
    from grid_env.history.hours import Hours

# The features in the order of their coefficients.
MEAN_FEATURES = (
    "constant",
    "level",
    "level_squared",
    "dip_1h",
    "dip_3h",
    "day_level",
    "all_farms_level",
    "rise",
    "bias",
    "cosine",
    "sine",
    "cosine_2",
    "sine_2",
    "clearness",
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
CLEARNESS = OUTLOOK_SIZE  # its place in an outlook
SHAPE_OUTLOOK_SIZE = OUTLOOK_SIZE + 1
USUAL_CLEARNESS = 0.7  # stands in where fewer than `_LEAST_SKY_DAYS` earlier forecasts are known
_SKY_DAYS = 30
_LEAST_SKY_DAYS = 10
_DAWN_LEVEL = 0.03  # below this level of the forecast, solar's error fades to nothing

_MeanCoefficients = Annotated[
    tuple[Coefficient, ...], Field(min_length=len(MEAN_FEATURES), max_length=len(MEAN_FEATURES))
]
_SizeCoefficients = Annotated[
    tuple[Coefficient, ...], Field(min_length=len(SIZE_FEATURES), max_length=len(SIZE_FEATURES))
]


class Moments(NamedTuple):
    """The mean and the standard deviation of an error, by day and hour."""

    shift_mw: Floats
    gain_mw: Floats


class SeriesShape(Checked):
    """One series. Its error is a shift, plus a gain times a process of unit variance. Both follow the forecast."""

    kind: Literal["wind", "solar", "load"]
    name: str
    unit_mw: PositiveMw  # the error's root mean square
    top_mw: PositiveMw  # a forecast that is exceeded once in a thousand hours
    usual_mw: PositiveMw  # the mean forecast
    most_mw: PositiveMw  # the highest output
    mean: _MeanCoefficients
    log_variance: _SizeCoefficients
    recent_mean: tuple[Coefficient, Coefficient]  # the usual bias and roughness

    def scaled(self, factor: float) -> "SeriesShape":
        """Return the shape of a series that is `factor` times as large."""
        sizes = ("unit_mw", "top_mw", "usual_mw", "most_mw")
        return self.model_copy(update={name: significant(factor * getattr(self, name), 12) for name in sizes})

    def outlooks(self, hours: "Hours") -> Floats:
        """Return each day's outlook, as [days, 28]. A day's own errors play no part in its row."""
        recent = hours.recent(self.unit_mw, self.top_mw, self.recent_mean)
        return np.column_stack([hours.forecast_mw, recent, self._clearness(hours.forecast_mw)])

    def _clearness(self, forecast_mw: Floats) -> Floats:
        clearness = np.full(len(forecast_mw), USUAL_CLEARNESS)
        if self.kind != "solar":
            return clearness
        peaks_mw = forecast_mw.max(axis=1)
        recent_peaks_mw = sliding_window_view(np.r_[np.full(_SKY_DAYS - 1, np.nan), peaks_mw], _SKY_DAYS)
        known = np.isfinite(recent_peaks_mw).sum(axis=1) > _LEAST_SKY_DAYS
        clear_sky_mw = np.nanmax(recent_peaks_mw[known], axis=1)
        clearness[known] = peaks_mw[known] / clear_sky_mw.clip(1e-300)
        return clearness

    def level(self, outlooks: Floats) -> Floats:
        """Return the forecast as a share of `top_mw`, as [days, 25]."""
        return (outlooks[:, : HOURS + 1] / self.top_mw).clip(0, MOST_LEVEL)

    def daylight(self, outlooks: Floats) -> Floats:
        """Return a factor on the error, as [days, 25]. It is 1, except that solar's falls to 0 in the dark."""
        level = self.level(outlooks)
        if self.kind == "solar":
            return np.minimum(level / _DAWN_LEVEL, 1.0)
        return np.ones_like(level)

    def mean_features(self, outlooks: Floats, wind_level: Floats) -> Floats:
        """Return the features of the error's mean, as [days, 25, features]. `wind_level` is `all_farms_level`."""
        level = self.level(outlooks)
        features: dict[str, Any] = dict.fromkeys(MEAN_FEATURES, 0.0)
        features.update(
            constant=1.0,
            level=level,
            level_squared=level**2,
            dip_1h=_moving_mean(level, 1) - level,
            dip_3h=_moving_mean(level, 3) - level,
            day_level=level.mean(axis=1, keepdims=True),
            rise=np.gradient(level, axis=1),
            bias=outlooks[:, [BIAS]] * (level + LEVEL_FLOOR),
            clearness=(outlooks[:, [CLEARNESS]] - USUAL_CLEARNESS) * level,
        )
        if self.kind == "wind":
            features.update(all_farms_level=wind_level - level)
        else:
            angle = np.arange(HOURS + 1) * 2 * np.pi / HOURS  # of the time of day
            features.update(cosine=np.cos(angle), sine=np.sin(angle))
            features.update(cosine_2=np.cos(2 * angle), sine_2=np.sin(2 * angle))
        return _stacked(features, MEAN_FEATURES)

    def size_features(self, outlooks: Floats) -> Floats:
        """Return the features of the logarithm of the error's variance, as [days, 25, features]."""
        level = self.level(outlooks)
        ramp = _moving_mean(np.abs(np.gradient(level, axis=1)), 2)
        clearness = outlooks[:, [CLEARNESS]] - USUAL_CLEARNESS
        features = {
            "constant": 1.0,
            "log_level": np.log(level + 0.02),
            "level": level,
            "log_ramp": np.log(ramp + 0.005),
            "log_day_level": np.log(level.mean(axis=1, keepdims=True) + 0.02),
            "roughness": outlooks[:, [ROUGHNESS]],
            "clearness": clearness,
            "clearness_squared": clearness**2,
        }
        return _stacked(features, SIZE_FEATURES)

    def moments(self, outlooks: Floats, wind_level: Floats) -> Moments:
        """Return the error's shift and gain, each as [days, 25]."""
        mean = self.mean_features(outlooks, wind_level) @ self.mean
        log_variance = self.size_features(outlooks) @ self.log_variance
        deviation = np.exp(log_variance.clip(-12, 4) / 2)
        unit_mw = self.unit_mw * self.daylight(outlooks)
        return Moments(shift_mw=unit_mw * mean, gain_mw=unit_mw * deviation)


def _stacked(features: dict[str, Any], names: Sequence[str]) -> Floats:
    return np.stack(np.broadcast_arrays(*(features[name] for name in names)), axis=-1)


def _moving_mean(values: Floats, hours: int) -> Floats:
    """Return the mean of each row from so many hours before each hour to as many after it."""
    padded = np.pad(values, ((0, 0), (hours, hours)), "edge")
    return sliding_window_view(padded, 2 * hours + 1, axis=1).mean(axis=2)


def all_outlooks(shapes: Sequence[SeriesShape], hours: "Hours") -> Floats:
    """Return the outlooks of all series of a history, as [days, series, 28]."""
    return np.stack([shape.outlooks(part) for shape, part in zip(shapes, hours.series, strict=True)], axis=1)


def all_farms_level(shapes: Sequence[SeriesShape], outlooks: Floats) -> Floats:
    """Return the forecast of all wind farms as a share of their `top_mw`, as [days, 25], from `all_outlooks`."""
    tops_mw = np.array([shape.top_mw if shape.kind == "wind" else 0.0 for shape in shapes])
    levels = np.stack([shape.level(outlooks[:, index]) for index, shape in enumerate(shapes)], axis=-1)
    return levels @ tops_mw / (tops_mw.sum() or 1.0)


def all_moments(shapes: Sequence[SeriesShape], outlooks: Floats) -> Moments:
    """Return the shifts and the gains of all series, each as [days, 25, series], from `all_outlooks`."""
    wind_level = all_farms_level(shapes, outlooks)
    by_series = [shape.moments(outlooks[:, index], wind_level) for index, shape in enumerate(shapes)]
    return Moments(*np.stack(by_series, axis=-1))


def standardised_total(shapes: Sequence[SeriesShape], outlooks: Floats, hours: "Hours") -> Floats:
    """Return the sum of all series' errors, less its shift and over its gain, as [days, 24]. NaN if it has no gain."""
    errors_mw = np.stack([part.error_mw for part in hours.series], axis=-1)
    moments = all_moments(shapes, outlooks)
    deviation_mw = (errors_mw - moments.shift_mw[:, :HOURS]).sum(axis=-1)
    gain_mw = np.linalg.norm(moments.gain_mw[:, :HOURS], axis=-1)
    return deviation_mw / np.where(gain_mw > 0, gain_mw, np.nan)
