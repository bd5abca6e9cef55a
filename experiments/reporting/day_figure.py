"""One day of one or more agents: frequency, wind, reserve, storage and charge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from experiments.play.playing import Record
from experiments.reporting import text
from experiments.reporting.style import COLOURS
from grid_env import Model
from grid_env.model.model import VIOLATIONS

_PANELS = (
    "frequency\ndeviation (Hz)",
    "wind forecast\nerror (MW)",
    "reserve\nused (MW)",
    "battery\npower (MW)",
    "state of\ncharge (%)",
)
_MOST_BATTERIES = 4  # more than these are drawn as their total


def draw_day(
    model: Model, traces: Mapping[str, Record], limits_from: Mapping[str, Record] | None = None
) -> Figure:
    """A column for each trace. The rows' scales cover `limits_from` too, so that figures can be compared."""
    figure = Figure(figsize=(11, 6.4))
    grid = figure.subplots(len(_PANELS), len(traces), sharex=True, sharey="row", squeeze=False)
    hours = model.scenario.step_seconds / 3600
    for axes, (name, trace) in zip(grid.T, traces.items(), strict=True):
        time = (1 + np.arange(len(trace["frequency_hz"]))) * hours
        for panel, (ax, values) in enumerate(zip(axes, _series(model, trace), strict=True)):
            ax.plot(time, values, drawstyle="steps-pre" if panel in (2, 3) else "default")
            if trace["violation"][0]:
                ax.axvline(time[-1], color=COLOURS[1], linestyle=":")
        for sign in (-1, 1):
            axes[0].axhline(
                sign * model.scenario.frequency_limit_hz, color=COLOURS[1], linewidth=0.8, linestyle="--"
            )
        violation = VIOLATIONS[trace["violation"][0]]
        ending = f", {violation} violation" if violation else ""
        axes[0].set_title(f"{text.figure_label(name, 38)}\ncost {text.cost(trace['cost'][0])} Hz·h{ending}")
        axes[-1].set(xlabel="hour of the day", xlim=(0, model.steps * hours), ylim=(-4, 104))
        axes[-1].set_xticks(np.linspace(0, model.steps * hours, 5))
    for ax, label in zip(grid[:, 0], _PANELS, strict=True):
        ax.set_ylabel(label)
    for trace in (limits_from or {}).values():
        for ax, values in zip(grid[:-1, 0], _series(model, trace), strict=False):
            if np.isfinite(values).any():
                ax.update_datalim([(0, np.nanmin(values)), (0, np.nanmax(values))])
                ax.autoscale_view(scalex=False)
    figure.align_ylabels()
    return figure


def _series(model: Model, trace: Record) -> list[NDArray[Any]]:
    """The node furthest from nominal, all farms, all generators, and each battery."""
    frequency, storage, soc = trace["frequency_hz"], trace["storage_mw"], trace["soc"]
    if soc.shape[1] > _MOST_BATTERIES:
        storage, soc = storage.sum(axis=1), np.average(soc, axis=1, weights=model.grid.capacity_mwh)
    elif not soc.shape[1]:
        storage = soc = np.full(len(soc), np.nan)
    worst = frequency[np.arange(len(frequency)), np.abs(frequency).argmax(axis=1)]
    reach = 3 * model.scenario.frequency_limit_hz
    worst = worst.clip(-reach, reach)  # a failed solve can be anywhere
    return [worst, trace["wind_error_mw"].sum(axis=1), trace["reserve_mw"].sum(axis=1), storage, 100 * soc]
