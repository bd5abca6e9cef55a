"""When in the day, and in which states, an agent's risk arises."""

import numpy as np
from matplotlib.figure import Figure

from agents import Verification
from experiments.reporting.style import figure_style, png
from experiments.reporting.text import figure_label
from grid_env import Model


def risk_figure(result: Verification, model: Model, name: str) -> bytes:
    """When in the day, and at which charge and error, an agent fails, as a PNG."""
    hours = model.grid.step_hours
    with figure_style():
        figure = Figure(figsize=(10, 3.8))
        figure.suptitle(f"{figure_label(name)}: fails with probability {result.failure_probability:.3%}")
        when, where = figure.subplots(1, 2)
        for cause, risk in zip(result.failure_by_cause, result.risk_by_step.T, strict=True):
            if risk.any() or cause == "frequency":
                when.stairs(
                    100 * risk / hours, np.arange(model.steps + 1) * hours, label=cause, baseline=None
                )
        when.set(
            title="When the days fail",
            xlabel="hour of the day",
            ylabel="days that fail (% per hour)",
            ylim=(0, None),
        )
        when.legend(title="cause")

        bins = len(result.risk_by_state)
        shares = np.ma.masked_equal(100 * result.risk_by_state, 0)
        cells = where.pcolormesh(
            result.error_mw,
            (np.arange(bins) + 0.5) * 100 / bins,
            shares,
            cmap="YlOrRd",
            vmin=0,
            shading="nearest",
        )
        where.set(
            title="In which states they fail",
            xlabel="wind forecast error before the failure (MW)",
            ylabel="state of charge (%)",
        )
        figure.colorbar(cells, label="days that fail (%)")
        return png(figure)
