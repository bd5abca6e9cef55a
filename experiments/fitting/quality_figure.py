"""A wind model beside its data, as one figure."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.fitting.quality import Quality
from grid_env._util.clock import spell_duration
from grid_env._util.files import atomic_path

_DATA, _CHAIN = "#0072b2", "#d55e00"


def save_quality_figure(quality: Quality, path: Path) -> None:
    """Draw the model's traits beside the data's."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    for draw, panel in zip((_distribution, _autocorrelation, _change, _jumps), panels, strict=True):
        draw(panel, quality)
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(frameon=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _distribution(panel: Axes, quality: Quality) -> None:
    values = quality.error_mw
    panel.bar(
        values, quality.data.shares, 0.9 * (values[1] - values[0]), color=_DATA, alpha=0.6, label="data"
    )
    panel.plot(values, quality.chain.shares, ".-", color=_CHAIN, label=quality.name)
    panel.set(
        title="Distribution of the forecast error",
        xlabel="actual − forecast (MW)",
        ylabel="share of the time",
    )
    panel.set(yscale="log", ylim=(quality.data.shares[quality.data.shares > 0].min() / 3, 1.5))


def _over_lags(panel: Axes, quality: Quality, trait: str) -> None:
    for traits, colour, label in ((quality.data, _DATA, "data"), (quality.chain, _CHAIN, quality.name)):
        panel.plot(quality.lag_seconds / 3600, getattr(traits, trait), color=colour, label=label)
    panel.set(xlabel="lag (h)", xlim=(0, 24), xticks=range(0, 25, 3))


def _autocorrelation(panel: Axes, quality: Quality) -> None:
    _over_lags(panel, quality, "autocorrelation")
    panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    panel.set(title="Autocorrelation of the error", ylabel="correlation")


def _change(panel: Axes, quality: Quality) -> None:
    _over_lags(panel, quality, "change_mw")
    panel.set(title="Change of the error over a lag", ylabel="root mean square (MW)", ylim=(0, None))


def _jumps(panel: Axes, quality: Quality) -> None:
    panel.plot(quality.jump_seconds / 3600, quality.jump_mw, ".-", color=_DATA, linewidth=0.8, label="data")
    panel.axhline(quality.chain.change_mw[1], color=_CHAIN, label=quality.name)
    highest = np.max(quality.jump_mw, initial=quality.chain.change_mw[1]) or 1
    panel.set(
        title=f"Change of the error over {spell_duration(quality.lag_seconds[1])}, by time of day",
        xlabel=f"hour at which the change ends ({quality.zone})",
        ylabel="root mean square (MW)",
        xlim=(-0.5, 24),
        xticks=range(0, 25, 3),
        ylim=(0, 1.25 * highest),
    )
