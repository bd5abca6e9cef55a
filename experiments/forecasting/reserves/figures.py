"""The figures of a reserve's report: two for a day, and two for a period."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.forecasting.reserves.blocks import first_hour
from experiments.forecasting.reserves.description import size, unit_of
from experiments.forecasting.reserves.local_days import DIRECTIONS, HOURS, SIGNS
from experiments.forecasting.reserves.outcome import Row
from experiments.reporting.style import COLOURS, log_axis

_LINEAR_UP_TO_PERCENT = 0.1


def draw_hours(summary: dict[str, Any]) -> Figure:
    """Draw a day's forecast, and below it the predicted shortfall between the two reserves."""
    hours = summary["hours"]
    edges = np.arange(HOURS + 1)
    figure = Figure(figsize=(9.5, 5.6))
    above, below = figure.subplots(2, sharex=True)
    for kind in summary["errors"]:
        above.stairs(hours[f"{kind}_forecast_mw"], edges, baseline=None, label=kind, linewidth=1.4)
    above.set(title="Forecast", ylabel="MW", ylim=(0, None))

    below.stairs(
        hours["shortfall_high_mw"],
        edges,
        baseline=hours["shortfall_low_mw"],
        fill=True,
        color="#c8cdd2",
        label=f"range of each hour's mean\n({100 * summary['target']:g}% chance beyond each edge)",
    )
    below.stairs(hours["shortfall_mean_mw"], edges, baseline=None, color="black", label="expected")
    for direction, sign, colour in zip(DIRECTIONS, SIGNS, COLOURS, strict=False):
        key = f"{direction}_mw"
        if "blocks" in summary:
            sizes_mw = [sign * block[key] for block in summary["blocks"]]
            block_edges = [*map(first_hour, summary["blocks"]), HOURS]
            below.stairs(
                sizes_mw,
                block_edges,
                baseline=None,
                color=colour,
                linewidth=1.5,
                label=f"{direction}ward reserve",
            )
        else:
            label = f"{direction}ward reserve, {size(summary[key])} MW"
            below.axhline(sign * summary[key], color=colour, label=label)
    below.set(
        title="Shortfall of power against the forecast (negative: surplus)",
        ylabel="MW",
        xlabel=f"hour of the day ({summary['day_timezone']})",
        xticks=edges[::3],
        xlim=(0, HOURS),
    )
    below.use_sticky_edges = False
    for axes in (above, below):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def draw_mixes(summary: dict[str, Any]) -> Figure:
    """Draw each direction's curve of reserve against battery."""
    figure = Figure(figsize=(9.5, 3.6))
    for axes, direction, colour in zip(figure.subplots(1, 2), DIRECTIONS, COLOURS, strict=False):
        curve = summary["curve"][direction]
        reserves_mw = [point["reserve_mw"] for point in curve]
        batteries_mwh = [point["battery_mwh"] for point in curve]
        axes.plot(batteries_mwh, reserves_mw, ".-", color=colour, label="meets the target")

        intervals_mwh = [point["battery_mwh_interval"] for point in curve[1:]]  # the first has no battery
        if intervals_mwh and all(intervals_mwh):
            low_mwh, high_mwh = np.transpose(intervals_mwh)
            label = "95% confidence interval"
            axes.fill_betweenx(
                reserves_mw[1:], low_mwh, high_mwh, color=colour, alpha=0.15, linewidth=0, label=label
            )
        if summary["cheapest"]:
            cheapest = summary["cheapest"][direction]
            axes.plot(cheapest["battery_mwh"], cheapest["reserve_mw"], "k*", markersize=11, label="cheapest")
        ylabel = "mean reserve (MW)" if "blocks" in summary else "reserve (MW)"
        axes.set(title=f"{direction.title()}ward", xlabel="battery (MWh)", ylabel=ylabel)
        axes.legend()
    return figure


def draw_days(rows: list[Row]) -> Figure:
    """Draw each day's reserve and need, from the rows of days.csv."""
    columns = pd.DataFrame(rows)
    dates = np.array(columns["date"], "datetime64[D]")
    figure = Figure(figsize=(9.5, 5.2))
    for axes, direction in zip(figure.subplots(2, sharex=True), DIRECTIONS, strict=True):
        held_mw = np.array(columns[f"{direction}_mw"])
        needed_mw = np.array(columns[f"needed_{direction}_mw"])
        is_short = needed_mw > held_mw
        axes.plot(dates, held_mw, linewidth=0.6, label="sized reserve")
        axes.plot(dates, columns[f"fixed_{direction}_mw"], "k--", linewidth=0.8, label="fixed rule")
        axes.plot(dates, needed_mw, ".", color="grey", markersize=2, label="reserve needed")
        axes.plot(
            dates[is_short], needed_mw[is_short], "x", color=COLOURS[1], label="sized reserve fell short"
        )
        axes.set(title=f"{direction.title()}ward", ylabel="MW", ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def draw_blocks(rows: list[Row]) -> Figure:
    """Draw each block's need against its reserve, from the rows of blocks.csv. They are too many for a time line."""
    columns = pd.DataFrame(rows)
    figure = Figure(figsize=(9.5, 4.4))
    for axes, direction in zip(figure.subplots(1, 2), DIRECTIONS, strict=True):
        held_mw = columns[f"{direction}_mw"]
        needed_mw = columns[f"needed_{direction}_mw"]
        is_short = needed_mw > held_mw
        axes.plot(held_mw[~is_short], needed_mw[~is_short], ".", color="grey", markersize=2, label="enough")
        axes.plot(held_mw[is_short], needed_mw[is_short], "x", color=COLOURS[1], markersize=4, label="short")
        axes.axline((0, 0), slope=1, color="black", linewidth=0.8, label="just enough")
        axes.set(title=f"{direction.title()}ward", xlabel="sized reserve (MW)", ylabel="reserve needed (MW)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def draw_reliability(summary: dict[str, Any]) -> Figure:
    """Draw the share of short days or blocks against the target, both in percent."""
    rows = summary["reliability"]
    targets = [100 * row["target"] for row in rows]
    figure = Figure(figsize=(9.5, 3.8))
    for axes, direction, colour in zip(figure.subplots(1, 2), DIRECTIONS, COLOURS, strict=False):
        short_rates = [100 * row[direction]["short_rate"] for row in rows]
        axes.plot(targets, short_rates, "o-", color=colour, clip_on=False)
        for target, row in zip(targets, rows, strict=True):
            interval = row[direction]["short_rate_interval"]
            if interval:
                axes.vlines(target, 100 * interval[0], 100 * interval[1], colour)
        axes.plot(targets, targets, "--", color="grey", linewidth=0.8, label="exactly on target")
        axes.legend(loc="upper left")
        axes.set(
            title=f"{direction.title()}ward",
            xlabel="target (%)",
            ylabel=f"{unit_of(summary)}s that fell short (%)",
        )
        axes.set_xscale("log")
        axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO_PERCENT, linscale=0.3)
        axes.set(xticks=targets, yticks=[0, _LINEAR_UP_TO_PERCENT, *targets], ylim=(0, None))
        log_axis(axes.xaxis)
        log_axis(axes.yaxis)
    return figure
