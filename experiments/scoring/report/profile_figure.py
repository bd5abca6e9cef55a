"""The performance profile as a figure."""

import numpy as np
from matplotlib.figure import Figure

from experiments.reporting.files import Summary
from experiments.reporting.style import figure_style, png
from experiments.reporting.text import figure_label


def draw_profile(summary: Summary) -> bytes:
    """Return a PNG of the run's profile with its 95% band, beside that of each group's best entry with all tasks."""
    profile = summary["profile"]
    thresholds = profile["threshold"]
    complete = [row for row in summary["baselines"] if row["profile"]]
    best_of_group = {row["group"]: row for row in sorted(complete, key=lambda row: row["score"])}
    with figure_style():
        figure = Figure(figsize=(6, 4.4))
        axes = figure.subplots()
        lines = axes.plot(thresholds, profile["share"], linewidth=2, zorder=3)
        axes.fill_between(thresholds, *np.transpose(profile["share_interval"]), alpha=0.2, linewidth=0)
        names = [summary["agent"]]
        for row in best_of_group.values():
            lines += axes.plot(thresholds, row["profile"], linestyle="--")
            names.append(f"{row['agent']}, {row['budget']:,} steps" if row["budget"] else row["agent"])
        axes.set(xlabel="score", ylabel="share of tasks and seeds above it", xlim=(0, 1))
        figure.legend(lines, map(figure_label, names), loc="outside lower center", ncols=2)
        return png(figure, dpi=200)
