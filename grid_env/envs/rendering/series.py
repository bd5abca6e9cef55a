"""The right half of the picture: frequency, wind and charge over the day."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from grid_env.envs.rendering.diagram import ALARM_COLOUR, BATTERY_COLOUR, WIND_COLOUR
from grid_env.envs.rendering.trace import Trace, printable
from grid_env.model.model import Model

_BATTERY_COLOURS = (BATTERY_COLOUR, "#e07a1f", "#3d7ab8", "#c2478f", "#6b8e23")
_FREQUENCY_SPAN = 1.2  # limits


class SeriesPanel:
    """The axes never change, so that frames can be compared. A value beyond them is drawn on their edge."""

    def __init__(self, frequency: Axes, wind: Axes, charge: Axes, model: Model) -> None:
        grid = model.grid
        hours = np.arange(model.steps + 1) * grid.step_hours
        for axes, label in ((frequency, "frequency (Hz)"), (wind, "wind (MW)"), (charge, "charge (%)")):
            axes.set(xlim=(0, hours[-1]), ylabel=label)
            axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
            axes.tick_params(labelbottom=axes is charge)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(color="#eeeeee")
        charge.set(xlabel="hour", ylim=(-4, 104))

        span_hz = _FREQUENCY_SPAN * grid.frequency_limit_hz
        frequency.set_ylim(-span_hz, span_hz)
        for sign in (-1, 1):
            frequency.axhline(sign * grid.frequency_limit_hz, color=ALARM_COLOUR, linestyle="--", linewidth=1)

        forecast_mw = grid.forecast_mw.sum(axis=1)
        errors_mw = sum(
            np.abs(chain).max() for chain in np.split(grid.chain_error_mw, grid.chain_start[1:])[:-1]
        )
        highest_mw = min(
            forecast_mw.max() + (errors_mw or np.inf), max(grid.rated_mw.sum(), forecast_mw.max())
        )
        wind.set_ylim(0, 1.1 * highest_mw or 1)
        wind.plot(hours, forecast_mw, color="#777777", linestyle="--", linewidth=1, label="forecast")

        curves = [(frequency, "#222222", ""), (wind, WIND_COLOUR, "actual")]
        for index, battery in enumerate(model.scenario.batteries):
            curves.append(
                (charge, _BATTERY_COLOURS[index % len(_BATTERY_COLOURS)], f"at {printable(battery.node, 8)}")
            )
        self._curves = [
            axes.plot(
                hours, hours * np.nan, color=colour, label=label, linewidth=1.3, marker="o", markersize=4
            )[0]
            for axes, colour, label in curves
        ]
        self._ranges = [axes.get_ylim() for axes, _, _ in curves]
        self.artists: list[Artist] = [*self._curves]
        for axes in (wind, charge) if 1 < grid.num_batteries <= len(_BATTERY_COLOURS) else (wind,):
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

    def update(self, history: Trace) -> None:
        """Extend the lines to the latest step."""
        series = [history.frequency_hz, history.wind_mw, *(100 * history.soc.T)]
        for curve, values, (low, high) in zip(self._curves, series, self._ranges, strict=True):
            curve.set_ydata(np.clip(values, low, high))
            curve.set(markevery=[history.step], clip_on=False)
