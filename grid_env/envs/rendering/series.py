"""The right half of the picture: frequency, wind and charge over the day."""

from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from grid_env._util.array_types import Floats
from grid_env.envs.rendering.diagram import ALARM_COLOUR, BATTERY_COLOUR, WIND_COLOUR
from grid_env.envs.rendering.trace import DayWind, Trace, printable
from grid_env.model.model import Model

_BATTERY_COLOURS = (BATTERY_COLOUR, "#e07a1f", "#3d7ab8", "#c2478f", "#6b8e23")
_FREQUENCY_SPAN = 1.2  # times the limit
_NAME_WIDTH = 8


class _Curve:
    """A series over the day, with a dot at the latest step. A value beyond its axes is drawn on their edge."""

    def __init__(self, axes: Axes, hours: Floats, colour: str, label: str = "") -> None:
        no_values = np.full_like(hours, np.nan)
        (self.line,) = axes.plot(
            hours, no_values, color=colour, label=label, linewidth=1.3, marker="o", markersize=4
        )
        self._low, self._high = axes.get_ylim()

    def show(self, values: Floats, step: int) -> None:
        self.line.set_ydata(np.clip(values, self._low, self._high))
        self.line.set(markevery=[step], clip_on=False)


class SeriesPanel:
    """Draws three plots, whose axes never change so that frames can be compared.

    `artists` lists what each frame must draw again.
    """

    def __init__(self, frequency: Axes, wind: Axes, charge: Axes, model: Model) -> None:
        hours = np.arange(model.steps + 1, dtype=np.float64) * model.grid.step_hours
        self._frequency = _draw_frequency(frequency, hours, model)
        self._wind = _draw_wind(wind, hours, model)
        self._charges = _draw_charges(charge, hours, model)
        self.artists: list[Artist] = [curve.line for curve in (self._frequency, self._wind, *self._charges)]

    def update(self, history: Trace) -> None:
        """Extend the curves to the latest step."""
        self._frequency.show(history.frequency_hz, history.step)
        self._wind.show(history.wind_mw, history.step)
        for curve, soc in zip(self._charges, history.soc.T, strict=True):
            curve.show(100 * soc, history.step)


def _draw_frequency(axes: Axes, hours: Floats, model: Model) -> _Curve:
    limit_hz = model.scenario.frequency_limit_hz
    _set_up_axes(axes, hours, "frequency (Hz)")
    axes.set_ylim(-_FREQUENCY_SPAN * limit_hz, _FREQUENCY_SPAN * limit_hz)
    for level_hz in (-limit_hz, limit_hz):
        axes.axhline(level_hz, color=ALARM_COLOUR, linestyle="--", linewidth=1)
    return _Curve(axes, hours, "#222222")


def _draw_wind(axes: Axes, hours: Floats, model: Model) -> _Curve:
    wind = DayWind(model)
    _set_up_axes(axes, hours, "wind (MW)")
    highest_mw = _highest_wind_mw(model, wind)
    axes.set_ylim(0, 1.1 * highest_mw if highest_mw else 1)
    forecast_mw = wind.forecast_mw.sum(axis=1)
    axes.plot(hours, forecast_mw, color="#777777", linestyle="--", linewidth=1, label="forecast")
    curve = _Curve(axes, hours, WIND_COLOUR, "actual")
    _draw_legend(axes)
    return curve


def _draw_charges(axes: Axes, hours: Floats, model: Model) -> list[_Curve]:
    _set_up_axes(axes, hours, "charge (%)")
    axes.set(xlabel="hour", ylim=(-4, 104))
    axes.tick_params(labelbottom=True)  # it is the lowest of the three
    curves = []
    for battery, colour in zip(model.scenario.batteries, cycle(_BATTERY_COLOURS)):
        curves.append(_Curve(axes, hours, colour, f"at {printable(battery.node, _NAME_WIDTH)}"))
    if 1 < len(curves) <= len(_BATTERY_COLOURS):
        _draw_legend(axes)
    return curves


def _highest_wind_mw(model: Model, wind: DayWind) -> float:
    """Return the most that the day's forecast and the wind's output can reach."""
    peak_forecast_mw = wind.forecast_mw.sum(axis=1).max()
    ceiling_mw = max(wind.rated_mw.sum(), peak_forecast_mw)
    largest_errors_mw = model.uncertainty.largest_errors_mw(model.day_ahead)
    largest_error_mw = largest_errors_mw[: len(wind.rated_mw)].sum()
    if not largest_error_mw:  # the model draws no errors, so any may be given at a reset
        return ceiling_mw
    return min(peak_forecast_mw + largest_error_mw, ceiling_mw)


def _set_up_axes(axes: Axes, hours: Floats, label: str) -> None:
    axes.set(xlim=(0, hours[-1]), ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
    axes.tick_params(labelbottom=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eeeeee")


def _draw_legend(axes: Axes) -> None:
    legend = axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 0.96),
        ncols=5,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        markerscale=0,
        columnspacing=0.8,
        handlelength=1.4,
        handletextpad=0.4,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
