"""A backtest's reliability diagram, ROC curve and months."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.forecasting.report.backtest_lines import MODEL_NAMES
from experiments.forecasting.scores import RocCurve
from experiments.reporting.style import COLOURS

_COLOURS = dict(zip(MODEL_NAMES, COLOURS, strict=False))
_MOST_MONTH_LABELS = 13
_PERCENT_TICKS = (0, 1, 2, 5, 10, 20, 50, 100)


def draw_skill(summary: dict[str, Any], curves: dict[str, RocCurve]) -> Figure:
    """Draw whether the probabilities come true, and whether they tell failed days from good ones."""
    figure = Figure(figsize=(9.5, 4.4))
    left, right = figure.subplots(1, 2)
    _draw_reliability(left, summary["models"])
    _draw_roc(right, summary["models"], curves)
    return figure


def _draw_reliability(axes: Axes, models: dict[str, Any]) -> None:
    for name, scores in models.items():
        rows = scores.get("fine_reliability") or scores["reliability"]
        predicted = [100 * row["predicted"] for row in rows]
        observed = [100 * row["observed"] for row in rows]
        axes.plot(predicted, observed, "o-", color=_COLOURS[name], label=MODEL_NAMES[name])
        for row in rows:
            if row["observed_interval"]:
                low, high = row["observed_interval"]
                axes.vlines(100 * row["predicted"], 100 * low, 100 * high, _COLOURS[name])
    _draw_diagonal_and_legend(axes, "perfect prediction", "best")
    # On these scales 1% can be read, and zero can be drawn.
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    labels = [str(tick) for tick in _PERCENT_TICKS]
    axes.set_xticks(_PERCENT_TICKS, labels)
    axes.set_yticks(_PERCENT_TICKS, labels)
    axes.set(
        title="Reliability diagram",
        xlabel="predicted probability of failure (%)",
        ylabel="days that failed (%)",
        xlim=(0, 100),
        ylim=(-0.1, 100),
    )


def _draw_roc(axes: Axes, models: dict[str, Any], curves: dict[str, RocCurve]) -> None:
    for name, scores in models.items():
        if scores["auc"] is not None:
            curve = curves[name]
            label = f"{MODEL_NAMES[name]}, AUC {scores['auc']:.2f}"
            axes.plot(100 * curve.false_alarms, 100 * curve.hits, color=_COLOURS[name], label=label)
    _draw_diagonal_and_legend(axes, "guessing", "lower right")
    axes.set(
        title="ROC curve",
        xlabel="false alarms (% of the days that did not fail)",
        ylabel="failures warned of (% of the days that failed)",
    )


def _draw_diagonal_and_legend(axes: Axes, label: str, corner: Any) -> None:
    percents = np.r_[0, np.geomspace(1, 100, 20)]
    axes.plot(percents, percents, "--", color="grey", linewidth=0.8, label=label)
    axes.legend(loc=corner, frameon=True, edgecolor="none", framealpha=0.9)


def draw_months(summary: dict[str, Any]) -> Figure:
    """Draw the predicted and the observed number of failed days in each month."""
    rows = summary["months"]
    months = [row["month"] for row in rows]
    places = np.array(months, "datetime64[M]").astype(np.int64)
    figure = Figure(figsize=(9.5, 3.2))
    axes = figure.subplots()
    axes.bar(places, [row["failed"] for row in rows], color="#c8cdd2", label="observed")
    for name in summary["models"]:
        predicted = [row[name] for row in rows]
        label = f"predicted, {MODEL_NAMES[name]}"
        axes.plot(places, predicted, "o-", markersize=3, color=_COLOURS[name], label=label)
    stride = math.ceil(len(months) / _MOST_MONTH_LABELS)
    axes.set_xticks(places[::stride], months[::stride])
    axes.set(title="Failed days by month", ylabel="days", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3)
    return figure
