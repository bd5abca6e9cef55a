"""The files of `reserve`, and their figures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.forecasting.reserves import lines
from experiments.forecasting.reserves.days import HOURS
from experiments.forecasting.reserves.sizing import SIGNS, WAYS
from experiments.reporting.files import write_csv, write_json
from experiments.reporting.html import render
from experiments.reporting.style import COLOURS, data_url, figure_style, log_axis, png
from grid_env._util.files import write_text

Columns = dict[str, list[Any]]


def write_reserve(out: Path, summary: dict[str, Any], columns: Columns) -> None:
    """Write the files into a staging folder."""
    with figure_style():
        if "date" in summary:
            figures = {
                "The day's forecast, its likely errors and the reserve": _day(summary),
                "Mixes of reserve and battery that meet the target": _curves(summary),
            }
        else:
            figures = {
                "Each day's reserve, and what it really needed": _days(columns),
                "How often the reserve fell short, at several targets": _reliability(summary),
            }
        images = {name: data_url(png(figure)) for name, figure in figures.items()}
    write_csv(out / "days.csv", columns, zip(*columns.values(), strict=True))
    write_text(out / "report.html", render("reserve.html", summary=summary, lines=lines, images=images))
    write_json(out / "summary.json", summary)


def _day(summary: dict[str, Any]) -> Figure:
    figure, hours, edges = Figure(figsize=(9.5, 5.6)), summary["hours"], np.arange(HOURS + 1)
    above, below = figure.subplots(2, sharex=True)
    for kind in summary["errors"]:
        above.stairs(hours[f"{kind}_forecast_mw"], edges, baseline=None, label=kind, linewidth=1.4)
    above.set(title="Forecast", ylabel="MW", ylim=(0, None))
    band = f"range of each hour's mean\n({100 * summary['target']:g}% chance beyond each edge)"
    below.stairs(
        hours["shortfall_high_mw"],
        edges,
        baseline=hours["shortfall_low_mw"],
        fill=True,
        color="#c8cdd2",
        label=band,
    )
    below.stairs(hours["shortfall_mean_mw"], edges, baseline=None, color="black", label="expected")
    for way, sign, colour in zip(WAYS, SIGNS, COLOURS, strict=False):
        size = summary[f"{way}_mw"]
        below.axhline(sign * size, color=colour, label=f"{way}ward reserve, {lines.size(size)} MW")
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


def _curves(summary: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(9.5, 3.6))
    for axes, way, colour in zip(figure.subplots(1, 2), WAYS, COLOURS, strict=False):
        curve = summary["curve"][way]
        reserves, ends = [row["reserve_mw"] for row in curve], [row["battery_mwh_interval"] for row in curve]
        axes.plot(
            [row["battery_mwh"] for row in curve], reserves, ".-", color=colour, label="meets the target"
        )
        if len(ends) > 1 and all(ends[1:]):
            axes.fill_betweenx(
                reserves[1:],
                *np.transpose(ends[1:]),
                color=colour,
                alpha=0.15,
                linewidth=0,
                label="95% confidence interval",
            )
        if cheapest := summary["cheapest"]:
            axes.plot(
                cheapest[way]["battery_mwh"],
                cheapest[way]["reserve_mw"],
                "k*",
                markersize=11,
                label="cheapest",
            )
        axes.set(title=f"{way.title()}ward", xlabel="battery (MWh)", ylabel="reserve (MW)")
        axes.legend()
    return figure


def _days(columns: Columns) -> Figure:
    figure, dates = Figure(figsize=(9.5, 5.2)), np.array(columns["date"], "datetime64[D]")
    for axes, way in zip(figure.subplots(2, sharex=True), WAYS, strict=True):
        held, needed = np.array(columns[f"{way}_mw"]), np.array(columns[f"needed_{way}_mw"])
        axes.plot(dates, held, linewidth=0.6, label="sized reserve")
        axes.plot(dates, columns[f"fixed_{way}_mw"], "k--", linewidth=0.8, label="fixed rule")
        axes.plot(dates, needed, ".", color="grey", markersize=2, label="reserve needed")
        axes.plot(
            dates[needed > held],
            needed[needed > held],
            "x",
            color=COLOURS[1],
            label="sized reserve fell short",
        )
        axes.set(title=f"{way.title()}ward", ylabel="MW", ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _reliability(summary: dict[str, Any]) -> Figure:
    figure, rows, least = Figure(figsize=(9.5, 3.8)), summary["reliability"], 0.1
    targets = [100 * row["target"] for row in rows]
    for axes, way, colour in zip(figure.subplots(1, 2), WAYS, COLOURS, strict=False):
        axes.plot(targets, [100 * row[way]["short_rate"] for row in rows], "o-", color=colour, clip_on=False)
        for target, row in zip(targets, rows, strict=True):
            if ends := row[way]["short_rate_interval"]:
                axes.vlines(target, 100 * ends[0], 100 * ends[1], colour)
        axes.plot(targets, targets, "--", color="grey", linewidth=0.8, label="exactly on target")
        axes.legend(loc="upper left")
        axes.set(
            title=f"{way.title()}ward", xlabel="target (%)", ylabel="days that fell short (%)", xscale="log"
        )
        axes.set_yscale("symlog", linthresh=least, linscale=0.3)
        axes.set(xticks=targets, yticks=[0, least, *targets], ylim=(0, None))
        log_axis(axes.xaxis)
        log_axis(axes.yaxis)
    return figure
