"""The figure of one day of one or more agents: frequency, wind, reserve, storage and charge."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reporting import text
from experiments.reporting.style import COLOURS
from experiments.workers.runner import Record
from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env.model.model import VIOLATIONS


class _Panel(NamedTuple):
    label: str
    draw_style: str = "default"


_PANELS = {
    "frequency_hz": _Panel("frequency\ndeviation (Hz)"),
    "error_mw": _Panel("wind forecast\nerror (MW)"),
    "reserve_mw": _Panel("reserve\nused (MW)", "steps-pre"),
    "storage_mw": _Panel("battery\npower (MW)", "steps-pre"),
    "soc_percent": _Panel("state of\ncharge (%)"),
}
_MOST_BATTERIES = 4  # more than these are drawn as their total
_ALARM_COLOUR = COLOURS[1]


def draw_day(
    model: Model, traces: Mapping[str, Record], limits_from: Mapping[str, Record] | None = None
) -> Figure:
    """Draw a column for each trace. The rows' scales cover `limits_from` too, so that figures can be compared."""
    figure = Figure(figsize=(11, 6.4))
    grid = figure.subplots(len(_PANELS), len(traces), sharex=True, sharey="row", squeeze=False)
    columns = [_by_panel(column) for column in grid.T]
    for column, (name, trace) in zip(columns, traces.items(), strict=True):
        _draw_trace(column, model, name, trace)
    for key, axes in columns[0].items():
        axes.set_ylabel(_PANELS[key].label)
    for trace in (limits_from or {}).values():
        _widen_scales(columns[0], _series(model, trace))
    figure.align_ylabels()
    return figure


def _by_panel(column: Sequence[Axes]) -> dict[str, Axes]:
    return dict(zip(_PANELS, column, strict=True))


def _draw_trace(column: dict[str, Axes], model: Model, name: str, trace: Record) -> None:
    step_hours = model.scenario.step_seconds / 3600
    hours = (1 + np.arange(len(trace["frequency_hz"]))) * step_hours
    violation = VIOLATIONS[trace["violation"][0]]
    for key, values in _series(model, trace).items():
        column[key].plot(hours, values, drawstyle=_PANELS[key].draw_style)
        if violation:
            column[key].axvline(hours[-1], color=_ALARM_COLOUR, linestyle=":")

    top = column["frequency_hz"]
    limit_hz = model.scenario.frequency_limit_hz
    for level_hz in (-limit_hz, limit_hz):
        top.axhline(level_hz, color=_ALARM_COLOUR, linewidth=0.8, linestyle="--")
    ending = f", {violation} violation" if violation else ""
    top.set_title(f"{text.figure_label(name, 38)}\ncost {text.cost(trace['cost'][0])} Hz·h{ending}")

    bottom = column["soc_percent"]
    day_hours = model.steps * step_hours
    bottom.set(xlabel="hour of the day", xlim=(0, day_hours), ylim=(-4, 104))
    bottom.set_xticks(np.linspace(0, day_hours, 5))


def _widen_scales(column: dict[str, Axes], series: dict[str, Floats]) -> None:
    """Let each panel's scale cover these series too. That of the charge is fixed."""
    for key, values in series.items():
        if key != "soc_percent" and np.isfinite(values).any():
            column[key].update_datalim([(0, np.nanmin(values)), (0, np.nanmax(values))])
            column[key].autoscale_view(scalex=False)


def _series(model: Model, trace: Record) -> dict[str, Floats]:
    """Return what each panel shows: the node furthest from nominal, all farms, all generators, and each battery."""
    batteries = model.scenario.batteries
    storage_mw = trace["storage_mw"]
    soc = trace["soc"]
    if len(batteries) > _MOST_BATTERIES:
        storage_mw = storage_mw.sum(axis=1)
        soc = np.average(soc, axis=1, weights=[battery.capacity_mwh for battery in batteries])
    elif not batteries:
        storage_mw = soc = np.full(len(soc), np.nan)

    frequency_hz = trace["frequency_hz"]
    furthest_node = np.abs(frequency_hz).argmax(axis=1)
    furthest_hz = frequency_hz[np.arange(len(frequency_hz)), furthest_node]
    reach_hz = 3 * model.scenario.frequency_limit_hz  # a failed solve can be anywhere
    return {
        "frequency_hz": furthest_hz.clip(-reach_hz, reach_hz),
        "error_mw": trace["wind_error_mw"].sum(axis=1),
        "reserve_mw": trace["reserve_mw"].sum(axis=1),
        "storage_mw": storage_mw,
        "soc_percent": 100 * soc,
    }
