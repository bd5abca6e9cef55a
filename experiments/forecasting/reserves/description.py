"""A reserve's summary as titles and tables, for the terminal and the report alike."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from experiments.forecasting.reserves.local_days import DIRECTIONS
from experiments.forecasting.reserves.period_scores import RULES
from experiments.reporting.text import BRACKETS, percent, with_interval

Table = list[list[str]]  # its header comes first
_WIDTH = 80
_POINT_SPACING = 5  # a table shows every so many points of a curve
_SHORT_HEADINGS = ("short upward", "short downward")
_ALONE = "Reserve with no battery"
_MIXES = "Reserve against battery"
_CHEAPEST = "Each block's reserve in the cheapest mix"
_RULES = "The sized reserve against two simple rules"
_BY_BLOCK = "The sized reserve in each block of the day"
_BAND = "Hours outside the predicted range, by the hour's forecast"
_BATTERY = "Less reserve, with the battery that makes up for it"


class Section(NamedTuple):
    """A table, with the words that explain it."""

    heading: str
    caption: str
    table: Table


def unit_of(summary: dict[str, Any]) -> str:
    """Return what has one size, and may fall short: "block" or "day"."""
    return "block" if summary.get("block_hours") else "day"


def size(value: float) -> str:
    """Return MW or MWh as text, with at least three digits."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def title(summary: dict[str, Any]) -> str:
    """Return the sentences that say what was sized, for when, and to what target."""
    when = summary.get("date") or f"{summary['days']:,} days from {' to '.join(summary['dates'])}"
    how_often = f"on {100 * summary['target']:g}% of days"
    if block_hours := summary.get("block_hours"):
        how_often = f"in {100 * summary['target']:g}% of the blocks of {block_hours} h"
    return (
        f"Reserve for the forecast errors of {' and '.join(summary['errors'])} on {when} "
        f"({summary['day_timezone']}), decided at {summary['decided_at']} on the day before. The target is "
        f"to fall short {how_often}, in each direction"
    )


def headline(summary: dict[str, Any]) -> str:
    """Return the report's heading, which for one day says how much to hold."""
    if "date" not in summary:
        return "Was the reserve enough?"
    blocks = summary.get("blocks", [summary])
    up, down = (_span([block[f"{direction}_mw"] for block in blocks]) for direction in DIRECTIONS)
    advice = f"Hold {up} MW of upward reserve and {down} MW of downward reserve"
    return f"{advice}, by block" if len(blocks) > 1 else advice


def _span(values: list[float]) -> str:
    ends = dict.fromkeys([size(min(values)), size(max(values))])
    return " to ".join(ends)


def sections(summary: dict[str, Any]) -> list[Section]:
    """Return the tables of a day or of a period."""
    return list(_day_sections(summary) if "date" in summary else _period_sections(summary))


def _day_sections(summary: dict[str, Any]) -> Iterator[Section]:
    directions = (
        "Upward reserve covers a shortfall of power against the forecast, and downward reserve a surplus."
    )
    mixes = (
        "Each row is a mix of reserve and battery that meets the target. The battery needs that many MWh of "
        "stored energy for the upward direction, and that many of free capacity for the downward one. Its MW rest on "
        "a single moment, and are a rough guide."
    )
    if "blocks" not in summary:
        yield Section(_ALONE, directions, _sizes_table(summary))
        yield Section(_MIXES, mixes, _mixes_table(summary))
        return
    last_row = (
        "The last row is for comparison: one size for the whole day, with the target as the day's. That is a "
        "stronger promise, since a day falls short if any of its blocks does. It is estimated apart, so a block can "
        "still come out above it."
    )
    yield Section(_ALONE, f"{directions} {last_row}", _blocks_table(summary))
    one_battery = (
        "The reserve is the mean over the day's blocks. One battery serves them all, and is not refilled."
    )
    yield Section(_MIXES, f"{mixes} {one_battery}", _mixes_table(summary))
    if summary["cheapest"] and len(summary["blocks"]) > 1:
        caption = "These sizes meet the target only together with the cheapest mix's battery."
        yield Section(_CHEAPEST, caption, _cheapest_table(summary))


