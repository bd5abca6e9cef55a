"""What goes into the study: the wind chain and the day-ahead plan."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from experiments.reporting.style import COLOURS, log_axis
from grid_env import Model, WindChain

_LEAST_PROBABILITY = 1e-4


def draw_transitions(chain: WindChain, fitted_15_minutes: WindChain | None) -> Figure:
    """The paper fits its 15-minute matrix to data. Without a history, three steps of the chain stand in."""
    panels = [("5 minutes: the built-in chain", chain, chain.probabilities())]
    if fitted_15_minutes:
        panels.append(
            ("15 minutes: fitted to the history", fitted_15_minutes, fitted_15_minutes.probabilities())
        )
    else:
        cubed = np.linalg.matrix_power(chain.probabilities(), 3)
        panels.append(("15 minutes: three steps of that chain, not a fit", chain, cubed))
    figure = Figure(figsize=(10, 4.2))
    axes = figure.subplots(1, 2)
    for ax, (title, source, matrix) in zip(axes, panels, strict=True):
        error_gw = np.array(source.error_mw) / 1000
        mesh = ax.pcolormesh(
            error_gw,
            error_gw,
            np.ma.masked_equal(matrix, 0),
            norm=LogNorm(_LEAST_PROBABILITY, 1),
            cmap="YlGnBu",
        )
        ax.set(
            title=title,
            xlabel="next forecast error (GW)",
            ylabel="present forecast error (GW)",
            aspect="equal",
        )
    log_axis(figure.colorbar(mesh, ax=axes, label="transition probability", extend="min").ax.yaxis)
    return figure


def draw_day_ahead(model: Model) -> Figure:
    plan = model.day_ahead
    hours = np.arange(model.steps + 1) * model.scenario.step_seconds / 3600
    figure = Figure(figsize=(10, 3.2))
    ax = figure.subplots()
    supply = plan.dispatch_mw.sum(axis=1), plan.forecast_mw.sum(axis=1)
    ax.stackplot(hours, *supply, labels=["generator dispatch", "wind forecast"], colors=COLOURS[4:6])
    ax.plot(hours, plan.load_mw.sum(axis=1), color="black", label="load")
    ax.set(
        xlabel="hour of the day",
        ylabel="power (MW)",
        xlim=(0, hours[-1]),
        xticks=np.linspace(0, hours[-1], 9),
    )
    figure.legend(loc="outside upper center", ncols=3)
    return figure
