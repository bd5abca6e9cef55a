"""An error model beside its data, as one figure."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.fitting.quality import Quality
from grid_env._util.array_types import Floats
from grid_env._util.clock import spell_duration
from grid_env._util.files import atomic_path

_DATA_COLOUR = "#0072b2"
_MODEL_COLOUR = "#d55e00"
_HOUR_TICKS = range(0, 25, 3)


def save_quality_figure(quality: Quality, path: Path) -> None:
    """Draw the model's traits beside the data's, and save the figure."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    _draw_distribution(panels[0], quality)
    _draw_autocorrelation(panels[1], quality)
    _draw_change(panels[2], quality)
    _draw_jumps(panels[3], quality)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(frameon=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _draw_distribution(panel: Axes, quality: Quality) -> None:
    values_mw = quality.error_mw
    shares = quality.data.shares
    bar_width = 0.9 * (values_mw[1] - values_mw[0])
    panel.bar(values_mw, shares, bar_width, color=_DATA_COLOUR, alpha=0.6, label="data")
    panel.plot(values_mw, quality.chain.shares, ".-", color=_MODEL_COLOUR, label=quality.name)
    panel.set(
        title="Distribution of the forecast error",
        xlabel="actual − forecast (MW)",
        ylabel="share of the time",
    )
    rarest = shares[shares > 0].min()
    panel.set(yscale="log", ylim=(rarest / 3, 1.5))


def _draw_over_lags(panel: Axes, quality: Quality, in_data: Floats, in_model: Floats) -> None:
    lag_hours = quality.lag_seconds / 3600
    panel.plot(lag_hours, in_data, color=_DATA_COLOUR, label="data")
    panel.plot(lag_hours, in_model, color=_MODEL_COLOUR, label=quality.name)
    panel.set(xlabel="lag (h)", xlim=(0, 24), xticks=_HOUR_TICKS)


def _draw_autocorrelation(panel: Axes, quality: Quality) -> None:
    _draw_over_lags(panel, quality, quality.data.autocorrelation, quality.chain.autocorrelation)
    panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    panel.set(title="Autocorrelation of the error", ylabel="correlation")


def _draw_change(panel: Axes, quality: Quality) -> None:
    _draw_over_lags(panel, quality, quality.data.change_mw, quality.chain.change_mw)
    panel.set(title="Change of the error over a lag", ylabel="root mean square (MW)", ylim=(0, None))


def _draw_jumps(panel: Axes, quality: Quality) -> None:
    hours = quality.jump_seconds / 3600
    model_jump_mw = quality.chain.change_mw[1]
    panel.plot(hours, quality.jump_mw, ".-", color=_DATA_COLOUR, linewidth=0.8, label="data")
    panel.axhline(model_jump_mw, color=_MODEL_COLOUR, label=quality.name)
    highest_mw = np.max(quality.jump_mw, initial=model_jump_mw) or 1
    panel.set(
        title=f"Change of the error over {spell_duration(quality.lag_seconds[1])}, by time of day",
        xlabel=f"hour at which the change ends ({quality.zone})",
        ylabel="root mean square (MW)",
        xlim=(-0.5, 24),
        xticks=_HOUR_TICKS,
        ylim=(0, 1.25 * highest_mw),
    )
