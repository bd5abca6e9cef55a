"""A backtest's reliability diagram, ROC curve and months."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.reporting.style import COLOURS

NAMES = {"conditional": "conditional model", "chain": "paper's chain", "own": "your wind model"}
_COLOURS = dict(zip(NAMES, COLOURS, strict=False))
_MONTH_LABELS = 13
_PER_CENTS = (0, 1, 2, 5, 10, 20, 50, 100)


def draw_skill(summary: dict[str, Any], curves: dict[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """Whether the probabilities come true, and whether they tell failed days from good ones."""
    figure = Figure(figsize=(9.5, 4.4))
    reliability, roc = figure.subplots(1, 2)
    for name, scores in summary["models"].items():
        style: dict[str, Any] = {"color": _COLOURS[name], "label": NAMES[name]}
        rows = scores.get("fine_reliability") or scores["reliability"]
        reliability.plot(
            *(100 * np.array([[row["predicted"], row["observed"]] for row in rows])).T, "o-", **style
        )
        for row in rows:
            if row["observed_interval"]:
                reliability.vlines(
                    100 * row["predicted"], *100 * np.array(row["observed_interval"]), _COLOURS[name]
                )
        if scores["auc"] is not None:
            roc.plot(
                *100 * np.array(curves[name]), **style | {"label": f"{NAMES[name]}, AUC {scores['auc']:.2f}"}
            )
    reliability.set(
        title="Reliability diagram",
        xlabel="predicted probability of failure (%)",
        ylabel="days that failed (%)",
    )
    roc.set(
        title="ROC curve",
        xlabel="false alarms (% of the days that did not fail)",
        ylabel="failures warned of (% of the days that failed)",
    )
    for axes, label, corner in (
        (reliability, "perfect prediction", "upper left"),
        (roc, "guessing", "lower right"),
    ):
        axes.plot(*[np.r_[0, np.geomspace(1, 100, 20)]] * 2, "--", color="grey", linewidth=0.8, label=label)
        axes.legend(loc=corner, frameon=True, edgecolor="none", framealpha=0.9)
    for scale, ticks in (
        (reliability.set_xscale, reliability.set_xticks),
        (reliability.set_yscale, reliability.set_yticks),
    ):
        scale("symlog", linthresh=1, linscale=0.5)  # so that 1% can be read, and zero drawn
        ticks(_PER_CENTS, map(str, _PER_CENTS))
    reliability.set(xlim=(0, 100), ylim=(-0.1, 100))
    return figure


def draw_months(summary: dict[str, Any]) -> Figure:
    """Predicted against observed failed days."""
    figure, months = Figure(figsize=(9.5, 3.2)), summary["months"]
    axes = figure.subplots()
    places = np.array([row["month"] for row in months], "datetime64[M]").astype(np.int64)
    axes.bar(places, [row["failed"] for row in months], color="#c8cdd2", label="observed")
    for name in summary["models"]:
        label = f"predicted, {NAMES[name]}"
        axes.plot(
            places, [row[name] for row in months], "o-", markersize=3, color=_COLOURS[name], label=label
        )
    every = -(-len(months) // _MONTH_LABELS)
    axes.set_xticks(places[::every], [row["month"] for row in months[::every]])
    axes.set(title="Failed days by month", ylabel="days", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3)
    return figure
