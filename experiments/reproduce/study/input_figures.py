"""What goes into the study: the wind chain and the day-ahead plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from experiments.reporting.style import COLOURS, log_axis
from grid_env import Model, WindChain
from grid_env._util.array_types import Floats

_LEAST_PROBABILITY = 1e-4


def draw_transitions(chain: WindChain, fitted_15_minutes: WindChain | None) -> Figure:
    """Draw the transition probabilities over 5 and over 15 minutes.

    The paper fits its 15-minute matrix to data. Without a history, three steps of the chain stand in.
    """
    figure = Figure(figsize=(10, 4.2))
    left, right = figure.subplots(1, 2)
    _draw_matrix(left, "5 minutes: the built-in chain", chain, chain.probabilities())
    if fitted_15_minutes:
        title = "15 minutes: fitted to the history"
        mesh = _draw_matrix(right, title, fitted_15_minutes, fitted_15_minutes.probabilities())
    else:
        title = "15 minutes: three steps of that chain, not a fit"
        mesh = _draw_matrix(right, title, chain, np.linalg.matrix_power(chain.probabilities(), 3))
    colour_bar = figure.colorbar(mesh, ax=[left, right], label="transition probability", extend="min")
    log_axis(colour_bar.ax.yaxis)
    return figure


def _draw_matrix(axes: Axes, title: str, chain: WindChain, probabilities: Floats) -> QuadMesh:
    error_gw = np.array(chain.error_mw) / 1000
    possible = np.ma.masked_equal(probabilities, 0)
    mesh = axes.pcolormesh(error_gw, error_gw, possible, norm=LogNorm(_LEAST_PROBABILITY, 1), cmap="YlGnBu")
    axes.set(title=title, xlabel="next forecast error (GW)", ylabel="present forecast error (GW)")
    axes.set_aspect("equal")
    return mesh


def draw_day_ahead(model: Model) -> Figure:
    """Draw the load, and the dispatch and the wind that are planned to meet it."""
    plan = model.day_ahead
    hours = np.arange(model.steps + 1) * model.scenario.step_seconds / 3600
    figure = Figure(figsize=(10, 3.2))
    axes = figure.subplots()
    supply_mw = [plan.dispatch_mw.sum(axis=1), plan.forecast_mw.sum(axis=1)]
    axes.stackplot(hours, supply_mw, labels=["generator dispatch", "wind forecast"], colors=COLOURS[4:6])
    axes.plot(hours, plan.load_mw.sum(axis=1), color="black", label="load")
    axes.set(xlabel="hour of the day", ylabel="power (MW)")
    axes.set(xlim=(0, hours[-1]), xticks=np.linspace(0, hours[-1], 9))
    figure.legend(loc="outside upper center", ncols=3)
    return figure
