"""When in the day, and in which states, an agent's risk arises."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents import Verification
from experiments.reporting.style import figure_style, png
from experiments.reporting.text import figure_label
from grid_env import Model

RISK_FIGURE_FILE = "risk.png"


def risk_figure(result: Verification, model: Model, name: str) -> bytes:
    """Return a PNG of when in the day, and at which charge and error, an agent fails."""
    with figure_style():
        figure = Figure(figsize=(10, 3.8))
        figure.suptitle(f"{figure_label(name)}: fails with probability {result.failure_probability:.3%}")
        by_hour, by_state = figure.subplots(1, 2)
        _draw_by_hour(by_hour, result, model)
        _draw_by_state(figure, by_state, result)
        return png(figure)


def _draw_by_hour(axes: Axes, result: Verification, model: Model) -> None:
    step_hours = model.scenario.step_seconds / 3600
    hours = np.arange(model.steps + 1) * step_hours
    for cause, risk in zip(result.failure_by_cause, result.risk_by_step.T, strict=True):
        if risk.any() or cause == "frequency":
            axes.stairs(100 * risk / step_hours, hours, label=cause, baseline=None)
    axes.set(
        title="When the days fail",
        xlabel="hour of the day",
        ylabel="days that fail (% per hour)",
        ylim=(0, None),
    )
    axes.legend(title="cause")


def _draw_by_state(figure: Figure, axes: Axes, result: Verification) -> None:
    soc_bins = len(result.risk_by_state)
    soc_percent = (np.arange(soc_bins) + 0.5) * 100 / soc_bins
    risk_percent = np.ma.masked_equal(100 * result.risk_by_state, 0)
    mesh = axes.pcolormesh(
        result.error_mw, soc_percent, risk_percent, cmap="YlOrRd", vmin=0, shading="nearest"
    )
    axes.set(
        title="In which states they fail",
        xlabel="wind forecast error before the failure (MW)",
        ylabel="state of charge (%)",
    )
    figure.colorbar(mesh, label="days that fail (%)")