def _period_sections(summary: dict[str, Any]) -> Iterator[Section]:
    unit = unit_of(summary)
    near_target = "Each share should be near the target."
    rules = (
        "'Sized' is this command's method. 'Fixed' holds the reserve that would have met the target over the "
        f"last year, and 'square root' a multiple of the square root of the {unit}'s highest forecast. A {unit} is "
        "short if its forecast error exceeds the reserve at any time. The pinball loss weighs missing "
        "reserve against unused reserve, and lower is better."
    )
    band = (
        "The method also predicts a range for each hour's mean forecast error. The share of hours beyond "
        "each end of it should be roughly the target. Such hours come in long runs, so over a few months the shares "
        "can differ from it by chance. The reserve does not depend on this range."
    )
    battery = (
        "Each row holds a part of the sized reserve, and gives the mean size of the battery that is meant to "
        "make up for the rest."
    )
    if unit == "block":
        yield Section(_RULES, f"{rules} Both rules are set for each block of the day.", _rules_table(summary))
        near_target += " It is lower where there is often no error at all, as with solar in the dark."
        yield Section(_BY_BLOCK, near_target, _by_block_table(summary["by_block"]))
        battery += (
            " One battery serves the whole day, and is sized for the block that asks most of it. So the shares of "
            "short blocks should be at or below the target."
        )
    else:
        yield Section(_RULES, rules, _rules_table(summary))
        battery += " The shares of short days should be near the target."
    groups = f"{unit.title()}s that fell short, by the {unit}'s highest forecast and by season"
    yield Section(groups, near_target, _groups_table(summary["coverage"], f"{unit}s"))
    yield Section(_BAND, band, _band_table(summary["coverage"]["band_by_level"]))
    yield Section(_BATTERY, battery, _battery_table(summary["battery"]))


def remarks(summary: dict[str, Any]) -> list[str]:
    """Return the warnings, and then the notes."""
    warnings = [f"Warning: {warning}" for warning in summary["warnings"]]
    return warnings + summary["notes"]


def describe_reserve(summary: dict[str, Any], *, has_report: bool = False) -> Iterator[str]:
    """Yield the title, the tables and the remarks as lines for the terminal. A report takes the tables' captions."""
    yield f"{title(summary)}."
    for heading, caption, table in sections(summary):
        yield f"\n{heading}"
        if not has_report:
            yield from textwrap.wrap(caption, _WIDTH)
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


def _blocks_table(summary: dict[str, Any]) -> Table:
    keys = ("up_mw", "down_mw")
    table = [[summary["day_timezone"], *keys]]
    for block in summary["blocks"]:
        label = block["local_time"]
        if block["hours"] != summary["block_hours"]:
            label += f", lasts {block['hours']:g} h"
        table.append([label, *(with_interval(block, key, size) for key in keys)])
    table.append(["whole day", *(with_interval(summary, key, size) for key in keys)])
    return table


def _cheapest_table(summary: dict[str, Any]) -> Table:
    table = [[summary["day_timezone"], "MW upward", "MW downward"]]
    for index, block in enumerate(summary["blocks"]):
        sizes_mw = [summary["cheapest"][direction]["block_reserve_mw"][index] for direction in DIRECTIONS]
        table.append([block["local_time"], *map(size, sizes_mw)])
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


def _rules_table(summary: dict[str, Any]) -> Table:
    table = [["", f"{unit_of(summary)}s short", "MW held", "pinball loss, MW", "loss / fixed rule's"]]
    for direction in DIRECTIONS:
        for rule, label in RULES.items():
            scored = summary["rules"][rule][direction]
            row = [
                f"{direction}ward, {label}",
                with_interval(scored, "short_rate", percent),
                with_interval(scored, "mean_mw", size),
                with_interval(scored, "pinball_loss", size),
                with_interval(scored, "loss_over_fixed", "{:.2f}".format),
            ]
            table.append(row)
    return table


def _by_block_table(blocks: list[dict[str, Any]]) -> Table:
    table = [["", "MW upward", "MW downward", *_SHORT_HEADINGS]]
    for block in blocks:
        means_mw = [size(block[direction]["mean_mw"]) for direction in DIRECTIONS]
        table.append([block["local_time"], *means_mw, *_short_rates(block)])
    return table


def _groups_table(coverage: dict[str, Any], counts: str) -> Table:
    table = [["", counts, *_SHORT_HEADINGS]]
    for group in coverage["by_level"]:
        table.append([_range_of(group), f"{group[counts]:,}", *_short_rates(group)])
    for group in coverage["by_season"]:
        table.append([group["season"], f"{group[counts]:,}", *_short_rates(group)])
    return table


def _band_table(groups: list[dict[str, Any]]) -> Table:
    table = [["", "hours", "shortfall beyond it", "surplus beyond it"]]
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
