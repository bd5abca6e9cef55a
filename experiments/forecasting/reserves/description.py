"""A reserve's summary as titles and tables, for the terminal and the report alike."""

import textwrap
from collections.abc import Iterator
from typing import Any

from experiments.forecasting.reserves.local_days import DIRECTIONS
from experiments.forecasting.reserves.period_scores import RULES
from experiments.reporting.text import BRACKETS, percent, with_interval

Table = list[list[str]]  # its header comes first
_WIDTH = 80
_POINT_SPACING = 5  # a table shows every so many points of a curve
_SHORT_HEADINGS = ("short upward", "short downward")
_ALONE = "Reserve with no battery"
_MIXES = "Reserve against battery"
_RULES = "The sized reserve against two simple rules"
_GROUPS = "Days that fell short, by the day's highest forecast and by season"
_BAND = "Hours outside the predicted range, by the hour's forecast"
_BATTERY = "Less reserve, with the battery that makes up for it"
CAPTIONS = {
    _ALONE: "Upward reserve covers a shortfall of power against the forecast, and downward reserve a surplus.",
    _MIXES: "Each row is a mix of reserve and battery that meets the target. The battery needs that many MWh of "
    "stored energy for the upward direction, and that many of free capacity for the downward one.",
    _RULES: "'Sized' is this command's method. 'Fixed' holds the reserve that would have met the target over the "
    "last year, and 'square root' a multiple of the square root of the day's highest forecast. A day is "
    "short if its forecast error exceeds the reserve at any time. The pinball loss weighs missing "
    "reserve against unused reserve, and lower is better.",
    _GROUPS: "Each share should be near the target.",
    _BAND: "The method also predicts a range for each hour's mean forecast error. The share of hours beyond "
    "each end of it should be roughly the target. Such hours come in long runs, so over a few months the shares "
    "can differ from it by chance. The reserve does not depend on this range.",
    _BATTERY: "Each row holds a part of the sized reserve, and gives the mean size of the battery that is meant to "
    "make up for the rest. The shares of short days should be near the target.",
}


def size(value: float) -> str:
    """Return MW or MWh as text, with at least three digits."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def title(summary: dict[str, Any]) -> str:
    """Return the sentences that say what was sized, for when, and to what target."""
    when = summary.get("date") or f"{summary['days']:,} days from {' to '.join(summary['dates'])}"
    return (
        f"Reserve for the forecast errors of {' and '.join(summary['errors'])} on {when} "
        f"({summary['day_timezone']}), decided at {summary['decided_at']} on the day before. The target is "
        f"to fall short on {100 * summary['target']:g}% of days, in each direction"
    )


def tables(summary: dict[str, Any]) -> dict[str, Table]:
    """Return the tables of a day or of a period, by their headings."""
    if "date" in summary:
        return {_ALONE: _sizes_table(summary), _MIXES: _mixes_table(summary)}
    return {
        _RULES: _rules_table(summary["rules"]),
        _GROUPS: _groups_table(summary["coverage"]),
        _BAND: _band_table(summary["coverage"]["band_by_level"]),
        _BATTERY: _battery_table(summary["battery"]),
    }


def remarks(summary: dict[str, Any]) -> list[str]:
    """Return the warnings, and then the notes."""
    warnings = [f"Warning: {warning}" for warning in summary["warnings"]]
    return warnings + summary["notes"]


def describe_reserve(summary: dict[str, Any]) -> Iterator[str]:
    """Yield the title, the tables and the remarks as lines for the terminal."""
    yield f"{title(summary)}."
    for heading, table in tables(summary).items():
        yield f"\n{heading}"
        yield from textwrap.wrap(CAPTIONS[heading], _WIDTH)
        widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
        for row in table:
            padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
            yield "".join(padded).rstrip()
    yield f"\n{BRACKETS}"
    yield from remarks(summary)


def _sizes_table(summary: dict[str, Any]) -> Table:
    table = [["", "MW"]]
    for key in ("up_mw", "down_mw"):
        table.append([key, with_interval(summary, key, size)])
    return table


def _mixes_table(summary: dict[str, Any]) -> Table:
    header = ["", "reserve, MW", "battery, MWh", "battery, MW"]
    if summary["cheapest"]:
        header.append("cost")
    table = [header]
    for direction in DIRECTIONS:
        for point in summary["curve"][direction][::_POINT_SPACING]:
            table.append(_mix_row(f"{direction}ward", point))
        if summary["cheapest"]:
            table.append(_mix_row(f"{direction}ward, cheapest", summary["cheapest"][direction]))
    return table


def _mix_row(label: str, point: dict[str, Any]) -> list[str]:
    battery_mwh = with_interval(point, "battery_mwh", size)
    row = [label, size(point["reserve_mw"]), battery_mwh, size(point["battery_mw"])]
    if "cost" in point:
        row.append(size(point["cost"]))
    return row


def _rules_table(rules: dict[str, Any]) -> Table:
    table = [["", "days short", "MW held", "pinball loss, MW", "loss / fixed rule's"]]
    for direction in DIRECTIONS:
        for rule, label in RULES.items():
            scored = rules[rule][direction]
            row = [
                f"{direction}ward, {label}",
                with_interval(scored, "short_rate", percent),
                with_interval(scored, "mean_mw", size),
                with_interval(scored, "pinball_loss", size),
                with_interval(scored, "loss_over_fixed", "{:.2f}".format),
            ]
            table.append(row)
    return table


def _groups_table(coverage: dict[str, Any]) -> Table:
    table = [["", "days", *_SHORT_HEADINGS]]
    for group in coverage["by_level"]:
        table.append([_range_of(group), f"{group['days']:,}", *_short_rates(group)])
    for group in coverage["by_season"]:
        table.append([group["season"], f"{group['days']:,}", *_short_rates(group)])
    return table


def _band_table(groups: list[dict[str, Any]]) -> Table:
    table = [["", "hours", "more shortfall", "more surplus"]]
    for group in groups:
        table.append([_range_of(group), f"{group['hours']:,}", percent(group["up"]), percent(group["down"])])
    return table


def _battery_table(mixes: list[dict[str, Any]]) -> Table:
    table = [["", "MWh upward", "MWh downward", *_SHORT_HEADINGS]]
    for mix in mixes:
        label = f"{mix['reserve_share']:.0%} of the reserve"
        table.append([label, size(mix["up_mwh"]), size(mix["down_mwh"]), *_short_rates(mix)])
    return table


def _short_rates(scored: dict[str, Any]) -> list[str]:
    return [with_interval(scored[direction], "short_rate", percent) for direction in DIRECTIONS]


def _range_of(group: dict[str, Any]) -> str:
    return f"{size(group['from_mw'])} to {size(group['to_mw'])} MW"
